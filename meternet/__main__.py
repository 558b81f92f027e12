"""The `meternet` program. It imports the rest late, so that an early Ctrl-C is a quiet one."""

import os
import sys

from meternet.isolated import pin_packages


def main() -> None:
    # A closed standard stream would give its number to the next socket.
    for fd, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, os.O_RDWR), fd)
            os.set_inheritable(fd, True)
            setattr(sys, name, os.fdopen(fd, "w" if fd else "r"))
    try:
        pin_packages()
        from meternet.cli.main import dispatch

        dispatch()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
