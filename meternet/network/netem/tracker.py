"""Works out each packet's fate from where it was seen. No I/O: time comes in as an argument.

netem does not say which packets it drops. So a packet is expected at the outlet of each qdisc in
turn, and one that does not come out of a qdisc was lost in it. Packets are known by their bytes,
and equal ones by their times.
"""

import heapq
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from meternet.network.ledger import Entry, Ledger
from meternet.network.link_model import Drop
from meternet.network.netem.qdiscs import Qdiscs

GRACE_S = 2.0
"""How late the kernel may be with a packet before it is taken for lost."""
_LAST_GRACE_S = 0.05


@dataclass(eq=False, slots=True)
class _Offer:
    """A packet that a node sent. Only a multicast packet has several `receivers`."""

    ledger: Ledger
    entry: Entry
    receivers: int
    missed: dict[str, Drop] = field(default_factory=dict)
    marks: list[str] = field(default_factory=list)
    closed: int = 0


@dataclass(eq=False, slots=True)
class _Leg:
    """An offer on its way to one receiver, and what it means if it is not seen again.

    `doomed` is a forecast that the queue will not take it.
    """

    offer: _Offer
    lane: "Lane"
    since: float
    unless: Drop | None
    doomed: bool = False
    airtime_s: float = 0.0
    earliest: float = -math.inf
    latest: float = -math.inf
    late_s: float = 0.0
    reordered: bool = False
    expected: "Expected | None" = None


class Expected:
    """The packets that should be seen at one place."""

    def __init__(self) -> None:
        self._by_bytes: dict[bytes, deque[_Leg]] = {}

    def legs(self) -> Iterable[_Leg]:
        return itertools.chain.from_iterable(self._by_bytes.values())

    def add(self, leg: _Leg) -> None:
        leg.expected = self
        self._by_bytes.setdefault(leg.offer.entry.packet, deque()).append(leg)

    def remove(self, leg: _Leg) -> None:
        leg.expected, equals = None, self._by_bytes[leg.offer.entry.packet]
        equals.remove(leg)
        if not equals:
            del self._by_bytes[leg.offer.entry.packet]

    def take(self, packet: bytes, now: float) -> _Leg | None:
        """Of equal packets, the first that is on time, or else the one that is least late."""
        best = None
        for leg in self._by_bytes.get(packet, ()):
            if best and leg.earliest > now:
                break
            if not best or leg.latest > best.latest:
                best = leg
            if leg.latest >= now:
                break
        if best:
            self.remove(best)
        return best


@dataclass(eq=False)
class Doorway:
    """A node's end of a link. Packets that have come through wait a while for a second copy."""

    node: str
    coming: Expected = field(default_factory=Expected)
    came: Expected = field(default_factory=Expected)


@dataclass(eq=False)
class Lane:
    """One direction between two nodes. While the kernel is being retuned, it has two `tunings`."""

    doorway: Doorway
    tunings: Sequence[Qdiscs]
    has_extras: bool = False
    down: bool = False
    queue: deque[_Leg] = field(default_factory=deque)
    admitted: int = 0
    sent_at: float = -math.inf
    overtaken: Expected = field(default_factory=Expected)
    on_path: Expected = field(default_factory=Expected)
    path_latest: float = -math.inf
    held: Expected = field(default_factory=Expected)
    held_latest: float = -math.inf


