"""ngspice as a pool that can be kept, and the choice between it and a user's callable."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

from . import _native
from ._errors import InputError, located
from ._points import Batched, Failed, Outcome, Point, Reading, named_outcome
from ._problem import Problem
from ._types import FilePath, Host, PlainOutcome, PointOut, Table

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack


class SimulatorOptions(TypedDict, total=False):
    """The keywords of a `Simulator`, which every function that simulates also takes."""

    workers: int | None
    backend: Literal["auto", "threads", "processes"]
    update: Literal["auto", "direct", "alter", "reset", "reload"]
    ngspice: FilePath | None
    worker_memory: int


@dataclass(frozen=True)
class Finding:
    """One thing that `check` has found. An error would make a run fail or its yield wrong."""

    severity: str
    """It is `"error"` or `"warning"`."""
    message: str
    file: str | None
    line: int | None

    def __str__(self) -> str:
        return f"{self.severity}: {located(self.message, self.file, self.line)}"


class Simulator:
    """A pool of ngspice instances with the circuit of `problem` loaded. It serves one job at a time.

    Pass it as `simulator=` to spare each run the loading. Its keywords are these:

    workers: The threads or processes that simulate. The default is one for each core.
    backend: "threads" or "processes". The default, "auto", takes processes for a bench that could crash ngspice.
    update: How values reach ngspice: "auto", "direct", "alter", "reset" or "reload".
    ngspice: The libngspice file. The default is that for which the problem was loaded.
    worker_memory: The MiB past which a worker process is replaced.
    """

    problem: Problem

    def __init__(self, problem: Problem, **options: Unpack[SimulatorOptions]) -> None:
        _refuse_unknown(options)
        self.problem = problem
        keywords: dict[str, object] = {**options, "ngspice": options.get("ngspice") or problem._ngspice}
        self._native = _native.Simulator(problem._native, keywords)

    @property
    def version(self) -> str:
        """The version of ngspice as it states it, such as `ngspice-39`."""
        return self._native.version()

    def simulate(self, points: Iterable[Point]) -> list[dict[str, Reading] | Failed]:
        """Return the outcome of each point, in order."""
        outcomes = self._native.simulate([self.problem._plain_point(point) for point in points])
        return [named_outcome(outcome, self.problem._spec_names) for outcome in outcomes]

    def waveforms(self, point: Point | None = None) -> dict[str, Table]:
        """Return a table for each analysis that a spec reads, at `point` or else at the start's nominal die.

        Its first column is the time, the frequency or the swept value, unless it is an operating point. The others are
        named as in ngspice: by a node, or as `v1#branch` for a current. An analysis that fails has no columns.
        """
        analyses = self._native.waveforms(self.problem._plain_point(point or self.problem.nominal()))
        for name, failure, _ in analyses:
            if failure is not None:
                logging.getLogger(__package__).warning("the analysis %s has failed: %s", name, failure)
        return {name: dict(columns) for name, _, columns in analyses}

    def close(self) -> None:
        """End the workers now, rather than when this object is collected."""
        self._native.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


AnySimulator: TypeAlias = Simulator | Batched | Callable[[Point], Outcome]


@contextlib.contextmanager
def engine_for(
    problem: Problem, simulator: AnySimulator | None, options: SimulatorOptions
) -> Iterator[_native.Simulator | Host]:
    """Give the native module what simulates for one job: the user's `simulator`, or else a new pool of ngspice."""
    if not isinstance(problem, Problem):
        raise TypeError(f"{problem!r} is no Problem; `yieldopt.load` reads one")
    _refuse_unknown(options)
    if simulator is None:
        with Simulator(problem, **options) as own:
            yield own._native
    elif options:
        raise TypeError(f"{', '.join(options)} cannot be set for a `simulator` that you give")
    elif isinstance(simulator, Simulator):
        if simulator.problem is not problem:
            raise InputError("that simulator was made for another problem")
        yield simulator._native
    else:
        yield lambda points: _outcomes(problem, simulator, points)


def _outcomes(
    problem: Problem, simulator: Batched | Callable[[Point], Outcome], plain: list[PointOut]
) -> Iterator[PlainOutcome]:
    """Return exactly one outcome for each point, each as soon as the `simulator` has it."""
    points = [problem._point(point) for point in plain]
    if isinstance(simulator, Batched):
        return map(problem._plain_outcome, _exactly(len(points), _rows(simulator.simulate(points))))
    # A generator would turn the simulator's own StopIteration into another exception.
    return map(problem._plain_outcome, map(simulator, points))


def _rows(outcomes: Any) -> Iterable[Outcome]:
    """Return the rows of a table, or any other `outcomes` as they are."""
    if not isinstance(outcomes, Mapping) and not hasattr(outcomes, "columns"):
        rows: Iterable[Outcome] = outcomes
        return rows
    columns = dict(outcomes.items())
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _exactly(count: int, outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
    """Raise before the last outcome is taken if there are more or fewer than `count`."""
    given = 0
    last: list[Outcome] = []
    for given, outcome in enumerate(outcomes, start=1):
        if given < count:
            yield outcome
        elif given == count:
            last.append(outcome)
        else:
            break
    if given != count:
        raise InputError(f"the simulator gave {'more' if given > count else given} outcomes for {count} points")
    yield from last


def _refuse_unknown(options: SimulatorOptions) -> None:
    for name in options:
        if name not in SimulatorOptions.__annotations__:
            raise TypeError(f"unexpected keyword argument {name!r}")
