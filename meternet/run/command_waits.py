"""How long the commands that nodes run wait for a CPU, background ones and their children too.

The run's own /proc lists them all. A count goes with its thread, so a thread of our own looks
several times a second, and misses only what happens after its last look.
"""

import os
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

from meternet.network.messages import ENGINE
from meternet.results.fidelity import CpuWait
from meternet.run.schedstat import read_short, waited_s

_INTERVAL_S = 0.1
_CPU_SHARE = 0.02  # among thousands of processes, looks get rarer and not dearer
_TICKS_PER_S = os.sysconf("SC_CLK_TCK")


@dataclass(frozen=True)
class _Stat:
    name: str
    runnable: bool
    parent: int
    session: int
    born_s: float

    @classmethod
    def read(cls, task: str, proc: int) -> "_Stat | None":
        head, _, tail = read_short(f"{task}/stat", proc).rpartition(b") ")
        if not head:
            return None
        fields = tail.split()  # from the third of proc_pid_stat(5)
        name = head.partition(b"(")[2].decode(errors="replace")
        born_s = int(fields[19]) / _TICKS_PER_S
        return cls(name, fields[0] == b"R", int(fields[1]), int(fields[3]), born_s)

    @property
    def is_testbed(self) -> bool:
        """Process 1 or a fork of it. Only commands and the engine begin sessions in the run."""
        return self.parent <= 1 and (self.session == 0 or self.name == ENGINE)


@dataclass
class ThreadWait:
    """A thread's wait, less the sleep that Linux now and then counts as one."""

    looked_at: float
    total_s: float = 0.0
    _counted_s: float = 0.0
    _runnable: bool = False

    def update(self, now: float, counted_s: float, runnable: bool) -> None:
        # A wait is counted when it ends. It began after the last look, if the thread then slept.
        more_s = counted_s - self._counted_s
        self.total_s += more_s if self._runnable else min(more_s, now - self.looked_at)
        self.looked_at, self._counted_s, self._runnable = now, counted_s, runnable


class CommandWaits:
    """Watches until `stop`. `pid` is any process of the run; raises OSError if that is hidden."""

    def __init__(self, pid: int) -> None:
        self._proc = os.open(f"/proc/{pid}/root/proc", os.O_RDONLY | os.O_DIRECTORY)
        self._worst: CpuWait | None = None
        self._testbed: set[str] = set()
        self._threads: dict[tuple[str, float], ThreadWait] = {}
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def stop(self) -> CpuWait | None:
        """The worst wait of any thread, against that thread's life."""
        self._stopped.set()
        self._thread.join()
        os.close(self._proc)
        return self._worst

    def _watch(self) -> None:
        pause_s, last = _INTERVAL_S, False
        while not last:
            last = self._stopped.wait(pause_s)
            spent_s, known = time.thread_time(), bool(self._testbed)
            self._worst = CpuWait.worst([self._worst, *self._look()])
            if known:  # the first look also has to sort out every node
                pause_s = max(_INTERVAL_S, (time.thread_time() - spent_s) / _CPU_SHARE)

    def _look(self) -> Iterator[CpuWait]:
        earlier, self._threads = self._threads, {}
        for task, name in self._tasks():
            stat, counted_s = _Stat.read(task, self._proc), waited_s(task, self._proc)
            if stat and counted_s is not None:
                now, key = time.clock_gettime(time.CLOCK_BOOTTIME), (task, stat.born_s)
                self._threads[key] = wait = earlier.get(key) or ThreadWait(stat.born_s)
                wait.update(now, counted_s, stat.runnable)
                yield CpuWait(name, wait.total_s, now - stat.born_s)

    def _tasks(self) -> Iterator[tuple[str, str]]:
        """The folder of each thread of each command, with the command's name."""
        processes = set(filter(str.isdecimal, self._list(".")))
        self._testbed &= processes
        for pid in processes - self._testbed:
            if (stat := _Stat.read(pid, self._proc)) and stat.is_testbed:
                self._testbed.add(pid)
            elif stat:
                yield from ((f"{pid}/task/{tid}", stat.name) for tid in self._list(f"{pid}/task"))

    def _list(self, path: str) -> list[str]:
        try:
            folder = os.open(path, os.O_RDONLY | os.O_DIRECTORY, dir_fd=self._proc)
            try:
                return os.listdir(folder)  # noqa: PTH208 (a Path cannot be a descriptor)
            finally:
                os.close(folder)
        except OSError:  # it has ended
            return []
