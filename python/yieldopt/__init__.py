"""Sizes analog circuits so that the most dies meet every spec under process variation.

`load` reads a `Problem`. `optimize` sizes it, `evaluate` estimates the yield of one design, and both return a `Result`.
They simulate with ngspice, or with any callable of yours. A `Search` lets you drive the optimizer yourself.
"""

from ._errors import Error, InputError, Interrupted, SimulatorError
from ._files import Applied, Change, apply, built_ins, draft, export
from ._native import VERSION
from ._points import AtLeast, AtMost, Batched, Corner, Failed, Outcome, Point
from ._problem import Goal, Problem, Spec, Variable, load
from ._progress import Progress
from ._result import Result, Yield, load_result
from ._runs import calibrate, check, compare, evaluate, optimize
from ._search import Search
from ._simulator import Finding, Simulator

__version__: str = VERSION

__all__ = [
    "Applied",
    "AtLeast",
    "AtMost",
    "Batched",
    "Change",
    "Corner",
    "Error",
    "Failed",
    "Finding",
    "Goal",
    "InputError",
    "Interrupted",
    "Outcome",
    "Point",
    "Problem",
    "Progress",
    "Result",
    "Search",
    "Simulator",
    "SimulatorError",
    "Spec",
    "Variable",
    "Yield",
    "apply",
    "built_ins",
    "calibrate",
    "check",
    "compare",
    "draft",
    "evaluate",
    "export",
    "load",
    "load_result",
    "optimize",
]
