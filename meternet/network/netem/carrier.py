"""Serves links that the kernel shapes: it wires them, applies events, and only watches packets.

    node == port -> queue == path [-> hold == copy] -> port == node

`==` is a veth pair, and `->` a filter that redirects. The four in the middle are netem qdiscs. Each
direction between two nodes has its own, and a port steers packets to them by their destination.
"""

import contextlib
import math
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from ipaddress import collapse_addresses, ip_address, ip_network
from itertools import pairwise
from pathlib import Path

from meternet.network.carrier import Carrier
from meternet.network.link_model import Drop, Shape
from meternet.network.messages import EngineSetup, LinkSetup, Pair, Plug, Retune
from meternet.network.netem.device import port_index
from meternet.network.netem.qdiscs import BLOCKED, Netem, Qdiscs, needs_all, translate
from meternet.network.netem.tap import Point, Tap
from meternet.network.netem.tc import Qdisc, TrafficControl
from meternet.network.netem.tracker import Doorway, Lane, Tracker
from meternet.network.steering import steer
from meternet.network.timetable import Switch

_EXPIRE_EVERY_S = 0.2
_LAST_READ_S = 1.0
_SIGHTINGS_A_PACKET = 6  # at two ports, and at both ends of two qdiscs


@dataclass(eq=False)
class _Row:
    """The qdiscs of one direction between two nodes."""

    lane: Lane
    hops: int
    tuning: Qdiscs
    qdiscs: list[Qdisc] = field(default_factory=list)
    outages: int = 0

    def wanted(self) -> Iterator[tuple[Qdisc, Netem]]:
        tuning = self.tuning._replace(queue=BLOCKED) if self.outages else self.tuning
        return zip(self.qdiscs, tuning, strict=False)


@dataclass(eq=False)
class _Port:
    """`index` is None while the node is off. `outgoing` is by receiver."""

    link: str
    doorway: Doorway
    outgoing: dict[str, _Row] = field(default_factory=dict)
    incoming: list[_Row] = field(default_factory=list)
    index: int | None = None


def check_kernel() -> None:
    """Try one of everything that the carrier will ask for, or raise MachineLacks."""
    with contextlib.closing(TrafficControl()) as tc:
        first, second = tc.add_veth()
        # Were the devices to send anything meanwhile, it would go round in a circle.
        tc.tune(first, BLOCKED)
        tc.copy_multicast(first.outlet, [second.index], ip_version=4)
        tc.remove(first.index)


