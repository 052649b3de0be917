"""The result of a run."""

from __future__ import annotations

import dataclasses
import functools
import html
import json
from dataclasses import dataclass
from typing import Any

from . import _native
from ._errors import InputError
from ._points import Point
from ._problem import Problem
from ._types import FilePath, Table

SPEC_STATISTICS = ("mean", "std", "min", "max", "cpk", "yield", "failure_share", "margin")
NOTEBOOK_HEIGHT = "42em"


@dataclass(frozen=True)
class Yield:
    """The share of dies that pass, with the interval from `low` to `high` that holds at this `confidence`."""

    estimate: float
    low: float
    high: float
    confidence: float
    samples: int
    passed: int
    errors: int
    """The dies that could not be simulated or measured, which count as failing."""


class Result:
    """What `optimize` or `evaluate` has found. It prints as the command's tables, and a notebook shows its page."""

    problem: Problem

    def __init__(self, problem: Problem, native: _native.Report) -> None:
        self.problem = problem
        self._native = native
        self._fields = self.to_dict()

    @property
    def design(self) -> dict[str, float]:
        """The value of each design variable."""
        return dict(self._fields["design"])

    @property
    def yield_(self) -> Yield:
        """The share of dies that meet every spec at every corner."""
        if "yield" not in self._fields:
            raise InputError("the statistics are switched off, so there is no yield; see `verdict` and `specs`")
        return Yield(*(self._fields["yield"][field.name] for field in dataclasses.fields(Yield)))

    @property
    def verdict(self) -> str | None:
        """`"proved"`, `"supported"`, `"undecided"` or `"refuted"`, if there is a goal or a target."""
        state: str | None = self._fields.get("goal", {}).get("state")
        return state

    @property
    def misses_goal(self) -> bool:
        """Whether the command would have ended with status 1, or the run was interrupted before any verdict."""
        if self.verdict is None:
            return self._fields["ending"] == "cancelled" and self.problem.goal is not None
        return self._native.misses_goal()

    @property
    def warnings(self) -> list[str]:
        """What may make this result misleading."""
        return list(self._fields["warnings"])

    @functools.cached_property
    def specs(self) -> Table:
        """A table with one row of statistics for each spec. A figure that a spec lacks is NaN."""
        import numpy

        rows = self._fields["specs"]
        columns = {name: numpy.array([row.get(name) for row in rows.values()], dtype=float) for name in SPEC_STATISTICS}
        return {"spec": numpy.array(list(rows), dtype=object), **columns}

    @functools.cached_property
    def samples(self) -> Table:
        """A table with one row for each verifying simulation, and the columns of `samples.csv`.

        After guided sampling these are no fair sample, since the risky dies are among them.
        """
        import numpy

        kept = self._native.samples()
        if kept is None:
            raise InputError("this result has no samples: it was loaded, or its run had `keep_samples=False`")
        dies, corners, passed, failed_rows, values = kept
        failures = numpy.full(len(dies), "", dtype=object)
        for row, reason in failed_rows:
            failures[row] = reason
        corner_names = numpy.array([corner.name for corner in self.problem.corners], dtype=object)
        table: Table = {"sample": dies, "corner": corner_names[corners], "passed": passed, "failure": failures}
        for name, column in zip((*self.problem._spec_names, *self.problem.process_variables), values, strict=True):
            table[_unused(name, table)] = column
        return table

    def die(self, sample: int | None = None, *, corner: str | None = None) -> Point:
        """Return the die with this index in `samples`, at `corner` or else the first. The default is the worst die."""
        return self.problem._point(self._native.die(*self._indices(sample, corner)))

    def replay(self, sample: int | None = None, *, corner: str | None = None, analysis: str | None = None) -> str:
        """Return that die as a deck that plain ngspice runs. Among several benches, it is the one of `analysis`."""
        return self._native.replay(*self._indices(sample, corner), analysis)

    def to_dict(self) -> dict[str, Any]:
        """Return what `result.json` holds."""
        fields: dict[str, Any] = json.loads(self.to_json())
        return fields

    def to_json(self) -> str:
        """Return the text of `result.json`."""
        return self._native.to_json()

    def to_html(self) -> str:
        """Return the report as one page. That of `out=` also has the operating point and the waveforms."""
        return self._native.page()

    def __str__(self) -> str:
        return self._native.text()

    def __repr__(self) -> str:
        verdict = f", goal {self.verdict}" if self.verdict else ""
        dies = f"{self.yield_.passed} of {self.yield_.samples} dies pass" if "yield" in self._fields else "one die"
        return f"<Result of {self.problem.name}: {dies}{verdict}>"

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles from the notebook's own.
        style = f"width: 100%; height: {NOTEBOOK_HEIGHT}; border: 0"
        return f'<iframe title="yieldopt report" style="{style}" srcdoc="{html.escape(self.to_html())}"></iframe>'

    def _indices(self, sample: int | None, corner: str | None) -> tuple[int, int]:
        if sample is not None:
            return sample, self.problem._corner_index(corner)
        if "worst" not in self._fields:
            raise InputError("this result has no worst die; give `sample`")
        worst = self._fields["worst"]
        return worst["sample"], self.problem._corner_index(corner or worst["corner"])


def load_result(path: FilePath, problem: Problem) -> Result:
    """Read a `result.json` of `problem`, or the one in a folder, from this or any earlier release."""
    return Result(problem, _native.Report.load(path, problem._native))


def _unused(name: str, table: Table) -> str:
    """Return `name`, numbered as pandas numbers a heading that a CSV file repeats."""
    numbered = (f"{name}.{count}" for count in range(1, len(table) + 1))
    return next(candidate for candidate in (name, *numbered) if candidate not in table) if name in table else name
