"""The jobs that simulate. Each is one of the command's, and its keywords are named as that one's flags are."""

from __future__ import annotations

import contextlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from csv import writer as csv_writer
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import InputError, Interrupted
from ._problem import Problem
from ._progress import ProgressOption, watching
from ._result import Result
from ._simulator import AnySimulator, Finding, Simulator, SimulatorOptions, engine_for
from ._types import Design, FilePath

if TYPE_CHECKING:
    from typing_extensions import Unpack

# This is what a bare `--rare` takes.
RARE_SIMULATIONS = 5000
# Row 0 of a table stands on this line of its CSV file.
FIRST_ROWS_LINE = 2


def optimize(
    problem: Problem,
    *,
    method: str | None = None,
    budget: int | None = None,
    start: FilePath | None = None,
    verify: int | None = None,
    sampling: str | None = None,
    require_proof: bool = False,
    seed: int | None = None,
    batch: int | None = None,
    objective: str | None = None,
    coordinates: str | None = None,
    sensitivities: bool = False,
    out: FilePath | None = None,
    force: bool = False,
    resume: bool = False,
    journal: FilePath | None = None,
    csv: FilePath | None = None,
    keep_samples: bool = True,
    progress: ProgressOption = None,
    simulator: AnySimulator | None = None,
    **options: Unpack[SimulatorOptions],
) -> Result:
    """Size a circuit, and then verify the design on fresh dies outside the budget.

    method: The optimizer. The default is the problem's, or "trust-region".
    budget: The most simulations for the search. Without it, the default method stops by itself.
    start: The result, its folder or a file of your own from whose design to start. The default is the problem's.
    verify: The dies that verify the design. The default is as many as decide the goal, or 1000.
    sampling: How those are drawn: "plain", "lhs", "sobol" or "guided".
    require_proof: Lift the cap on the count, and let anything but a proof miss the goal.
    seed: It fixes every random choice. The default is 0.
    batch, objective, coordinates: They tune the methods, as the command's flags do.
    sensitivities: Also find which design variable moves which spec, as `out` does.
    out, force, resume: The folder for the run's files, and whether to replace or go on with an earlier run in it.
    journal: Without `out`, the file in which the run is recorded, and from which it resumes.
    csv: The file that gets a row for each counted simulation.
    keep_samples: Whether the result has its `samples`, which take 8 bytes for each value.
    progress: Whether a bar shows, or a callable that takes each `Progress`. An exception of that ends the run.
    simulator: A `Simulator`, a callable from a `Point` to its `Outcome`, or a `Batched` one. The default is ngspice.
    options: Those of a `Simulator`, such as `workers`.

    Raises `Interrupted` after Ctrl-C, with what has been found so far.
    """
    keywords = _job_options(locals())
    with engine_for(problem, simulator, options) as engine, watching(problem, progress) as tell:
        return _result(problem, *_native.optimize(problem._native, engine, keywords, tell))


def evaluate(
    problem: Problem,
    *,
    design: Design | Result | None = None,
    samples: int | None = None,
    nominal: bool = False,
    points: FilePath | Mapping[str, Iterable[object]] | None = None,
    sampling: str | None = None,
    confidence: float | None = None,
    target: float | str | None = None,
    require_proof: bool = False,
    rare: int | bool = False,
    sensitivities: bool = False,
    seed: int | None = None,
    out: FilePath | None = None,
    force: bool = False,
    resume: bool = False,
    journal: FilePath | None = None,
    csv: FilePath | None = None,
    keep_samples: bool = True,
    progress: ProgressOption = None,
    simulator: AnySimulator | None = None,
    **options: Unpack[SimulatorOptions],
) -> Result:
    """Estimate the yield of one design.

    design: A `Result`, values by their names, or a file of either. What it leaves out keeps its starting value.
    samples: The number of dies. The default is 1000, or as many as decide a target or a goal.
    nominal: Simulate only the die with no variation.
    points: Simulate the rows of a table whose columns name variables: a CSV file, a dictionary or a DataFrame.
    confidence: That of the yield's interval. The default is 0.95.
    target: Stop as soon as this yield is decided, as in 0.99, "99%" or "3 sigma".
    rare: Also estimate a failure rate of 4 to 6 sigma, in so many simulations; `True` takes 5000.

    The other keywords and the exceptions are those of `optimize`.
    """
    keywords = _job_options(locals())
    is_file = isinstance(design, str | os.PathLike)
    values = None if is_file else problem._design(design.design if isinstance(design, Result) else design)
    keywords |= {"design": design if is_file else None, "rare": RARE_SIMULATIONS if rare is True else rare or None}
    with (
        _table_file(points) as table,
        engine_for(problem, simulator, options) as engine,
        watching(problem, progress) as tell,
    ):
        return _result(problem, *_native.evaluate(problem._native, engine, values, keywords | {"points": table}, tell))


