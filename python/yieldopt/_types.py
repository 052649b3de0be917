"""Names for the types that several modules share.

NumPy is imported only where an array is made, so that the command and its worker processes start quickly.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from numpy import float64
    from numpy.typing import NDArray

FilePath: TypeAlias = str | os.PathLike[str]

# Columns of one length by their names, which `pandas.DataFrame` takes as they are.
Table: TypeAlias = "dict[str, NDArray[Any]]"

# Values by the names of design variables, or a file that holds some: a result, its folder, or one that a person wrote.
Design: TypeAlias = Mapping[str, float] | FilePath

# These are the plain forms that cross into the native module and back. `points.rs` says what their parts are.
PointIn: TypeAlias = tuple[list[float], list[float], int]
PointOut: TypeAlias = "tuple[list[float], list[float], NDArray[float64], int]"
PlainOutcome: TypeAlias = str | list[tuple[float, int]]

# These are what the native module calls: a simulator other than ngspice, and a listener to a run's progress.
Host: TypeAlias = Callable[[list[PointOut]], Iterator[PlainOutcome]]
ProgressCallback: TypeAlias = Callable[[str, int, int, list[float] | None], None]
