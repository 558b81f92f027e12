"""Every link of a network, as packets and times. No I/O: time comes in as an argument."""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from meternet.network.link_model import Drop, Luck, Path, corrupted
from meternet.network.medium import Backlog, Medium
from meternet.network.messages import EngineSetup, LinkSetup, Pair, Retune
from meternet.network.steering import is_for_all, steer
from meternet.network.timetable import Switch


@dataclass(eq=False, slots=True, kw_only=True)
class Parcel:
    """A packet that a node offers to a link. The fabric fills in what becomes of it."""

    sender: str
    link: str
    packet: bytes
    reached: dict[str, Luck] = field(default_factory=dict)
    missed: dict[str, Drop] = field(default_factory=dict)
    under_way: int = 0


P = TypeVar("P", bound=Parcel)


@dataclass(eq=False, slots=True)
class _Lane:
    """One direction between two nodes. `outages` are in force now; `cuts` counts all so far."""

    receiver: str
    path: Path
    medium: "Medium[_Transmission]"
    backlog: "Backlog[_Transmission]"
    outages: int = 0
    cuts: int = 0


class _Leg(NamedTuple):
    """A parcel's way to one receiver. It is broken if the lane has been cut since."""

    lane: _Lane
    luck: Luck
    cuts: int


class _Transmission(NamedTuple):
    parcel: Any
    legs: list[_Leg]


@dataclass(eq=False, slots=True)
class _Port:
    """A node's lanes on one link, by receiver. `to_all` queues a hub's multicast."""

    shared: bool
    lanes: dict[str, _Lane] = field(default_factory=dict)
    to_all: Backlog[_Transmission] | None = None


