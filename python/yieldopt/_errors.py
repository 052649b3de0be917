"""The package's exceptions. A simulation that fails is none of these, but a die that fails."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._result import Result


class Error(Exception):
    """The base of yieldopt's own errors."""


class InputError(Error, ValueError):
    """A problem, a netlist or an argument is wrong. `file` and `line` say where, if that is in a file."""

    message: str
    file: str | None
    line: int | None

    def __init__(self, message: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(message, file, line)
        self.message = message
        self.file = file
        self.line = line

    def __str__(self) -> str:
        return located(self.message, self.file, self.line)


class SimulatorError(Error, RuntimeError):
    """ngspice is missing or broken, or a `Simulator` cannot be used now."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C has ended a run. Its `result` has the best design so far, and the yield of the dies so far."""

    result: Result

    def __init__(self, result: Result) -> None:
        super().__init__("the run was interrupted; this exception's `result` has what it found")
        self.result = result


def located(message: str, file: str | None, line: int | None) -> str:
    return message if file is None else f"{file}:{line}: {message}"
