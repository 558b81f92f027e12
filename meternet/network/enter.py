"""Runs a command in a node's namespaces, in place of Mininet's `mnexec`.

    python -I -S enter.py [--foreground] PID COMMAND...

Entering a PID namespace takes a fork, so this process stays to pass on signals and the status.
The command gets a session of its own, or with `--foreground` shares this one's terminal.
"""

import contextlib
import fcntl
import os
import signal
import sys
import termios

FOREGROUND = "--foreground"
_NAMESPACES = ("user", "mnt", "uts", "net", "pid")
_TYPED = (signal.SIGINT, signal.SIGQUIT)
_PASSED_ON = (*_TYPED, signal.SIGHUP, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2)
_SENT_BY_KERNEL = 0x80
_CANNOT_ENTER, _CANNOT_RUN = 125, 127


def program() -> list[str]:
    return [sys.executable, "-I", "-S", __file__]


def main(pid: str, command: list[str], foreground: bool = False) -> int:
    from meternet.network import linux

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it is ignored, the status is lost
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, (*_PASSED_ON, signal.SIGCHLD))
    terminal = _held_terminal() if foreground else None
    try:
        _join(pid)
        child = os.fork()
    except OSError as error:
        print(f"meternet: cannot enter the node: {error.strerror}", file=sys.stderr)
        return _CANNOT_ENTER

    if child:
        status = _outlast(child, foreground)
        if terminal is not None:
            _take_back(terminal)
        return status if status >= 0 else 128 - status

    linux.die_with_parent()
    if not foreground:
        os.setsid()
        with contextlib.suppress(OSError):  # only a node's shell has a terminal of its own
            fcntl.ioctl(0, termios.TIOCSCTTY, 0)
    for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores these; a command must not
        signal.signal(number, signal.SIG_DFL)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    try:
        os.execvp(command[0], command)
    except (OSError, ValueError) as error:
        print(f"{command[0]}: {getattr(error, 'strerror', 'no such command')}", file=sys.stderr)
        return _CANNOT_RUN


def _join(pid: str) -> None:
    from meternet.network import linux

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


def _outlast(child: int, foreground: bool) -> int:
    while True:
        heard = signal.sigwaitinfo((*_PASSED_ON, signal.SIGCHLD))
        if heard.si_signo == signal.SIGCHLD:
            ended, status = os.waitpid(child, os.WNOHANG)
            if ended:
                return os.waitstatus_to_exitcode(status)
        elif not foreground:
            try:
                os.killpg(child, heard.si_signo)
            except ProcessLookupError:  # it has no group yet
                os.kill(child, heard.si_signo)
        elif heard.si_signo not in _TYPED or heard.si_code != _SENT_BY_KERNEL:
            os.kill(child, heard.si_signo)  # what the terminal sends, it has had already


def _held_terminal() -> int | None:
    """The terminal, if this process is in its foreground."""
    with contextlib.suppress(OSError):
        terminal = os.open("/dev/tty", os.O_RDWR | os.O_NONBLOCK)
        if os.tcgetpgrp(terminal) == os.getpgrp():
            return terminal
    return None


def _take_back(terminal: int) -> None:
    """An interactive shell cannot hand it back to a group that its PID namespace does not show."""
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    with contextlib.suppress(OSError):
        try:
            os.killpg(os.tcgetpgrp(terminal), 0)
        except ProcessLookupError:
            os.tcsetpgrp(terminal, os.getpgrp())


if __name__ == "__main__":
    sys.path.append(__file__.rsplit("/", 3)[0])
    is_foreground = sys.argv[1] == FOREGROUND
    pid, *command = sys.argv[1 + is_foreground :]
    sys.exit(main(pid, command, is_foreground))
