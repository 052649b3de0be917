"""Shows how far a run has come, as a bar or to a user's callable."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NoReturn, TypeAlias

from ._problem import Problem
from ._types import ProgressCallback

if TYPE_CHECKING:
    from tqdm import tqdm


@dataclass(frozen=True)
class Progress:
    """How far a stage of a run has come."""

    stage: str
    """It is `"search"`, `"verify"`, or `"study"` for anything else."""
    done: int
    total: int
    """The most that the stage will need."""
    best: dict[str, float] | None
    """The design that the search would return now."""


# `None` shows a bar in a terminal or a notebook, and nowhere else.
ProgressOption: TypeAlias = bool | Callable[[Progress], object] | None


class _Bar:
    """One progress bar, which begins again for each stage."""

    def __init__(self) -> None:
        self._bar: tqdm[NoReturn] | None = None
        self._shown: tuple[str, int] | None = None

    def show(self, progress: Progress) -> None:
        # Importing this would slow the command's start.
        from tqdm import tqdm

        if self._bar is None or self._shown != (progress.stage, progress.total):
            self.close()
            self._bar = tqdm(desc=progress.stage, total=progress.total, leave=False, unit="", mininterval=0)
            self._shown = (progress.stage, progress.total)
        self._bar.update(progress.done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextlib.contextmanager
def watching(problem: Problem, option: ProgressOption) -> Iterator[ProgressCallback | None]:
    """Give the native module what it tells of the progress of one job."""
    if option is None:
        option = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not option:
        yield None
        return
    with contextlib.closing(_Bar()) as bar:
        show = option if callable(option) else bar.show

        def tell(stage: str, done: int, total: int, best: list[float] | None) -> None:
            show(Progress(stage, done, total, None if best is None else problem._named(best)))

        yield tell
