"""Times a sample from Python against one from the command: `python python/benches/overhead.py BINARY [PROBLEM...]`.

BINARY is the `yieldopt` of `cargo build --release`. The two take turns, on one worker. A sample's time is the
difference between a long run and a short one, so that neither side's start counts.
"""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import yieldopt

ROUNDS = 9
FEW_DIES = 1000
MANY_DIES = 6000
# The first has the quickest simulations of all the built-in problems, and the second the most process variables.
PROBLEMS = ["csamp1", "dac"]


def seconds_per_die(evaluate: Callable[[int], object]) -> float:
    def seconds(dies: int) -> float:
        began = time.perf_counter()
        evaluate(dies)
        return time.perf_counter() - began

    return (seconds(MANY_DIES) - seconds(FEW_DIES)) / (MANY_DIES - FEW_DIES)


def measure(binary: str, name: str) -> None:
    def by_command(dies: int) -> object:
        line = [binary, "evaluate", name, "--samples", str(dies), "--workers", "1", "--json"]
        return subprocess.run(line, capture_output=True, check=True)

    def by_python(dies: int) -> object:
        return yieldopt.evaluate(yieldopt.load(name), samples=dies, workers=1, progress=lambda _: None).samples

    rounds = [(seconds_per_die(by_command), seconds_per_die(by_python)) for _ in range(ROUNDS)]
    ratios = [python / command for command, python in rounds]
    microseconds = 1e6 * statistics.median(command for command, _ in rounds)
    print(
        f"{name}: {microseconds:.0f} µs a die by the command, and {statistics.median(ratios):.2f} times that by "
        f"Python ({min(ratios):.2f} to {max(ratios):.2f})"
    )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for problem in sys.argv[2:] or PROBLEMS:
        measure(sys.argv[1], problem)