class NetemCarrier(Carrier):
    def __init__(self, setup: EngineSetup) -> None:
        super().__init__(setup)
        self._setup = setup
        self._tc, self._tap, self._tracker = TrafficControl(), Tap(), Tracker(self.lateness.add)
        self._ports: defaultdict[str, dict[str, _Port]] = defaultdict(dict)
        self._rows: dict[Pair, _Row] = {}
        self._sights: dict[Point, Callable[[bytes, float], None]] = {}
        # The tap is read some time afterwards, so what is done here waits for its place in time.
        self._notes: deque[tuple[float, Callable[[float], None]]] = deque()
        self._seen_until = self._expire_at = self._advanced_to = -math.inf
        for link in setup.links:
            self._plan(link)
        self.watch(self._tap.fileno(), self._read)

    def plug(self, plug: Plug, fd: int) -> None:
        port = self._ports[plug.node][plug.link]
        port.index = index = port_index(fd)
        if index is None:
            return
        for row in (*port.outgoing.values(), *port.incoming):
            if not row.qdiscs:
                self._build(row)
        for row in port.incoming:
            self._tc.redirect(row.qdiscs[-1].outlet, index)
        self._add_filters(port, index)
        self._sights[index, False] = partial(self._offered, port)
        self._sights[index, True] = partial(self._tracker.delivered, port.doorway)
        self._tc.set_up(index, True)

    def unplug(self, node: str) -> None:
        for port in self._ports[node].values():
            if port.index is None:
                continue
            # First, or the kernel would log each packet that is sent to a device that is down.
            for row in port.incoming:
                self._tc.stop_redirecting(row.qdiscs[-1].outlet)
            self._tc.set_up(port.index, False)
            port.index = None
            for row in port.outgoing.values():
                self._note(partial(self._tracker.empty_queue, row.lane, Drop.SENDER_OFF))
                self._tc.tune(*next(row.wanted()), empty=True)

    def apply(self, moment: Retune | Switch) -> None:
        due = self._advanced_to
        for first, second in moment.pairs:
            down, up = self._rows[first, second], self._rows[second, first]
            if isinstance(moment, Retune):
                self._retune(down, moment.down)
                self._retune(up, moment.up)
            else:
                self._switch(down, moment.down)
                self._switch(up, moment.down)
            self.lateness.add(time.monotonic() - due)
            self._read()

    def objection(self, retune: Retune) -> str:
        for first, second in retune.pairs:
            for ends, shape in (((first, second), retune.down), ((second, first), retune.up)):
                if needs_all(shape) and not self._rows[ends].lane.has_extras:
                    return (
                        "under netem, duplicate and reorder need qdiscs that a link gets only at "
                        "the start; give the link some of either in its file, or use shaper: engine"
                    )
        return ""

    def advance(self, now: float) -> float:
        self._advanced_to = now
        if now >= self._expire_at:
            self._expire_at = now + _EXPIRE_EVERY_S
            self._catch_up_with_tap()
            self._tracker.expire(self._seen_until)
        return self._expire_at

    def finish(self) -> None:
        end, give_up_at = time.time(), time.monotonic() + _LAST_READ_S
        while self._seen_until < end and time.monotonic() < give_up_at:
            time.sleep(0.001)
            self._read()
            self._catch_up_with_tap()
        self._tracker.finish(self._seen_until)
        unseen = math.ceil(self._tap.take_missed() / _SIGHTINGS_A_PACKET)
        unseen += self._seen_until < end
        self.overflowed_packets += max(unseen, self._tracker.strays) + _dropped_between_qdiscs()

    def _plan(self, link: LinkSetup) -> None:
        extras = {
            pair
            for retune in link.retunes
            if needs_all(retune.down) or needs_all(retune.up)
            for pair in retune.pairs
        }
        for pair in link.pairs:
            for node in pair:
                self._ports[node].setdefault(link.name, _Port(link.name, Doorway(node)))
            hops = link.hops.get(pair, 1)
            for ends, shape in ((pair, link.shape), (pair[::-1], link.up or link.shape)):
                sender, receiver = (self._ports[node][link.name] for node in ends)
                tuning = translate(shape, hops)
                lane = Lane(receiver.doorway, [tuning], pair in extras or needs_all(shape))
                self._rows[ends] = sender.outgoing[ends[1]] = row = _Row(lane, hops, tuning)
                receiver.incoming.append(row)

    def _build(self, row: _Row) -> None:
        tracker = self._tracker
        row.qdiscs += self._tc.add_veth()
        sights = [tracker.left_queue, tracker.left_path]
        if row.lane.has_extras:
            row.qdiscs += self._tc.add_veth()
            sights.append(tracker.left_hold)
        self._tune(row)
        for qdisc, following in pairwise(row.qdiscs):
            self._tc.redirect(qdisc.outlet, following.index)
        for qdisc, sight in zip(row.qdiscs, sights, strict=False):
            self._sights[qdisc.outlet, False] = partial(sight, row.lane)

    def _add_filters(self, port: _Port, index: int) -> None:
        """They have the kernel do what `steer` does."""
        self._tc.add_ingress(index)
        entrances = {receiver: row.qdiscs[0].index for receiver, row in port.outgoing.items()}
        if len(entrances) == 1:
            self._tc.redirect(index, next(iter(entrances.values())))
            return
        names, next_hops = self._setup.names, self._setup.next_hops[port.doorway.node]
        behind = defaultdict(list)
        for address, name in names.items():
            behind[next_hops.get(name)].append(ip_network(address))
        for receiver, entrance in entrances.items():
            for prefix in collapse_addresses(behind[receiver]):  # type: ignore[type-var]
                self._tc.redirect(index, entrance, prefix)
        version = ip_address(next(iter(names))).version
        self._tc.copy_multicast(index, list(entrances.values()), version)

    def _retune(self, row: _Row, shape: Shape) -> None:
        before, row.tuning = row.tuning, translate(shape, row.hops)
        self._note_that(row.lane, "tunings", [before, row.tuning])
        self._tune(row)
        self._note_that(row.lane, "tunings", [row.tuning])

    def _switch(self, row: _Row, down: bool) -> None:
        row.outages += 1 if down else -1
        if down and row.outages == 1:
            self._note(partial(self._tracker.cut, row.lane))
            self._tune(row, empty=True)
        elif not row.outages:
            self._tune(row)
            self._note_that(row.lane, "down", False)

    def _tune(self, row: _Row, empty: bool = False) -> None:
        for qdisc, netem in row.wanted():
            self._tc.tune(qdisc, netem, empty)

    def _note(self, change: Callable[[float], None]) -> None:
        self._notes.append((time.time(), change))

    def _note_that(self, lane: Lane, attribute: str, value: object) -> None:
        self._note(lambda _: setattr(lane, attribute, value))

    def _read(self) -> None:
        for point, packet, at in self._tap.read(self._sights):
            self._reach(at)
            self._sights[point](packet, at)

    def _catch_up_with_tap(self) -> None:
        now = time.time()
        if self._tap.drained:
            self._reach(now)

    def _reach(self, now: float) -> None:
        self._seen_until = now
        while self._notes and self._notes[0][0] <= now:
            at, change = self._notes.popleft()
            change(at)

    def _offered(self, port: _Port, packet: bytes, now: float) -> None:
        sender = port.doorway.node
        lanes = [row.lane for row in steer(packet, sender, port.outgoing, self._setup)]
        self._tracker.offered(self.ledgers[port.link], lanes, packet, now, sender)


def _dropped_between_qdiscs() -> int:
    """A veth drops packets when a CPU's backlog is full. The tracker takes them for the link's."""
    devices = (line.split(":") for line in Path("/proc/self/net/dev").read_text().splitlines()[2:])
    return sum(int(counts.split()[11]) for name, counts in devices if "lane" in name)
