"""Ends the processes that a node has started, however far they have strayed from it."""

import contextlib
import os
import signal
from collections.abc import Collection
from pathlib import Path

# A command that makes a network namespace of its own still has the node's host name.
_KINDS = ("net", "uts")
_FORK_SERVER = 1


def kill_around(pid: int, spared: Collection[int] = ()) -> None:
    """Kill every other process in this one's namespaces. Call it only from inside a run.

    `spared` are known to be elsewhere, and need no look. An attached node shares its network
    namespace with the whole machine, but a run can neither see nor signal a process outside it.
    """
    own = _namespaces(pid) - _namespaces(_FORK_SERVER)  # a new node has yet to leave those
    seen = {pid, *spared}
    while own:
        fresh = {int(entry.name) for entry in Path("/proc").glob("[0-9]*")} - seen
        seen |= fresh
        if not (strays := [other for other in fresh if own & _namespaces(other)]):
            return
        # Parents first, or a shell would go on to its next command. Then look again for forks.
        for stray in sorted(strays):
            with contextlib.suppress(ProcessLookupError):
                os.kill(stray, signal.SIGKILL)


def _namespaces(pid: int) -> set[Path]:
    try:
        return {Path(f"/proc/{pid}/ns/{kind}").readlink() for kind in _KINDS}
    except OSError:  # it has ended
        return set()
