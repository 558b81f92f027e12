"""A link's counters and capture, for packets whose fate is known only some time after the offer."""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from meternet.network.capture import Capture
from meternet.network.link_model import Drop
from meternet.network.live_messages import Flow
from meternet.network.messages import LinkTotals
from meternet.network.timeline import Timeline

# Beyond this, a packet that is still on its way no longer holds up those behind it.
MAX_HELD_BYTES = 16 * 2**20
_RECEIVERS_NAMED = 20


@dataclass(eq=False, slots=True)
class Entry:
    packet: bytes
    unix_time_s: float
    comment: str | None = None  # until it is settled
    overdue: bool = False
    direction: str = "down"


class Ledger:
    """Packets reach the capture in the order of their offer, each once it is settled.

    Without a `path` they are only counted. What the `far_ends` send goes up, and all else down.
    """

    def __init__(
        self,
        path: Path | None,
        link: str,
        names: Mapping[bytes, str] | None = None,
        snap_bytes: int | None = None,
        far_ends: Iterable[str] = (),
    ) -> None:
        self.totals = LinkTotals()
        self.timelines = {"down": Timeline(), "up": Timeline()}
        self.flows = {"down": Flow(), "up": Flow()}
        self._capture = Capture(path, link, names, snap_bytes) if path else None
        self._far_ends = frozenset(far_ends)
        self._held: deque[Entry] = deque()
        self._held_bytes = 0
        self._overdue: set[Entry] = set()

    def offer(self, packet: bytes, unix_time_s: float, sender: str = "") -> Entry:
        entry = Entry(packet, unix_time_s, direction="up" if sender in self._far_ends else "down")
        interval = self.timelines[entry.direction].at(unix_time_s)
        interval.packets += 1
        interval.bytes += len(packet)
        flow = self.flows[entry.direction]
        flow.packets += 1
        flow.bytes += len(packet)
        self.totals.packets += 1
        self.totals.bytes += len(packet)
        if self._capture:
            self._held.append(entry)
            self._held_bytes += len(packet)
        return entry

    def note_arrival(self, entry: Entry, unix_time_s: float) -> None:
        flow = self.flows[entry.direction]
        flow.arrivals += 1
        flow.transit_s += unix_time_s - entry.unix_time_s

    def settle_lost(self, entry: Entry, reasons: Iterable[Drop]) -> None:
        """It reached nobody. The first reason stands for all."""
        self.settle(entry, next(iter(reasons)).value, dropped=True)

    def settle_arrived(self, entry: Entry, marks: list[str], missed: Mapping[str, Drop]) -> None:
        """`marks` are names of `totals`, each once for every receiver that it befell."""
        for mark in marks:
            setattr(self.totals, mark, getattr(self.totals, mark) + 1)
        said = sorted(set(marks))
        if missed:
            self.totals.missed += len(missed)
            names, more = ", ".join(list(missed)[:_RECEIVERS_NAMED]), len(missed) - _RECEIVERS_NAMED
            said.append(f"missed by {names}" + (f" and {more} more" if more > 0 else ""))
        self.settle(entry, "; ".join(said))

    def settle(self, entry: Entry, comment: str = "", dropped: bool = False) -> None:
        entry.comment = comment
        self.flows[entry.direction].settled += 1
        if dropped:
            self.flows[entry.direction].dropped += 1
            self.totals.dropped += 1
            self.timelines[entry.direction].at(entry.unix_time_s).dropped += 1
        if entry.overdue:
            self._overdue.remove(entry)
            self._write(entry)
        held = self._held
        while held and (held[0].comment is not None or self._held_bytes > MAX_HELD_BYTES):
            first = held.popleft()
            self._held_bytes -= len(first.packet)
            if first.comment is None:
                first.overdue = True
                self._overdue.add(first)
            else:
                self._write(first)

    def flush(self) -> None:
        if self._capture:
            self._capture.flush()

    def close(self) -> None:
        """Packets that are still on their way are written as they were offered."""
        for entry in (*sorted(self._overdue, key=lambda entry: entry.unix_time_s), *self._held):
            self._write(entry)
        self._overdue.clear()
        self._held.clear()
        self.flush()

    def _write(self, entry: Entry) -> None:
        assert self._capture
        self._capture.add(entry.packet, entry.unix_time_s, entry.comment or "")
