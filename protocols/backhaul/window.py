"""How much a sender may have unacknowledged.

TCP alone would fill a slow link's queue with bulk, and an urgent message would wait behind it all.
So the window grows only while acknowledgements come nearly as fast as they ever have.
"""

import math
from collections import deque
from typing import NamedTuple

from protocols.backhaul.codec import ProtocolError
from protocols.backhaul.frames import PIECE_SIZE

SMALLEST, LARGEST = 2 * PIECE_SIZE, 64 * PIECE_SIZE
QUEUEING_S = 0.5

Marks = tuple[int, ...]
"""For each lane, the number of the last piece."""


class _Sent(NamedTuple):
    size: int
    at: float
    marks: Marks


class Window:
    """Of one connection. `unacknowledged` and `size` count bytes as they are sent."""

    def __init__(self) -> None:
        self.size = SMALLEST
        self.unacknowledged = 0
        self._sent: deque[_Sent] = deque()
        self._batches = 0
        self._fastest_s = math.inf

    @property
    def is_open(self) -> bool:
        return self.unacknowledged < self.size

    def sent(self, size: int, marks: Marks, now: float) -> None:
        self._sent.append(_Sent(size, now, marks))
        self.unacknowledged += size

    def acknowledge(self, batches: int, now: float) -> Marks:
        """How far the peer has stored each lane."""
        if not 0 < (count := batches - self._batches) <= len(self._sent):
            raise ProtocolError(f"an ack for {batches} batches follows one for {self._batches}")
        done = [self._sent.popleft() for _ in range(count)]
        size, took_s = sum(each.size for each in done), now - done[-1].at
        self._fastest_s = min(self._fastest_s, took_s)
        if took_s > self._fastest_s + QUEUEING_S:
            # A round trip of late acks halves it. More would leave a long link idle.
            self.size = max(self.size - size // 2, SMALLEST)
        elif not self.is_open:
            self.size = min(self.size + size, LARGEST)
        self._batches = batches
        self.unacknowledged -= size
        return done[-1].marks
