"""Puts one direction of a TCP connection in order, each byte once.

Scapy's `TCPSession` tells neither repeats nor gaps, and keeps every connection for good.
"""

import heapq
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from meternet.decode.packets import Packet

MAX_WAITING_BYTES = 2 * 2**20
MAX_WAITING_SEGMENTS = 1024

_SPACE = 1 << 32
_REMEMBERED_SEGMENTS = 16
_SEGMENT_COST = 400
_REORDERING_S = 0.003


class Piece(NamedTuple):
    """The next bytes of a stream: `missed` that the capture lacks, then `octets`, then `cut` more.

    The last are those that the snap length left out of `packet`.
    """

    packet: Packet
    missed: int
    octets: bytes
    cut: int


class _Segment(NamedTuple):
    start: int
    end: int
    number: int
    packet: Packet
    octets: bytes


class Stream:
    """Positions are sequence numbers that do not wrap. `next` is the first not yet given out."""

    __slots__ = ("_recent", "_waiting", "_went_ahead", "ahead", "end", "first", "held", "next")

    def __init__(self, sequence_number: int) -> None:
        self.first = self.next = self.ahead = sequence_number
        self.end: int | None = None
        self.held = 0
        self._waiting: list[_Segment] = []
        self._went_ahead: tuple[float, int | None] = 0.0, None
        self._recent: deque[tuple[int, int, int]] = deque(maxlen=_REMEMBERED_SEGMENTS)

    def position(self, sequence_number: int) -> int:
        return self.next + (sequence_number - self.next + _SPACE // 2) % _SPACE - _SPACE // 2

    def takes_at_once(self, start: int, size: int, number: int) -> bool:
        """The usual case: if these bytes are simply the next, they count as given out."""
        if start != self.next or self._waiting:
            return False
        self.next = end = start + size
        self._recent.append((start, end, number))
        return True

    def seen(self, start: int, end: int) -> int:
        """How many of these bytes have come before. Those before the capture began have not."""
        reached = min(max(start, self.next), end)
        count = max(0, reached - max(start, self.first))
        for segment in sorted(self._waiting):
            count += max(0, min(segment.end, end) - max(segment.start, reached))
            reached = max(reached, min(segment.end, end))
        return count

    def note_early(self, position: int, packet: Packet) -> None:
        """The sender has got as far `ahead` as `position`, which the capture has not."""
        if position > self.ahead:
            self.ahead, self._went_ahead = position, (packet.time_s, _timestamp(packet))

    def is_later_than_those_ahead(self, packet: Packet) -> bool:
        """Whether it was sent after them, and not merely overtaken."""
        time_s, timestamp = self._went_ahead
        if timestamp is None or (own := _timestamp(packet)) is None:
            return packet.time_s - time_s > _REORDERING_S
        return 0 < (own - timestamp) % _SPACE < _SPACE // 2

    def carrier_of(self, position: int) -> int | None:
        """The number of the packet that first had this byte, if it was a recent one."""
        return next(
            (number for start, end, number in self._recent if start <= position < end), None
        )

    def add(self, packet: Packet, start: int, octets: bytes, size: int) -> Iterator[Piece]:
        self._recent.append((start, start + size, packet.number))
        heapq.heappush(self._waiting, _Segment(start, start + size, packet.number, packet, octets))
        self.held += _cost(octets)
        yield from self.advance(self.next)
        while self.held > MAX_WAITING_BYTES or len(self._waiting) > MAX_WAITING_SEGMENTS:
            yield from self.advance(self._waiting[0].start)

    def advance(self, position: float) -> Iterator[Piece]:
        """Give out what is in order, waiting for no byte before `position`."""
        while self._waiting and self._waiting[0].start <= max(position, self.next):
            start, end, _, packet, octets = heapq.heappop(self._waiting)
            self.held -= _cost(octets)
            if end > self.next:
                missed, old = max(0, start - self.next), max(0, self.next - start)
                self.next, fresh = end, octets[old:]
                yield Piece(packet, missed, fresh, end - start - old - len(fresh))


def _timestamp(packet: Packet) -> int | None:
    """The sender's clock (RFC 7323), where the RFC advises to put it."""
    octets = packet.octets
    is_there = octets[12] >= 0x80 and len(octets) >= 28 and octets[20:24] == b"\x01\x01\x08\x0a"
    return int.from_bytes(octets[24:28]) if is_there else None


def _cost(octets: bytes) -> int:
    return 2 * len(octets) + _SEGMENT_COST