def check(
    problem: Problem, *, simulator: Simulator | None = None, **options: Unpack[SimulatorOptions]
) -> list[Finding]:
    """Return what would make a run on ngspice fail or mislead. The list is empty if all is well."""
    with engine_for(problem, simulator, options) as engine:
        if not isinstance(engine, _native.Simulator):
            raise TypeError("`check` examines a circuit in ngspice, and takes no callable")
        return [Finding(*fields) for fields in engine.check()]


def compare(
    problem: Problem,
    *,
    methods: Sequence[str] | None = None,
    budgets: Sequence[int] | None = None,
    seeds: int | None = None,
    samples: int | None = None,
    rescore: int | None = None,
    target: float | None = None,
    stop_at_target: bool = False,
    seed: int | None = None,
    batch: int | None = None,
    objective: str | None = None,
    coordinates: str | None = None,
    progress: ProgressOption = None,
    simulator: AnySimulator | None = None,
    **options: Unpack[SimulatorOptions],
) -> dict[str, Any]:
    """Run each method at each budget over several seeds. Return this problem's entry of `compare --json`."""
    with engine_for(problem, simulator, options) as engine, watching(problem, progress) as tell:
        keywords: dict[str, object] = {
            "methods": methods,
            "budgets": budgets,
            "seeds": seeds,
            "samples": samples,
            "rescore": rescore,
            "target": target,
            "stop_at_target": stop_at_target,
        }
        of_search = {"seed": seed, "batch": batch, "objective": objective, "coordinates": coordinates}
        comparison: dict[str, Any] = json.loads(_native.compare(problem._native, engine, keywords, of_search, tell))
        return comparison


def calibrate(
    problem: Problem,
    *,
    seed: int | None = None,
    progress: ProgressOption = None,
    simulator: AnySimulator | None = None,
    **options: Unpack[SimulatorOptions],
) -> dict[str, Any]:
    """Test that the loss of `zo-mc-sgd` ranks designs as the yield does. Return what `calibrate --json` prints."""
    with engine_for(problem, simulator, options) as engine, watching(problem, progress) as tell:
        text = _native.calibrate(problem._native, engine, {"seed": seed}, tell)
        calibration: dict[str, Any] = json.loads(text)
        return calibration


def _job_options(arguments: Mapping[str, object]) -> dict[str, object]:
    """Return those of a function's arguments that are options of its job, each of which has its option's name."""
    others = ("problem", "progress", "simulator", "options")
    return {name: value for name, value in arguments.items() if name not in others}


def _result(problem: Problem, report: _native.Report, interruption: BaseException | None) -> Result:
    result = Result(problem, report)
    if type(interruption) is KeyboardInterrupt:
        raise Interrupted(result)
    if interruption is not None:
        raise interruption
    return result


@contextlib.contextmanager
def _table_file(points: FilePath | Mapping[str, Iterable[object]] | None) -> Iterator[FilePath | None]:
    """Give a table in memory a file, so that one reader checks all tables."""
    if points is None or isinstance(points, str | os.PathLike):
        yield points
        return
    columns = {name: list(column) for name, column in points.items()}
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError("the columns of `points` differ in length")
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "points.csv")
        with open(path, "w", newline="", encoding="utf-8") as file:
            rows = zip(*columns.values(), strict=True)
            csv_writer(file).writerows([list(columns), *([str(cell) for cell in row] for row in rows)])
        try:
            yield path
        except InputError as error:
            if error.file != path or error.line is None:
                raise
            place = "the headings" if error.line == 1 else f"row {error.line - FIRST_ROWS_LINE}"
            raise InputError(f"`points`, {place}: {error.message}") from None
