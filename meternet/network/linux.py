"""The system calls that Python 3.11 does not offer. Imports only the standard library."""

import ctypes
import os

CLONE_NEWNS = 0x0002_0000
CLONE_NEWUTS = 0x0400_0000
CLONE_NEWUSER = 0x1000_0000
CLONE_NEWPID = 0x2000_0000
CLONE_NEWNET = 0x4000_0000

MS_RDONLY, MS_NOSUID, MS_NODEV, MS_NOEXEC = 1, 2, 4, 8
MS_NOATIME, MS_NODIRATIME, MS_STRICTATIME = 1 << 10, 1 << 11, 1 << 24
MS_BIND, MS_REC, MS_PRIVATE = 1 << 12, 1 << 14, 1 << 18

_MNT_DETACH = 2
_PR_SET_PDEATHSIG, _PR_SET_NAME, _PR_SET_TIMERSLACK = 1, 15, 29
_SIGKILL = 9

_libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int) -> None:
    if result < 0:
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number))


def unshare(flags: int) -> None:
    _check(_libc.unshare(flags))


def setns(fd: int) -> None:
    _check(_libc.setns(fd, 0))


def mount(source: str, target: str, kind: str = "", flags: int = 0) -> None:
    paths = os.fsencode(source), os.fsencode(target)
    _check(_libc.mount(*paths, kind.encode() or None, ctypes.c_ulong(flags), None))


def unmount(target: str) -> None:
    _check(_libc.umount2(os.fsencode(target), _MNT_DETACH))


def die_with_parent(signal: int = _SIGKILL) -> None:
    _check(_libc.prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal)))


def name_process(name: str) -> None:
    """Set the name that `ps` and `top` show. It keeps 15 characters."""
    _check(_libc.prctl(_PR_SET_NAME, name.encode()))


def sharpen_timers() -> None:
    """Ask to be woken on time, not up to 50 µs late."""
    _check(_libc.prctl(_PR_SET_TIMERSLACK, ctypes.c_ulong(1000)))
