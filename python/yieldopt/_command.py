"""The `yieldopt` command that the wheel installs. It is the same code as the binary's."""

import functools
import os
import signal
import sys

from . import _native

NAME = "yieldopt"


def main() -> int:
    # Python's own handler would only raise once the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    is_script = os.path.basename(sys.argv[0]) == NAME
    return _native.run_command([NAME, *sys.argv[1:]], os.path.abspath(sys.argv[0]) if is_script else installed_path())


@functools.cache
def installed_path() -> str:
    """Return this installation's command, which worker processes run. Another on the PATH may be of another build."""
    # Importing this takes longer than most commands do.
    import importlib.metadata

    package = os.path.dirname(__file__)
    for distribution in importlib.metadata.distributions(name=NAME):
        recorded = (str(file.locate()) for file in distribution.files or () if file.name == NAME)
        # `pip install --target` moves the command after it has recorded its place.
        for path in (*recorded, os.path.join(package, os.pardir, "bin", NAME)):
            if os.path.isfile(path):
                return os.path.abspath(path)
    return NAME
