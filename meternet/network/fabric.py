"""Every link of a network, as packets and times. No I/O: time comes in as an argument."""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, NamedTuple

from meternet.network.link_model import Drop, Path, corrupted
from meternet.network.medium import Backlog, Medium
from meternet.network.messages import EngineSetup, LinkSetup, Pair, Retune
from meternet.network.sending import Lane, Leg, P, Sending
from meternet.network.steering import is_for_all, steer
from meternet.network.timetable import Switch


class _Transmission(NamedTuple):
    parcel: Any
    legs: list[Leg]


@dataclass(eq=False, slots=True)
class _Port:
    """A node's lanes on one link, by receiver. `to_all` queues a hub's multicast."""

    shared: bool
    lanes: dict[str, Lane] = field(default_factory=dict)
    to_all: Backlog[_Transmission] | None = None


class Fabric(Generic[P]):
    """Call `advance` up to a time before anything else that happens at that time.

    `arrive(parcel, node, packet, due)` hands a packet to a node, and says if the node took it.
    `settled(parcel)` is called once, when every receiver has been reached or missed.
    `queued(parcel, change_bytes, now)` is called as a packet joins a queue, and as it leaves.
    """

    def __init__(
        self,
        setup: EngineSetup,
        arrive: Callable[[P, str, bytes, float], bool],
        settled: Callable[[P], None],
        queued: Callable[[P, int, float], None] = lambda *_: None,
    ) -> None:
        self._airtime_s = {link.name: 0.0 for link in setup.links}
        self._setup = setup
        self._hand_over, self._settled, self._queued = arrive, settled, queued
        self._ports: defaultdict[str, dict[str, _Port]] = defaultdict(dict)
        self._lanes: dict[Pair, Lane] = {}
        self._agenda: list[tuple[float, int, Callable[[float], None]]] = []
        self._order = itertools.count()
        self._on_air: dict[Medium[_Transmission], Sending[P]] = {}
        self._now = -math.inf
        channels: defaultdict[str, Medium[_Transmission]] = defaultdict(Medium)
        for link in setup.links:
            for pair in link.pairs:
                channel = channels[link.channels[pair]] if pair in link.channels else None
                self._join(link, pair, channel, setup.seed)

    @property
    def airtime_s(self) -> dict[str, float]:
        """By link, until now."""
        spent_s = dict(self._airtime_s)
        for sending in self._on_air.values():
            spent_s[sending.parcel.link] += self._now - sending.began_at
        return spent_s

    def advance(self, now: float) -> float:
        """Do what is due by `now`, and return when more will be."""
        agenda, self._now = self._agenda, now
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
        media: dict[Medium[_Transmission], None] = {}
        for first, second in moment.pairs:
            down, up = self._lanes[first, second], self._lanes[second, first]
            media |= dict.fromkeys((down.medium, up.medium))
            if isinstance(moment, Retune):
                down.path.retune(moment.down)
                up.path.retune(moment.up)
                continue
            for lane in (down, up):
                lane.outages += 1 if moment.down else -1
                if moment.down:
                    lane.cuts += 1
                    lane.path.cut()
                    self._discard(lane.backlog, Drop.LINK_DOWN)
        for medium in media:
            if sending := self._on_air.get(medium):
                if not sending.repace(self._now):
                    self._miss_all(sending.parcel, sending.abort(), Drop.LINK_DOWN)
                self._drive(medium, self._now)

    def lose_power(self, node: str) -> None:
        """What the node has queued is lost. What has ended its first hop still arrives."""
        ports = self._ports[node].values()
        lanes = [lane for port in ports for lane in port.lanes.values()]
        for backlog in (*(port.to_all for port in ports), *(lane.backlog for lane in lanes)):
            if backlog:
                self._discard(backlog, Drop.SENDER_OFF)
        for lane in lanes:
            sending = self._on_air.get(lane.medium)
            if sending and sending.parcel.sender == node and sending.time_of(1) > self._now:
                self._miss_all(sending.parcel, sending.abort(), Drop.SENDER_OFF)
                self._drive(lane.medium, self._now)

    def _join(
        self, link: LinkSetup, pair: Pair, channel: Medium[_Transmission] | None, seed: int
    ) -> None:
        for (sender, receiver), shape in ((pair, link.shape), (pair[::-1], link.up or link.shape)):
            path = Path(
                shape, f"{seed}/link/{link.name}/{sender}/{receiver}", link.hops.get(pair, 1)
            )
            lane = Lane(receiver, path, channel or Medium(), Backlog(sender))
            port = self._ports[sender].setdefault(link.name, _Port(shared=bool(channel)))
            port.lanes[receiver] = self._lanes[sender, receiver] = lane

    def _offer_to_all(self, parcel: P, port: _Port, lanes: list[Lane], now: float) -> None:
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
        self, parcel: P, lanes: Iterable[Lane], backlog: Backlog[_Transmission], now: float
    ) -> None:
        if not (legs := self._unbroken(parcel, [lane.leg_for(parcel.sender) for lane in lanes])):
            return
        medium, shape, size = legs[0].lane.medium, legs[0].lane.path.shape, len(parcel.packet)
        if medium not in self._on_air:
            self._on_air[medium] = Sending(parcel, legs, now)
            self._drive(medium, now)
        elif shape.queue_holds(len(backlog.items) + 1, backlog.bytes + size):
            medium.wait(backlog, _Transmission(parcel, legs), size)
            self._queued(parcel, size, now)
        else:
            for leg in legs:
                leg.lane.path.void(leg.ticket)
            self._miss_all(parcel, legs, Drop.QUEUE_FULL)

    def _drive(self, medium: Medium[_Transmission], now: float) -> None:
        """Do what is due on a medium. It does no harm when nothing is."""
        while sending := self._on_air.get(medium) or self._next_turn(medium, now):
            while leg := sending.take_sent(now):
                self._launch(sending, leg, now)
            if (next_at := sending.next_at) > now:
                if next_at != sending.timer_at:
                    sending.timer_at = next_at
                    self._at(next_at, partial(self._drive, medium))
                return
            self._airtime_s[sending.parcel.link] += now - sending.began_at
            del self._on_air[medium]

    def _next_turn(self, medium: Medium[_Transmission], now: float) -> Sending[P] | None:
        while transmission := medium.take():
            self._queued(transmission.parcel, -len(transmission.parcel.packet), now)
            if legs := self._unbroken(*transmission):
                self._on_air[medium] = Sending(transmission.parcel, legs, now)
                return self._on_air[medium]
        return None

    def _launch(self, sending: Sending[P], leg: Leg, now: float) -> None:
        parcel, path, luck = sending.parcel, leg.lane.path, leg.luck
        due = Drop.LINK_DOWN if leg.broken else path.arrival(luck, now, sending.hop_s)
        if isinstance(due, Drop):
            self._miss(parcel, leg.lane.receiver, due)
            return
        self._at(due, partial(self._arrive, parcel, leg))
        if luck.duplicated:
            self._at(due + path.hops * sending.hop_s, partial(self._arrive_again, parcel, leg))

    def _arrive(self, parcel: P, leg: Leg, due: float) -> None:
        receiver, luck, packet = leg.lane.receiver, leg.luck, parcel.packet
        if luck.corrupt_at is not None:
            packet = corrupted(packet, luck.corrupt_at)
        if leg.broken:
            self._miss(parcel, receiver, Drop.LINK_DOWN)
        elif self._hand_over(parcel, receiver, packet, due):
            parcel.reached[receiver] = luck
            self._close_leg(parcel)
        else:
            self._miss(parcel, receiver, Drop.RECEIVER_OFF)

    def _arrive_again(self, parcel: P, leg: Leg, due: float) -> None:
        if not leg.broken and leg.lane.receiver in parcel.reached:
            self._hand_over(parcel, leg.lane.receiver, parcel.packet, due)

    def _unbroken(self, parcel: P, legs: list[Leg]) -> list[Leg]:
        unbroken = []
        for leg in legs:
            if leg.broken:
                leg.lane.path.void(leg.ticket)
                self._miss(parcel, leg.lane.receiver, Drop.LINK_DOWN)
            else:
                unbroken.append(leg)
        return unbroken

    def _discard(self, backlog: Backlog[_Transmission], why: Drop) -> None:
        for parcel, legs in backlog.clear():
            self._queued(parcel, -len(parcel.packet), self._now)
            self._miss_all(parcel, legs, why)

    def _miss_all(self, parcel: P, legs: Iterable[Leg], why: Drop) -> None:
        for leg in legs:
            self._miss(parcel, leg.lane.receiver, why)

    def _miss(self, parcel: P, receiver: str, why: Drop) -> None:
        parcel.missed[receiver] = why
        self._close_leg(parcel)

    def _close_leg(self, parcel: P) -> None:
        parcel.under_way -= 1
        if not parcel.under_way:
            self._settled(parcel)

    def _at(self, due: float, work: Callable[[float], None]) -> None:
        heapq.heappush(self._agenda, (due, next(self._order), work))
