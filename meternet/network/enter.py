"""Runs a command in a node's namespaces, in place of Mininet's `mnexec`.

    python -I -S enter.py PID COMMAND...

Entering a PID namespace takes a fork, so this process stays to pass on signals and the status.
"""

import contextlib
import fcntl
import os
import signal
import sys
import termios

_NAMESPACES = ("user", "mnt", "uts", "net", "pid")
_PASSED_ON = (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM)
_CANNOT_ENTER, _CANNOT_RUN = 125, 127


def main(pid: str, command: list[str]) -> int:
    from meternet.network import linux

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it is ignored, the status is lost
    try:
        folder = os.open(".", os.O_PATH)
        where = os.readlink(f"/proc/self/fd/{folder}")
        fds = [
            os.open(f"/proc/{pid}/ns/{kind}", os.O_RDONLY)
            for kind in _NAMESPACES
            if os.readlink(f"/proc/{pid}/ns/{kind}") != os.readlink(f"/proc/self/ns/{kind}")
        ]
        for fd in fds:
            linux.setns(fd)
        try:
            os.chdir(where)
        except OSError:  # a folder that the user is in, but could not walk to
            os.fchdir(folder)
        child = os.fork()
    except OSError as error:
        print(f"meternet: cannot enter the node: {error.strerror}", file=sys.stderr)
        return _CANNOT_ENTER

    if child:

        def pass_on(number: int, _: object) -> None:
            try:
                os.killpg(child, number)
            except ProcessLookupError:  # it has no group yet, or has just ended
                with contextlib.suppress(ProcessLookupError):
                    os.kill(child, number)

        for number in _PASSED_ON:
            signal.signal(number, pass_on)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        return status if status >= 0 else 128 - status

    linux.die_with_parent()
    os.setsid()
    with contextlib.suppress(OSError):  # only a node's shell has a terminal of its own
        fcntl.ioctl(0, termios.TIOCSCTTY, 0)
    for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores these; a command must not
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execvp(command[0], command)
    except OSError as error:
        print(f"{command[0]}: {error.strerror}", file=sys.stderr)
        return _CANNOT_RUN


if __name__ == "__main__":
    sys.path.append(__file__.rsplit("/", 3)[0])
    sys.exit(main(sys.argv[1], sys.argv[2:]))
