"""The `yieldopt` command that the wheel installs. It is the same code as the binary's."""

import signal
import sys

from . import _native


def main() -> int:
    # Python's own handler would only raise once the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.run_command(["yieldopt", *sys.argv[1:]])
