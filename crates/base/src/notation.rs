//! Writes numbers for people.

const USUAL_DIGITS: usize = 4;

/// Four significant digits with an SI prefix, for people.
pub fn engineering(value: f64, unit: &str) -> String {
    engineering_to(value, unit, USUAL_DIGITS)
}

/// Writes each of `values` with as many digits as tell it from its neighbours.
pub fn told_apart(values: &[f64]) -> Vec<String> {
    let with = |digits: usize| values.iter().map(|&value| engineering_to(value, "", digits)).collect::<Vec<_>>();
    let mut all = (USUAL_DIGITS..=f64::DIGITS as usize).map(with);
    all.find(|texts| texts.windows(2).all(|pair| pair[0] != pair[1])).unwrap_or_else(|| with(USUAL_DIGITS))
}

fn engineering_to(value: f64, unit: &str, digits: usize) -> String {
    const PREFIXES: [&str; 11] = ["a", "f", "p", "n", "µ", "m", "", "k", "M", "G", "T"];
    const BASE_UNITS: [&str; 14] = ["", "V", "A", "W", "J", "C", "F", "H", "S", "s", "Hz", "Ω", "Ohm", "ohm"];
    let takes_prefix =
        unit == "m" || (BASE_UNITS.contains(&unit.split(['/', ' ']).next().unwrap_or(unit)) && !unit.starts_with('/'));
    let value: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    let exponent = if value.is_normal() { value.abs().log10().floor() as i32 } else { 0 };
    let is_plain = !takes_prefix || (unit.is_empty() && (-2..3).contains(&exponent));
    let group = if is_plain { 0 } else { exponent.div_euclid(3) };
    let (digits, prefix) = match usize::try_from(group + 6).ok().and_then(|index| PREFIXES.get(index)) {
        Some(prefix) if (exponent - 3 * group).abs() < 6 => {
            let decimals = (digits as i32 - 1 - (exponent - 3 * group)).max(0) as usize;
            let digits = format!("{:.decimals$}", value / 1000f64.powi(group));
            let trimmed = if decimals > 0 { digits.trim_end_matches('0').trim_end_matches('.') } else { &digits };
            (trimmed.to_owned(), *prefix)
        }
        _ => (format!("{value:e}"), ""),
    };
    if unit.is_empty() || unit == "°" { format!("{digits}{prefix}{unit}") } else { format!("{digits} {prefix}{unit}") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn engineering_notation() {
        let cases = [
            (1.2346e-5, "A", "12.35 µA"),
            (999.99e3, "Hz", "1 MHz"),
            (-0.004, "V", "-4 mV"),
            (1234.6, "dB", "1235 dB"),
            (0.25, "", "0.25"),
            (0.0, "V", "0 V"),
            (100.0, "°", "100°"),
            (2e-30, "", "2e-30"),
        ];
        for (value, unit, text) in cases {
            assert_eq!(engineering(value, unit), text);
        }
        assert_eq!(told_apart(&[1.65, 1.6502, 1.6504]), ["1.65", "1.6502", "1.6504"]);
    }
}
