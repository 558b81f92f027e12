"""The shell's process. `meternet up` starts it with its own pid, and ends when it does."""

import contextlib
import os
import signal
import sys

from meternet.cli.shell.terminal import restoring
from meternet.errors import INTERRUPTED, MeternetError
from meternet.network.linux import die_with_parent

_PARTING_S = 3


class Ended(BaseException):
    """A signal has ended the shell. No command takes this for a mistake of its own."""


def _end(*_: object) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    signal.alarm(_PARTING_S)  # in case a user's `py` swallows the exception
    raise Ended


def main(pid: int) -> int:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # `up` ignores it, and we inherit that
    signal.signal(signal.SIGTERM, _end)
    signal.signal(signal.SIGHUP, _end)
    die_with_parent(signal.SIGTERM)
    from meternet.cli.console import console, printable
    from meternet.cli.shell.commands import Shell
    from meternet.live.network import LiveNetwork

    try:
        with restoring(), contextlib.closing(Shell(LiveNetwork(pid), console())) as shell:
            return shell.converse()
    except MeternetError as error:
        console(sys.stderr).print(printable(f"meternet: {error}"))
        return error.exit_status


if __name__ == "__main__":
    try:
        sys.exit(main(int(sys.argv[1])))
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Ended:
        with contextlib.suppress(OSError):
            os.write(1, b"\n")
        os._exit(INTERRUPTED)  # without waiting for a thread that `py` has started
