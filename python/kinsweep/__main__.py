"""The `kinsweep` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the command line, and returns its exit status."""
    # Python's own handler would only take note of Ctrl-C until the command has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # With -P, a Slurm job imports nothing from the folder in which it runs.
    again = [sys.executable, "-P", "-m", "kinsweep"]
    return _native.command(["kinsweep", *sys.argv[1:]], again)


if __name__ == "__main__":
    sys.exit(main())