class Fabric(Generic[P]):
    """Call `advance` up to a time before anything else that happens at that time.

    `arrive(parcel, node, packet, due)` hands a packet to a node, and says if the node took it.
    `settled(parcel)` is called once, when every receiver has been reached or missed.
    """

    def __init__(
        self,
        setup: EngineSetup,
        arrive: Callable[[P, str, bytes, float], bool],
        settled: Callable[[P], None],
    ) -> None:
        self.airtime_s = {link.name: 0.0 for link in setup.links}
        self._setup = setup
        self._hand_over, self._settled = arrive, settled
        self._ports: defaultdict[str, dict[str, _Port]] = defaultdict(dict)
        self._lanes: dict[Pair, _Lane] = {}
        self._agenda: list[tuple[float, int, Callable[[float], None]]] = []
        self._order = itertools.count()
        channels: defaultdict[str, Medium[_Transmission]] = defaultdict(Medium)
        for link in setup.links:
            for pair in link.pairs:
                channel = channels[link.channels[pair]] if pair in link.channels else None
                self._join(link, pair, channel, setup.seed)

    def advance(self, now: float) -> float:
        """Do what is due by `now`, and return when more will be."""
        agenda = self._agenda
        while agenda and agenda[0][0] <= now:
            due, _, work = heapq.heappop(agenda)
            work(due)
        return agenda[0][0] if agenda else math.inf

    def offer(self, parcel: P, now: float) -> None:
        port = self._ports[parcel.sender][parcel.link]
        lanes = steer(parcel.packet, parcel.sender, port.lanes, self._setup)
        if port.shared and is_for_all(parcel.packet):
            self._offer_to_all(parcel, port, lanes, now)
            return
        parcel.under_way = len(lanes) or 1
        if not lanes:
            self._miss(parcel, "", Drop.NO_RECEIVER)
        for lane in lanes:
            self._queue(parcel, [lane], lane.backlog, now)

    def apply(self, moment: Retune | Switch) -> None:
        for first, second in moment.pairs:
            down, up = self._lanes[first, second], self._lanes[second, first]
            if isinstance(moment, Retune):
                down.path.retune(moment.down)
                up.path.retune(moment.up)
                continue
            for lane in (down, up):
                lane.outages += 1 if moment.down else -1
                if moment.down:
                    lane.cuts += 1
                    self._discard(lane.backlog, Drop.LINK_DOWN)

    def lose_power(self, node: str) -> None:
        """What the node has queued is lost. What it has sent still arrives."""
        for port in self._ports[node].values():
            for backlog in (port.to_all, *(lane.backlog for lane in port.lanes.values())):
                if backlog:
                    self._discard(backlog, Drop.SENDER_OFF)

    def _join(
        self, link: LinkSetup, pair: Pair, channel: Medium[_Transmission] | None, seed: int
    ) -> None:
        for (sender, receiver), shape in ((pair, link.shape), (pair[::-1], link.up or link.shape)):
            path = Path(
                shape, f"{seed}/link/{link.name}/{sender}/{receiver}", link.hops.get(pair, 1)
            )
            lane = _Lane(receiver, path, channel or Medium(), Backlog(sender))
            port = self._ports[sender].setdefault(link.name, _Port(shared=bool(channel)))
            port.lanes[receiver] = self._lanes[sender, receiver] = lane

    def _offer_to_all(self, parcel: P, port: _Port, lanes: list[_Lane], now: float) -> None:
        """One transmission. The other members hear a member's as they would hear their hub's."""
        if len(lanes) > 1:
            backlog = port.to_all = port.to_all or Backlog(parcel.sender)
        else:
            backlog, hub = lanes[0].backlog, self._ports[lanes[0].receiver][parcel.link]
            if not lanes[0].outages:
                lanes += [lane for lane in hub.lanes.values() if lane.receiver != parcel.sender]
        parcel.under_way = len(lanes)
        self._queue(parcel, lanes, backlog, now)

    def _queue(
        self, parcel: P, lanes: Iterable[_Lane], backlog: Backlog[_Transmission], now: float
    ) -> None:
        legs = self._unbroken(parcel, [_Leg(lane, lane.path.draw(), lane.cuts) for lane in lanes])
        if not legs:
            return
        transmission, size = _Transmission(parcel, legs), len(parcel.packet)
        medium, shape = legs[0].lane.medium, legs[0].lane.path.shape
        if medium.idle_at <= now and not medium.contended:
            self._transmit(transmission, medium, now)
        elif shape.queue_holds(len(backlog.items) + 1, backlog.bytes + size):
            if not medium.contended:
                self._at(medium.idle_at, partial(self._next_turn, medium))
            medium.wait(backlog, transmission, size)
        else:
            self._miss_all(transmission, Drop.QUEUE_FULL)

    def _next_turn(self, medium: Medium[_Transmission], now: float) -> None:
        if transmission := medium.take():
            parcel, legs = transmission
            if legs := self._unbroken(parcel, legs):
                self._transmit(_Transmission(parcel, legs), medium, now)
        if medium.contended:
            self._at(medium.idle_at, partial(self._next_turn, medium))

    def _transmit(
        self, transmission: _Transmission, medium: Medium[_Transmission], now: float
    ) -> None:
        parcel, legs = transmission
        lane, luck, _ = legs[0]
        airtime_s = lane.path.airtime_s(len(parcel.packet))
        # A packet that is lost has still used the air, as far as it got. So has a second copy.
        sendings = (luck.lost_at or lane.path.hops) + luck.duplicated
        if len(legs) > 1:
            own = (leg.lane for leg in legs if leg.lane.backlog.sender == parcel.sender)
            airtime_s = max(
                (one.path.airtime_s(len(parcel.packet)) for one in own), default=airtime_s
            )
            sendings = max(leg.lane.path.hops for leg in legs)
        medium.idle_at = now + sendings * airtime_s
        self.airtime_s[parcel.link] += sendings * airtime_s
        for leg in legs:
            due = leg.lane.path.arrival(leg.luck, now, airtime_s)
            if isinstance(due, Drop):
                self._miss(parcel, leg.lane.receiver, due)
                continue
            self._at(due, partial(self._arrive, parcel, leg))
            if leg.luck.duplicated:
                self._at(due + airtime_s, partial(self._arrive_again, parcel, leg))

    def _arrive(self, parcel: P, leg: _Leg, due: float) -> None:
        lane, luck, cuts = leg
        packet = parcel.packet
        if luck.corrupt_at is not None:
            packet = corrupted(packet, luck.corrupt_at)
        if cuts != lane.cuts:
            self._miss(parcel, lane.receiver, Drop.LINK_DOWN)
        elif self._hand_over(parcel, lane.receiver, packet, due):
            parcel.reached[lane.receiver] = luck
            self._close_leg(parcel)
        else:
            self._miss(parcel, lane.receiver, Drop.RECEIVER_OFF)

    def _arrive_again(self, parcel: P, leg: _Leg, due: float) -> None:
        if leg.cuts == leg.lane.cuts and leg.lane.receiver in parcel.reached:
            self._hand_over(parcel, leg.lane.receiver, parcel.packet, due)

    def _unbroken(self, parcel: P, legs: list[_Leg]) -> list[_Leg]:
        unbroken = []
        for leg in legs:
            if leg.lane.outages or leg.cuts != leg.lane.cuts:
                self._miss(parcel, leg.lane.receiver, Drop.LINK_DOWN)
            else:
                unbroken.append(leg)
        return unbroken

    def _discard(self, backlog: Backlog[_Transmission], why: Drop) -> None:
        for transmission in backlog.clear():
            self._miss_all(transmission, why)

    def _miss_all(self, transmission: _Transmission, why: Drop) -> None:
        for leg in transmission.legs:
            self._miss(transmission.parcel, leg.lane.receiver, why)

    def _miss(self, parcel: P, receiver: str, why: Drop) -> None:
        parcel.missed[receiver] = why
        self._close_leg(parcel)

    def _close_leg(self, parcel: P) -> None:
        parcel.under_way -= 1
        if not parcel.under_way:
            self._settled(parcel)

    def _at(self, due: float, work: Callable[[float], None]) -> None:
        heapq.heappush(self._agenda, (due, next(self._order), work))
