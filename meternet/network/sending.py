"""One packet's way to its receivers, and its progress while it is on the air."""

from collections import deque
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

from meternet.network.link_model import Drop, Luck, Path, Ticket
from meternet.network.medium import Backlog, Medium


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
class Lane:
    """One direction between two nodes. `outages` are in force now; `cuts` counts all so far."""

    receiver: str
    path: Path
    medium: Medium[Any]
    backlog: Backlog[Any]
    outages: int = 0
    cuts: int = 0

    def leg_for(self, sender: str) -> "Leg":
        ticket = self.path.offer() if sender == self.backlog.sender else self.path.overhear()
        return Leg(self, ticket, self.cuts)


class Leg(NamedTuple):
    """A parcel's way to one receiver."""

    lane: Lane
    ticket: Ticket
    cuts: int

    @property
    def broken(self) -> bool:
        return bool(self.lane.outages) or self.cuts != self.lane.cuts

    @property
    def luck(self) -> Luck:
        """The first look decides it."""
        return self.ticket.luck or self.lane.path.luck_of(self.ticket)

    @property
    def hops(self) -> int:
        """As far as it gets."""
        return self.luck.lost_at or self.lane.path.hops


class Sending(Generic[P]):
    """Progress is counted in hops, each of `hop_s`, so that a new rate holds for what is left.

    `next_at` is when the next leg will have had its hops, or else when the air is free.
    `timer_at` is for whoever has to come back then.
    """

    def __init__(self, parcel: P, legs: list[Leg], now: float) -> None:
        self.parcel, self.began_at, self.timer_at = parcel, now, now
        self._done, self._since = 0.0, now
        if len(legs) == 1:
            # A packet that is lost has still used the air, as far as it got. So has a second copy.
            self._hops = legs[0].hops * (1 + legs[0].luck.duplicated)
            self._legs, self._own = deque(legs), legs
        else:
            self._hops = max(leg.lane.path.hops * (1 + leg.luck.duplicated) for leg in legs)
            self._legs = deque(sorted(legs, key=attrgetter("hops")))
            self._own = [leg for leg in legs if leg.lane.backlog.sender == parcel.sender] or legs
        self.hop_s = self._slowest_s()
        self._look_ahead()

    def time_of(self, hops: int) -> float:
        return self._since + (hops - self._done) * self.hop_s

    def take_sent(self, now: float) -> Leg | None:
        if self.next_at > now or not self._legs:
            return None
        leg = self._legs.popleft()
        self._look_ahead()
        return leg

    def repace(self, now: float) -> bool:
        """Follow a change to the lanes. False if none of the sender's is left."""
        self._own = [leg for leg in self._own if not leg.broken]
        if self._own and (hop_s := self._slowest_s()) != self.hop_s:
            self._done += (now - self._since) / self.hop_s
            self._since, self.hop_s = now, hop_s
            self._look_ahead()
        return bool(self._own)

    def abort(self) -> deque[Leg]:
        """Free the air at once. Returns the legs that had not been sent."""
        unsent, self._legs, self._hops = self._legs, deque(), 0
        self._look_ahead()
        return unsent

    def _look_ahead(self) -> None:
        self.next_at: float = self.time_of(self._legs[0].hops if self._legs else self._hops)

    def _slowest_s(self) -> float:
        size = len(self.parcel.packet)
        return max([leg.lane.path.airtime_s(size) for leg in self._own])
