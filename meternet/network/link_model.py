"""What one direction of a link does to a packet. No I/O: time comes in as an argument."""

import hashlib
import math
import struct
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from random import Random
from typing import NamedTuple

_LEAST_HOLD_S = 0.01


@dataclass(frozen=True)
class Shape:
    """`delay_s`, `jitter_s`, `loss`, `burst` and the airtime are those of one hop.

    Without a `burst`, losses are independent. Without `hop_delay_s`, every hop takes `delay_s`.
    """

    delay_s: float = 0.0
    jitter_s: float = 0.0
    loss: float = 0.0
    rate_bps: float = math.inf
    queue_packets: float = math.inf
    queue_bytes: float = math.inf
    burst: float | None = None
    duplicate: float = 0.0
    reorder: float = 0.0
    corrupt: float = 0.0
    overhead_bytes: int = 0
    hop_delay_s: float | None = None

    def queue_holds(self, packets: int, size: int) -> bool:
        return packets <= self.queue_packets and size <= self.queue_bytes

    def over(self, hops: int) -> "Travel":
        further_s = self.delay_s if self.hop_delay_s is None else self.hop_delay_s
        delay_s = self.delay_s + (hops - 1) * further_s
        # The hops vary independently, so their variances add.
        jitter_s = min(self.jitter_s * math.sqrt(hops), delay_s)
        return Travel(delay_s, jitter_s, hold_s=max(delay_s, _LEAST_HOLD_S))


class Travel(NamedTuple):
    """The times of a whole path, without airtime. A reordered packet takes `hold_s` longer."""

    delay_s: float
    jitter_s: float
    hold_s: float


class Drop(Enum):
    LOSS = "lost: random loss"
    QUEUE_FULL = "lost: queue full"
    NO_RECEIVER = "lost: no receiver"
    LINK_DOWN = "lost: link down"
    RECEIVER_OFF = "lost: receiver is off"
    SENDER_OFF = "lost: sender lost power"


class Luck(NamedTuple):
    """`lost_at` is a hop from 1, or 0. `corrupt_at` is a place in the payload, from 0 to 1."""

    lost_at: int
    wander: float
    duplicated: bool = False
    reordered: bool = False
    corrupt_at: float | None = None

    @property
    def marks(self) -> Iterator[str]:
        if self.duplicated:
            yield "duplicated"
        if self.reordered:
            yield "reordered"
        if self.corrupt_at is not None:
            yield "corrupted"


class Dice:
    """The luck of one packet after another. The nth depends on the seed and the shapes alone."""

    def __init__(self, seed: str, hops: int) -> None:
        self.thrown = 0
        self._seed, self._random = seed, Random(seed).random
        self._lost_last: list[bool | None] = [None] * hops

    def throw(self, shape: Shape) -> Luck:
        self.thrown += 1
        hops = len(self._lost_last)
        lost, wander = self._loses(shape, 0, self._random()), 2 * self._random() - 1
        if hops == 1 and not (shape.duplicate or shape.reorder or shape.corrupt):
            return Luck(int(lost), wander)
        duplicate, reorder, corrupt, place, *further = self._more_draws(3 + hops)
        losses = [lost, *(self._loses(shape, hop, draw) for hop, draw in enumerate(further, 1))]
        if True in losses:
            return Luck(losses.index(True) + 1, wander)
        corrupt_at = place if corrupt < shape.corrupt else None
        return Luck(0, wander, duplicate < shape.duplicate, reorder < shape.reorder, corrupt_at)

    def _loses(self, shape: Shape, hop: int, draw: float) -> bool:
        """A Gilbert-Elliott chain whose good state loses nothing, and whose bad one loses all.

        A run of losses ends with chance 1 / burst. One starts as often as gives the long-run rate.
        The state outlasts a change of rate, or each row of a trace would end a burst.
        """
        loss, burst, lost_last = shape.loss, shape.burst, self._lost_last[hop]
        if burst is None or loss in (0, 1):
            self._lost_last[hop] = None
            return draw < loss
        chance = loss
        if lost_last is not None:
            chance = 1 - 1 / burst if lost_last else loss / (1 - loss) / burst
        self._lost_last[hop] = lost = draw < chance
        return lost

    def _more_draws(self, count: int) -> list[float]:
        """These hang on the packet's number, so a setting that is off need not use any up."""
        digest = hashlib.shake_128(f"{self._seed}/{self.thrown}".encode()).digest(4 * count)
        return [number / 2**32 for number in struct.unpack(f"<{count}I", digest)]


@dataclass(eq=False, slots=True)
class Ticket:
    """A packet's number on its path. Its `luck` is open until it is sent."""

    number: int
    luck: Luck | None = None


