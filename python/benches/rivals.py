"""Counts the simulations to a yield of 95%, by the default search and by optimizers that see every spec's margin.

`python python/benches/rivals.py [PROBLEM...]` needs SciPy, Optuna and PyTorch, and prints the rows of
`docs/methods.md`. The rivals are set up as a careful user would. They work on the logarithms of the variables, from the
problem's start. Each design is simulated on the same few dies at every corner, and each limit gives one constraint:

    the least over the corners of (the mean's margin - 3 sigma) / scale >= 0

A limit's scale is the largest margin, met or missed, of any die at the start. A rival's design is the one whose worst
constraint is best. Each method's budget is the least of `BUDGETS` at which the mean yield of its seeds is 0.95.
"""

import math
import statistics
import sys
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import optuna
import scipy.optimize
from numpy.typing import NDArray

import yieldopt

Vector = NDArray[np.float64]
Design = dict[str, float]

PROBLEMS = ["ota", "filter"]
BUDGETS = [25, 35, 50, 70, 100, 140, 200, 280, 400, 560, 800]
SEEDS = 5
TARGET = 0.95
# The yield is counted on so many dies of this seed, which no search sees.
COUNTED_DIES = 200
COUNTING_SEED = 1 << 40
SIGMAS = 3
# A limit that a failed simulation leaves unknown is missed by so many of its scales.
WITHOUT_VALUE = -3.0
# COBYLA's first step is that of our own first region.
FIRST_STEP = 0.3
# A rival aims this far inside each constraint, since a few dies understate a spread as often as not.
ROOM = 0.2


class Spent(Exception):
    """The rival has used its simulations."""


class Constraints:
    """The constraints of one run, and its best design after each number of simulations."""

    def __init__(self, simulator: yieldopt.Simulator, dies: int, seed: int, budget: int) -> None:
        self.simulator, self.problem = simulator, simulator.problem
        self.dies, self.seed, self.budget = dies, seed, budget
        self.start = np.log([variable.start for variable in self.problem.variables])
        self.bounds = np.log([(variable.min, variable.max) for variable in self.problem.variables])
        self.simulations = 0
        self.known: dict[bytes, Vector] = {}
        self.scales: Vector | None = None
        self.records: list[tuple[int, float, Design]] = []

    def __call__(self, position: Vector) -> Vector:
        position = np.clip(position, *self.bounds.T)
        if position.tobytes() not in self.known:
            self.simulations += self.dies * len(self.problem.corners)
            if self.simulations > self.budget:
                raise Spent
            design = {variable.name: math.exp(x) for variable, x in zip(self.problem.variables, position, strict=True)}
            self.known[position.tobytes()] = constraints = self._of(design)
            self.records.append((self.simulations, float(constraints.min()), design))
        return self.known[position.tobytes()]

    def best_within(self, budget: int) -> Design:
        within = [(worst, design) for simulations, worst, design in self.records if simulations <= budget]
        return max(within, key=lambda record: record[0])[1] if within else self.problem.start

    def _of(self, design: Design) -> Vector:
        corners = [corner.name for corner in self.problem.corners]
        points = [
            self.problem.die(die, design, corner=at, seed=self.seed) for at in corners for die in range(self.dies)
        ]
        margins = np.array([list(self._margins(outcome)) for outcome in self.simulator.simulate(points)])
        if self.scales is None:
            self.scales = np.nanmax(np.abs(margins), axis=0)
        by_corner = (margins / self.scales).reshape(len(corners), self.dies, -1)
        least = (by_corner.mean(axis=1) - SIGMAS * by_corner.std(axis=1, ddof=1)).min(axis=0)
        constraints: Vector = np.maximum(np.nan_to_num(least, nan=WITHOUT_VALUE), 10 * WITHOUT_VALUE)
        return constraints

    def _margins(self, outcome: object) -> Iterator[float]:
        for spec in self.problem.specs:
            reading = outcome.get(spec.name) if isinstance(outcome, dict) else None
            known = getattr(reading, "value", reading)
            value = known if isinstance(known, float) else math.nan
            yield from (sign * (value - bound) for sign, bound in [(1, spec.min), (-1, spec.max)] if bound is not None)


