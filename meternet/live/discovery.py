"""Finds, among this user's running networks, the one that has a node."""

import contextlib
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from meternet.errors import BadInput, MeternetError, suggest
from meternet.live.address import owner_socket
from meternet.live.client import Client, Silence

_FIRST_WAIT_S, _SECOND_WAIT_S = 2, 8


@dataclass(frozen=True)
class Sighting:
    """`nodes` is None if it did not answer in time."""

    pid: int
    folder: Path | None
    nodes: tuple[str, ...] | None

    @property
    def started_here(self) -> bool:
        with contextlib.suppress(OSError):
            return self.folder is not None and self.folder.samefile(".")
        return False

    def __str__(self) -> str:
        silent = ", not answering" if self.nodes is None else ""
        return f"  --pid {self.pid}  started in {self.folder or 'an unknown folder'}{silent}"


def running_pids() -> list[int]:
    listed = "@" + owner_socket(0)[1:-1]  # the kernel's spelling, less the pid
    sockets = Path("/proc/net/unix").read_text(errors="replace")
    return sorted(set(map(int, re.findall(rf"(?m) {re.escape(listed)}([0-9]+)$", sockets))))


def network_with(node: str, pids: Sequence[int]) -> Client:
    """Of these, the only one that has the node, or else the only such one that was started here."""
    seen = _survey(pids, _FIRST_WAIT_S)
    if not any(node in (each.nodes or ()) for each in seen):
        silent = [each.pid for each in seen if each.nodes is None]
        seen = [each for each in seen if each.nodes is not None] + _survey(silent, _SECOND_WAIT_S)
    return Client(choose(node, seen).pid)


def choose(node: str, seen: Sequence[Sighting]) -> Sighting:
    if not seen:
        raise BadInput("no network of yours is running; start one with `meternet up TOPOLOGY`")
    possible = [each for each in seen if each.nodes is None or node in each.nodes]
    if not possible:
        names = dict.fromkeys(name for each in seen for name in each.nodes or ())
        raise BadInput(f"no node is called {node!r}; {suggest(node, names)}")
    # One that is silent may be the one that was meant, if it was started here.
    likely = [each for each in possible if each.started_here] or possible
    match [each for each in likely if each.nodes is not None]:
        case [only]:
            return only
        case []:
            lead = f"a network that may have {node!r} does not answer: it is starting, or stuck"
            raise MeternetError("\n".join([lead, *map(str, possible)]))
    raise BadInput(f"several networks have a node {node!r}; choose one:", *map(str, possible))


def _survey(pids: Sequence[int], timeout_s: float) -> list[Sighting]:
    with ThreadPoolExecutor(len(pids) or 1) as pool:
        return list(filter(None, pool.map(lambda pid: _sight(pid, timeout_s), pids)))


def _sight(pid: int, timeout_s: float) -> Sighting | None:
    try:
        folder = Path(f"/proc/{pid}/cwd").readlink()
    except OSError:
        folder = None
    try:
        nodes = Client(pid).call("listNodes", timeout_s=timeout_s)["nodes"]
    except Silence:
        return Sighting(pid, folder, None)
    except MeternetError:  # it has just ended, or is someone else's
        return None
    return Sighting(pid, folder, tuple(node["name"] for node in nodes))