class Path:
    """The hops from one node to another: what they lose or spoil, and how long they take.

    Every packet that is offered has a throw of the dice, even if it is never sent, so that timing
    cannot move a later one's. The throw waits for the shape that holds when the packet is sent.
    """

    def __init__(self, shape: Shape, seed: str, hops: int = 1) -> None:
        self.shape, self.hops, self._travel = shape, hops, shape.over(hops)
        self._seed, self._dice = seed, Dice(seed, hops)
        self._overheard: Dice | None = None
        self._offered = 0
        self._open: deque[Ticket] = deque()
        self._jitter_s = 0.0
        self._last_sent_at = self._last_arrival = -math.inf

    def retune(self, shape: Shape) -> None:
        self.shape, self._travel = shape, shape.over(self.hops)

    def cut(self) -> None:
        """All that is queued or on its way is lost, and so holds up no later packet."""
        if self._open:
            self.luck_of(self._open[-1])
        self._last_arrival = -math.inf

    def offer(self) -> Ticket:
        self._offered += 1
        self._open.append(ticket := Ticket(self._offered))
        return ticket

    def overhear(self) -> Ticket:
        """For a third node's multicast, which must not move the luck of the path's own packets."""
        self._overheard = self._overheard or Dice(f"{self._seed}/overheard", self.hops)
        return Ticket(0, self._overheard.throw(self.shape))

    def void(self, ticket: Ticket) -> None:
        """The packet will not be sent. It is the latest offered, or else older than a `cut`."""
        if ticket.luck is None:
            self._open.pop()
            if not self._open:
                self._dice.throw(self.shape)

    def luck_of(self, ticket: Ticket) -> Luck:
        while ticket.luck is None:
            luck = self._dice.throw(self.shape)
            if self._open[0].number == self._dice.thrown:
                self._open.popleft().luck = luck
        return ticket.luck

    def airtime_s(self, size: int) -> float:
        """For one hop."""
        return (size + self.shape.overhead_bytes) * 8 / self.shape.rate_bps

    def arrival(self, luck: Luck, sent_at: float, airtime_s: float) -> float | Drop:
        """For a packet whose last hop ended at `sent_at`, and which took `airtime_s` on each."""
        delay_s, bound_s, hold_s = self._travel
        self._move_jitter(luck.wander, sent_at - self._last_sent_at, bound_s)
        self._last_sent_at = sent_at
        if luck.lost_at:
            return Drop.LOSS
        # A delay that has just been lowered lets no packet overtake either.
        self._last_arrival = max(self._last_arrival, sent_at + delay_s + self._jitter_s)
        if luck.reordered:
            return self._last_arrival + hold_s + 2 * self.hops * airtime_s
        return self._last_arrival

    def _move_jitter(self, wander: float, gap_s: float, bound_s: float) -> None:
        """One step of a random walk that is reflected at plus and minus the bound.

        No step is longer than the gap between two packets, so none overtakes another, which TCP
        would take for loss. Holding packets back instead would raise the mean delay under load.
        The walk is spread evenly over its range, and its longest step is a fresh draw from it.
        """
        if not bound_s:
            self._jitter_s = 0.0
            return
        position = (self._jitter_s + bound_s + wander * min(gap_s, 2 * bound_s)) % (4 * bound_s)
        self._jitter_s = min(position, 4 * bound_s - position) - bound_s


def corrupted(packet: bytes, place: float) -> bytes:
    """With one bit flipped after the IP header, where the receiver's checksum covers it.

    It is the first 0 from `place` on, since flips both ways could cancel in the checksum of a
    packet that two links corrupt.
    """
    header = min(40 if packet[0] >> 4 == 6 else (packet[0] & 15) * 4, len(packet) - 1)
    bits, spoilt = 8 * (len(packet) - header), bytearray(packet)
    for step in range(bits):
        byte, bit = divmod((int(place * bits) + step) % bits, 8)
        if not spoilt[header + byte] & 1 << bit:
            break
    spoilt[header + byte] ^= 1 << bit
    return bytes(spoilt)


class Direction:
    """A path with a queue and a transmitter to itself, and a shape that never changes.

    Only then is a packet's fate known when it is offered. `Fabric` covers every other case.
    """

    def __init__(self, shape: Shape, seed: str) -> None:
        self._path = Path(shape, seed)
        self._waiting: deque[tuple[float, int]] = deque()  # start of transmission, size
        self._waiting_bytes = 0
        self._idle_at = -math.inf

    def offer(self, size: int, now: float) -> float | Drop:
        """When a packet of `size` bytes first arrives, or why it does not."""
        luck, airtime_s = self._path.luck_of(self._path.offer()), self._path.airtime_s(size)
        while self._waiting and self._waiting[0][0] <= now:
            self._waiting_bytes -= self._waiting.popleft()[1]
        start = max(now, self._idle_at)
        if start > now:
            if not self._path.shape.queue_holds(len(self._waiting) + 1, self._waiting_bytes + size):
                return Drop.QUEUE_FULL
            self._waiting.append((start, size))
            self._waiting_bytes += size
        self._idle_at = start + (1 + luck.duplicated) * airtime_s
        return self._path.arrival(luck, start + airtime_s, airtime_s)