def cobyla(constraints: Constraints) -> None:
    """Raise the least constraint, which is one more variable, until it has its room."""
    start = np.append(constraints.start, constraints(constraints.start).min())
    scipy.optimize.minimize(
        lambda x: -x[-1],
        start,
        method="COBYLA",
        bounds=[*constraints.bounds, (None, ROOM)],
        constraints={"type": "ineq", "fun": lambda x: constraints(x[:-1]) - x[-1]},
        options={"rhobeg": FIRST_STEP, "maxiter": 10_000},
    )


def gaussian_process(constraints: Constraints) -> None:
    """Raise the least constraint, with a model of each."""

    def objective(trial: optuna.Trial) -> float:
        position = [trial.suggest_float(str(axis), *bounds) for axis, bounds in enumerate(constraints.bounds)]
        values = constraints(np.array(position))
        trial.set_user_attr("violations", (-values).tolist())
        return float(values.min())

    sampler = optuna.samplers.GPSampler(
        seed=constraints.seed,
        deterministic_objective=True,
        constraints_func=lambda trial: trial.user_attrs.get("violations", []),
    )
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.enqueue_trial({str(axis): float(x) for axis, x in enumerate(constraints.start)})
    study.optimize(objective)


def least_budget(
    simulator: yieldopt.Simulator, designs_at: Callable[[int], list[Design]], most: int
) -> tuple[float, str]:
    """Return the least budget that reaches the target, which is infinite if none does, and the same for a table."""
    problem, mean = simulator.problem, 0.0
    counted: dict[tuple[float, ...], float] = {}

    def yield_of(design: Design) -> float:
        key = tuple(design.values())
        if key not in counted:
            dies = (
                [problem.die(die, design, corner=corner.name, seed=COUNTING_SEED) for corner in problem.corners]
                for die in range(COUNTED_DIES)
            )
            counted[key] = statistics.fmean(all(map(problem.passes, simulator.simulate(die))) for die in dies)
        return counted[key]

    for budget in (budget for budget in BUDGETS if budget <= most):
        mean = statistics.fmean(map(yield_of, designs_at(budget)))
        if mean >= TARGET:
            return budget, str(budget)
    return math.inf, f"over {most} ({mean:.2f} there)"


def ours(simulator: yieldopt.Simulator) -> str:
    def search(budget: int, seed: int) -> Design:
        search = yieldopt.Search(simulator.problem, budget=budget, seed=seed)
        while points := search.ask():
            search.tell(simulator.simulate(points))
        return search.best

    return least_budget(simulator, lambda budget: [search(budget, seed) for seed in range(SEEDS)], BUDGETS[-1])[1]


def rival(
    simulator: yieldopt.Simulator, optimize: Callable[[Constraints], None], dies: int, most: int
) -> tuple[float, str]:
    runs = [Constraints(simulator, dies, seed, most) for seed in range(SEEDS)]
    for run in runs:
        try:
            optimize(run)
        except Spent:
            continue
    return least_budget(simulator, lambda budget: [run.best_within(budget) for run in runs], most)


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.CRITICAL)
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or PROBLEMS:
        with yieldopt.Simulator(yieldopt.load(name), workers=1) as pool:
            # COBYLA gets the better of two numbers of dies. The Gaussian process takes too long for more designs.
            best_cobyla = min(rival(pool, cobyla, dies, BUDGETS[-1]) for dies in (4, 8))[1]
            print(
                f"| `{name}` | {ours(pool)} | {best_cobyla} | {rival(pool, gaussian_process, 4, 200)[1]} |", flush=True
            )
