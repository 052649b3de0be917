"""A search that its caller drives by asking and telling."""

from __future__ import annotations

from collections.abc import Iterable

from . import _native
from ._points import Outcome, Point
from ._problem import Problem


class Search:
    """Ask it for points, simulate them in any way, and tell it the outcomes. Its keywords are those of `optimize`.

    It only searches. Give `best` to `evaluate` to learn its yield.
    """

    problem: Problem

    def __init__(
        self,
        problem: Problem,
        *,
        method: str | None = None,
        budget: int | None = None,
        seed: int | None = None,
        batch: int | None = None,
        objective: str | None = None,
        coordinates: str | None = None,
    ) -> None:
        self.problem = problem
        keywords = dict(
            method=method, budget=budget, seed=seed, batch=batch, objective=objective, coordinates=coordinates
        )
        self._native = _native.Search(problem._native, keywords)

    def ask(self) -> list[Point]:
        """Return the points to simulate next, which are none once the search is over.

        Asking again returns the same points, until their outcomes are told.
        """
        return [self.problem._point(point) for point in self._native.ask()]

    def tell(self, outcomes: Iterable[Outcome]) -> None:
        """Take one outcome for each point of the last `ask`, in order. After an error, it may be told again."""
        self._native.tell([self.problem._plain_outcome(outcome) for outcome in outcomes])

    @property
    def best(self) -> dict[str, float]:
        """The design that the search would end with now."""
        return self.problem._named(self._native.best())

    @property
    def simulations(self) -> int:
        """The number of outcomes told so far."""
        return self._native.simulations()
