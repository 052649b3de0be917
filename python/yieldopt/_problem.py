"""A problem: what may be sized, what varies, and what must hold."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass

from . import _native
from ._errors import InputError
from ._points import Corner, Outcome, Point, plain_outcome, real_number
from ._statement import edits
from ._types import Design, FilePath, PlainOutcome, PointIn, PointOut


@dataclass(frozen=True)
class Variable:
    """A design variable, with its `step` or its listed `values` if it has a grid."""

    name: str
    min: float
    max: float
    start: float
    step: float | None
    values: list[float] | None


@dataclass(frozen=True)
class Spec:
    """A measured quantity, with the limits that it has. Where those differ by corner, they are the tightest."""

    name: str
    min: float | None
    max: float | None
    unit: str


@dataclass(frozen=True)
class Goal:
    """The yield to reach, which is 1 with the statistics switched off, and the spec to improve while that holds."""

    yield_: float
    minimize: str | None
    maximize: str | None


class Problem:
    """A problem, which never changes. Its names are in lower case, however they were written.

    `statement` has the keys of a problem file, as nested dictionaries or with dots. `files` gives files as text, by the
    paths that it names them by. `ngspice` is the libngspice file, if that is not the system's.
    """

    name: str
    variables: tuple[Variable, ...]
    process_variables: tuple[str, ...]
    specs: tuple[Spec, ...]
    corners: tuple[Corner, ...]
    goal: Goal | None

    def __init__(
        self,
        statement: Mapping[str, object],
        *,
        files: Mapping[str, str] | None = None,
        ngspice: FilePath | None = None,
    ) -> None:
        if not isinstance(statement, Mapping):
            raise TypeError("a problem is stated by a dictionary; `yieldopt.load` reads one from a file")
        native = _native.Problem.build(None, edits(statement), list((files or {}).items()), {"ngspice": ngspice})
        self._describe(native, ngspice)

    def replace(self, changes: Mapping[str, object], *, files: Mapping[str, str] | None = None) -> Problem:
        """Return a problem like this one, in which each key of `changes`, such as `"spec.gain.min"`, has a new value.

        A value of `None` takes its key out, if it is there. A dictionary changes only the keys that it has.
        The netlists are read again, by the paths that they had.
        """
        native = _native.Problem.build(self._native, edits(changes), list((files or {}).items()), {})
        return _from_native(native, self._ngspice)

    @property
    def start(self) -> dict[str, float]:
        """The starting design."""
        return {variable.name: variable.start for variable in self.variables}

    def nominal(self, design: Design | None = None, *, corner: str | None = None) -> Point:
        """Return the die with no variation, of `design` or else of the start, at `corner` or else at the first."""
        return self._die([0.0] * len(self.process_variables), design, corner)

    def die(self, index: int, design: Design | None = None, *, corner: str | None = None, seed: int = 0) -> Point:
        """Return the random die that `evaluate` draws at this `index`, with plain sampling and this `seed`."""
        return self._die(self._native.normals(index, seed), design, corner)

    def specs_at(self, corner: str) -> tuple[Spec, ...]:
        """Return the specs that hold at `corner`, with the limits that they have there."""
        return tuple(Spec(*fields) for fields in self._native.specs_at(self._corner_index(corner)))

    def derived(self, design: Design | None = None) -> dict[str, float]:
        """Return each size that `equals` a formula, at `design` or else at the start."""
        return dict(self._native.derived(self._design(design)))

    def passes(self, outcome: Outcome, *, corner: str | None = None) -> bool:
        """Return whether a simulation succeeded and meets every limit of `corner`, or else those of all corners."""
        return self._native.passes(self._plain_outcome(outcome), None if corner is None else self._corner_index(corner))

    def sized_netlists(self, design: Design) -> dict[str, str]:
        """Return the text of each bench with the values of `design`, by the file name that a run gives it."""
        return dict(self._native.sized_netlists(self._design(design)))

    def __repr__(self) -> str:
        return (
            f"<Problem {self.name}: {len(self.variables)} design variables, {len(self.process_variables)} process "
            f"variables, {len(self.specs)} specs, {len(self.corners)} corners>"
        )

    # What follows is for the package's other modules, and converts to and from the native module's plain forms.

    def _describe(self, native: _native.Problem, ngspice: FilePath | None) -> None:
        self._native = native
        self._ngspice = ngspice
        self.name = native.name()
        self.variables = tuple(Variable(*fields) for fields in native.variables())
        self.process_variables = tuple(native.process_variables())
        self.specs = tuple(Spec(*fields) for fields in native.specs())
        self.corners = tuple(
            Corner(name, temperature, dict(parameters), dict(sections))
            for name, temperature, parameters, sections in native.corners()
        )
        self._variable_names = [variable.name for variable in self.variables]
        self._spec_names = [spec.name for spec in self.specs]
        self.goal = None
        if goal := native.goal():
            target, *improved = goal
            self.goal = Goal(target, *(None if index is None else self._spec_names[index] for index in improved))

    def _design(self, design: Design | None) -> list[float]:
        if isinstance(design, str | os.PathLike):
            return self._native.read_design(design)
        if design is not None and not hasattr(design, "items"):
            raise TypeError(f"a design is a dictionary of values or a file, and not a {type(design).__name__}")
        values = [] if design is None else design.items()
        return self._native.design([(name, real_number(value, name)) for name, value in values])

    def _named(self, design: list[float]) -> dict[str, float]:
        return dict(zip(self._variable_names, design, strict=True))

    def _corner_index(self, name: str | None) -> int:
        names = [corner.name.lower() for corner in self.corners]
        if name is not None and name.lower() not in names:
            raise InputError(f"unknown corner `{name}`; choose from {', '.join(names)}")
        return 0 if name is None else names.index(name.lower())

    def _die(self, normals: list[float], design: Design | None, corner: str | None) -> Point:
        return self._point(self._native.point((self._design(design), normals, self._corner_index(corner))))

    def _point(self, plain: PointOut) -> Point:
        design, values, normals, corner = plain
        process = dict(zip(self.process_variables, values, strict=True))
        return Point(self._named(design), process, self.corners[corner], normals)

    def _plain_point(self, point: Point) -> PointIn:
        plain = self._design(point.design), list(point.normals), self._corner_index(point.corner.name)
        # ngspice is given the normals and the corner's index, so it would pass over an edit of anything else.
        own = self._point(self._native.point(plain))
        if (own.process, own.corner) != (point.process, point.corner):
            raise InputError(
                "that point was edited, or is of another problem; make one with `nominal` or `die`, "
                "or give process values of your own to `evaluate` as `points`"
            )
        return plain

    def _plain_outcome(self, outcome: Outcome) -> PlainOutcome:
        return plain_outcome(outcome, self._spec_names)


def load(problem: FilePath, *, ngspice: FilePath | None = None) -> Problem:
    """Read a problem file with the netlists that it names, or a built-in problem by its name."""
    return _from_native(_native.Problem.load(problem, {"ngspice": ngspice}), ngspice)


def _from_native(native: _native.Problem, ngspice: FilePath | None) -> Problem:
    problem = Problem.__new__(Problem)
    problem._describe(native, ngspice)
    return problem
