# Prints the extremes of the written resistance over the one that the circuit saw.
BEGIN { FS = ","; lowest = 1e9 }
NR > 1 { ratio = $6 / $5; if (ratio < lowest) lowest = ratio; if (ratio > highest) highest = ratio }
END { printf "{\"lowest\": %s, \"highest\": %s}\n", lowest, highest }
