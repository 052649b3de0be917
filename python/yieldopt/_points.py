"""What a simulator is given, which is a point, and what it gives back, which is an outcome."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, SupportsFloat, TypeAlias

from ._errors import InputError
from ._types import PlainOutcome

if TYPE_CHECKING:
    from numpy import float64
    from numpy.typing import NDArray

# The side of a value on which the truth lies, as `points.rs` has them.
ABOVE, EXACT, BELOW = 1, 0, -1


@dataclass(frozen=True)
class Corner:
    """One operating condition. A problem that states none has one, which sets nothing."""

    name: str
    temperature: float | None
    """In degrees Celsius, if the corner sets it."""
    parameters: dict[str, float]
    sections: dict[str, str]
    """The library sections that it reads, each by the one that it replaces."""


@dataclass(frozen=True, eq=False)
class Point:
    """One die of one design at one corner, which is one simulation. All names are in lower case."""

    design: dict[str, float]
    process: dict[str, float]
    """The physical value of each process variable."""
    corner: Corner
    normals: NDArray[float64] = field(repr=False)
    """The unit normal behind each process variable."""


@dataclass(frozen=True)
class AtLeast:
    """A sweep has ended first, and the truth is this `value` or more. It cannot pass an upper limit."""

    value: float


@dataclass(frozen=True)
class AtMost:
    """A sweep has ended first, and the truth is this `value` or less. It cannot pass a lower limit."""

    value: float


@dataclass(frozen=True)
class Failed:
    """The outcome of a simulation that gave no values. The die fails, and the report counts each `reason`."""

    reason: str


# `None` and NaN mark a value that could not be measured, which fails the die if its spec has a limit.
Reading: TypeAlias = float | AtLeast | AtMost | None

# A reading for each spec, by its name or in the problem's order. A problem with one spec also takes that alone.
Outcome: TypeAlias = Mapping[str, Reading] | Iterable[Reading] | Reading | Failed


@dataclass(frozen=True)
class Batched:
    """A simulator that takes many points at once, so that it can run them side by side.

    `simulate` returns their outcomes in order, as in `Batched(lambda points: pool.map(simulate_one, points))`.
    It may also return a table with a column for each spec.
    """

    simulate: Callable[[list[Point]], Iterable[Outcome]]


def plain_outcome(outcome: Outcome, specs: Sequence[str]) -> PlainOutcome:
    """Return `outcome` as the native module takes it, for a problem with these `specs`."""
    if isinstance(outcome, Failed):
        return str(outcome.reason)
    if outcome is None:
        raise InputError("the simulator returned None; return the specs' values, or `Failed(reason)`")
    readings = _in_order(outcome, specs)
    if len(readings) != len(specs):
        raise InputError(f"an outcome has {len(readings)} values, but the specs are {', '.join(specs)}")
    return [_plain_reading(reading, spec) for reading, spec in zip(readings, specs, strict=True)]


def named_outcome(plain: PlainOutcome, specs: Sequence[str]) -> dict[str, Reading] | Failed:
    """Return an outcome of the native module as a user reads it."""
    if isinstance(plain, str):
        return Failed(plain)
    return {spec: _reading(value, side) for spec, (value, side) in zip(specs, plain, strict=True)}


def _in_order(outcome: Any, specs: Sequence[str]) -> list[object]:
    # A named tuple or a row of pandas is no `Mapping`, and taking it by position would mix the specs up.
    if hasattr(outcome, "_asdict"):
        outcome = outcome._asdict()
    if hasattr(outcome, "items"):
        by_name = {str(name).lower(): reading for name, reading in outcome.items()}
        if missing := [spec for spec in specs if spec not in by_name]:
            raise InputError(f"an outcome lacks {', '.join(missing)}; a value that was not measured is None")
        return [by_name[spec] for spec in specs]
    if isinstance(outcome, str | bytes | set | frozenset):
        raise InputError(f"{outcome!r} is no outcome; return the specs' values in order, or `Failed(reason)`")
    is_one_value = not isinstance(outcome, Iterable) or getattr(outcome, "ndim", None) == 0
    return [outcome] if is_one_value else list(outcome)


def _plain_reading(reading: object, spec: str) -> tuple[float, int]:
    match reading:
        case None:
            return math.nan, EXACT
        case AtLeast(value):
            return real_number(value, spec), ABOVE
        case AtMost(value):
            return real_number(value, spec), BELOW
        case _:
            return real_number(reading, spec), EXACT


def real_number(value: object, name: str) -> float:
    """Return `value` as a float, or say that the thing of this `name` has no such value."""
    if isinstance(value, float):
        return value
    # NumPy would drop an imaginary part with only a warning.
    is_complex = getattr(getattr(value, "dtype", None), "kind", None) == "c"
    if is_complex or isinstance(value, str) or not isinstance(value, SupportsFloat) or getattr(value, "ndim", 0) > 0:
        raise InputError(f"the value of {name} must be one real number, and is {value!r}")
    return float(value)


def _reading(value: float, side: int) -> Reading:
    if math.isnan(value):
        return None
    return AtLeast(value) if side == ABOVE else AtMost(value) if side == BELOW else value