class Tracker:
    """Tell it what was seen in the order of time. `late` hears how late each delivery was.

    `strays` counts the packets that were seen where none was expected.
    """

    def __init__(self, late: Callable[[float], None]) -> None:
        self.strays = 0
        self._late = late
        self._deadlines: list[tuple[float, int, _Leg, Expected]] = []
        self._order = itertools.count()
        self._queueing: set[Lane] = set()

    def offered(
        self, ledger: Ledger, lanes: Sequence[Lane], packet: bytes, now: float, sender: str = ""
    ) -> None:
        offer = _Offer(ledger, ledger.offer(packet, now, sender), len(lanes))
        if not lanes:
            ledger.settle_lost(offer.entry, [Drop.NO_RECEIVER])
        for lane in lanes:
            leg = _Leg(offer, lane, now, Drop.LINK_DOWN if lane.down else Drop.QUEUE_FULL)
            leg.doomed = lane.down or lane.admitted >= lane.tunings[-1].queue.limit
            leg.airtime_s = max(tuning.queue.airtime_s(len(packet)) for tuning in lane.tunings)
            lane.admitted += not leg.doomed
            lane.queue.append(leg)
            self._queueing.add(lane)

    def left_queue(self, lane: Lane, packet: bytes, now: float) -> None:
        if not (leg := self._dequeue(lane, packet, now)):
            self.strays += 1
            return
        leg.late_s = max(now - max(leg.since, lane.sent_at) - leg.airtime_s, 0)
        leg.offer.ledger.totals.airtime_s += leg.airtime_s
        lane.sent_at = now
        paths = [tuning.path for tuning in lane.tunings]
        earliest = now + min(path.delay_s - path.jitter_s for path in paths)
        # No packet overtakes another.
        lane.path_latest = max(lane.path_latest, *(now + p.delay_s + p.jitter_s for p in paths))
        unless = Drop.LINK_DOWN if lane.down else Drop.LOSS
        self._expect(leg, lane.on_path, unless, earliest, lane.path_latest)

    def left_path(self, lane: Lane, packet: bytes, now: float) -> None:
        if not (leg := lane.on_path.take(packet, now)):
            self.strays += 1
            return
        leg.late_s += max(now - leg.latest, 0)
        if not lane.has_extras:
            self._expect(leg, lane.doorway.coming, Drop.RECEIVER_OFF, now, now)
            return
        holds = [tuning.hold for tuning in lane.tunings]
        start = max(lane.held_latest, *(now + hold.delay_s for hold in holds))
        lane.held_latest = start + max(hold.airtime_s(len(packet)) for hold in holds)
        leg.since = now
        self._expect(leg, lane.held, Drop.LINK_DOWN, now, lane.held_latest)

    def left_hold(self, lane: Lane, packet: bytes, now: float) -> None:
        hold_s = min((t.hold.delay_s for t in lane.tunings if t.hold.delay_s), default=math.inf)
        equals = [leg for leg in lane.held.legs() if leg.offer.entry.packet == packet]
        if not equals:
            self.strays += 1
            return
        # The oldest if its hold is over, and else the newest, which was not held.
        leg = equals[0] if now - equals[0].since >= hold_s else equals[-1]
        lane.held.remove(leg)
        leg.reordered = now - leg.since >= hold_s
        self._expect(leg, lane.doorway.coming, Drop.RECEIVER_OFF, now, now)

    def delivered(self, doorway: Doorway, packet: bytes, now: float) -> None:
        if leg := doorway.coming.take(packet, now):
            self._late(leg.late_s)
            leg.offer.ledger.note_arrival(leg.offer.entry, now)
            if leg.lane.has_extras:
                self._expect(leg, doorway.came, None, now, now)
            else:
                self._close(leg, None)
        elif leg := doorway.came.take(packet, now):
            leg.offer.marks.append("duplicated")
            self._close(leg, None)
        else:
            self.strays += 1

    def cut(self, lane: Lane, now: float) -> None:
        """All the lane's qdiscs are about to be emptied."""
        lane.down = True
        self.empty_queue(lane, Drop.LINK_DOWN, now)
        lane.path_latest = lane.held_latest = now
        for leg in lane.on_path.legs():
            if leg.latest >= now:
                leg.unless = Drop.LINK_DOWN
        for expected in (lane.on_path, lane.held):
            for leg in expected.legs():
                if leg.latest > now:
                    leg.latest = now
                    heapq.heappush(self._deadlines, (now, next(self._order), leg, expected))

    def empty_queue(self, lane: Lane, why: Drop, now: float) -> None:
        while lane.queue:
            leg = self._pop(lane)
            self._expect(leg, lane.overtaken, leg.unless if leg.doomed else why, now, now)

    def expire(self, now: float, grace_s: float = GRACE_S) -> None:
        """Settle what should have been seen by `now`."""
        due = now - grace_s
        while self._deadlines and self._deadlines[0][0] <= due:
            _, _, leg, expected = heapq.heappop(self._deadlines)
            if leg.expected is expected:
                expected.remove(leg)
                self._close(leg, leg.unless)
        for lane in list(self._queueing):
            queue = lane.queue
            while queue and max(queue[0].since, lane.sent_at) + queue[0].airtime_s <= due:
                leg = self._pop(lane)
                self._close(leg, leg.unless)
            if not queue:
                self._queueing.remove(lane)

    def finish(self, now: float) -> None:
        """Settle all but the packets that may still be on their way."""
        self.expire(now, _LAST_GRACE_S)
        for _, _, leg, expected in self._deadlines:
            if leg.expected is expected and leg.unless is None:
                expected.remove(leg)
                self._close(leg, leg.unless)
        for lane in self._queueing:
            for leg in lane.queue:
                if leg.doomed:
                    self._close(leg, leg.unless)

    def _dequeue(self, lane: Lane, packet: bytes, now: float) -> _Leg | None:
        """The queue keeps its order, so it dropped those that were offered before this one.

        They stay expected for a while, since two CPUs may have swapped two offers.
        """
        found = None
        passed_admitted = False
        for leg in lane.queue:
            if leg.offer.entry.packet == packet and not (found and leg.doomed):
                found = leg
            passed_admitted |= not leg.doomed
            if found and passed_admitted:
                break
        if not found:
            return lane.overtaken.take(packet, now)
        while (leg := self._pop(lane)) is not found:
            self._expect(leg, lane.overtaken, leg.unless, now, now + leg.airtime_s)
        return found

    def _pop(self, lane: Lane) -> _Leg:
        leg = lane.queue.popleft()
        lane.admitted -= not leg.doomed
        return leg

    def _expect(
        self, leg: _Leg, where: Expected, unless: Drop | None, earliest: float, latest: float
    ) -> None:
        leg.unless, leg.earliest, leg.latest = unless, earliest, latest
        where.add(leg)
        heapq.heappush(self._deadlines, (latest, next(self._order), leg, where))

    def _close(self, leg: _Leg, drop: Drop | None) -> None:
        offer = leg.offer
        if drop:
            offer.missed[leg.lane.doorway.node] = drop
        elif leg.reordered:
            offer.marks.append("reordered")
        offer.closed += 1
        if len(offer.missed) == offer.receivers:
            offer.ledger.settle_lost(offer.entry, offer.missed.values())
        elif offer.closed == offer.receivers:
            offer.ledger.settle_arrived(offer.entry, offer.marks, offer.missed)
