"""The kernel's count of how long a thread was ready to run, but had no CPU."""

import os


def waited_s(task: str, proc: int | None = None) -> float | None:
    """`task` is a thread's folder in /proc. None if it has gone, or the kernel keeps no count."""
    fields = read_short(f"{task}/schedstat", proc).split()
    # Running time, waiting time, and turns on a CPU. With the count off, all three are 0.
    return int(fields[1]) / 1e9 if len(fields) >= 3 and int(fields[2]) else None


def is_kept() -> bool:
    return waited_s("/proc/self") is not None


def read_short(path: str, proc: int | None = None) -> bytes:
    """A small file, from the open folder `proc` if given. Nothing if its process has gone."""
    try:
        file = os.open(path, os.O_RDONLY, dir_fd=proc)
        try:
            return os.read(file, 4096)
        finally:
            os.close(file)
    except OSError:
        return b""
