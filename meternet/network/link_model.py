"""What one direction of a link does to a packet. No I/O: time comes in as an argument."""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum
from random import Random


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


class Drop(Enum):
    LOSS = "lost: random loss"
    QUEUE_FULL = "lost: queue full"
    NO_RECEIVER = "lost: no receiver"
    LINK_DOWN = "lost: link down"
    RECEIVER_OFF = "lost: receiver is off"
    SENDER_OFF = "lost: sender lost power"


class Direction:
    """A tail-drop queue, then a transmitter of fixed rate, then a lossy path with delay."""

    def __init__(self, shape: Shape, seed: str) -> None:
        self._shape = shape
        self._random = Random(seed).random
        self._waiting: deque[tuple[float, int]] = deque()  # start of transmission, size
        self._waiting_bytes = 0
        self._idle_at = -math.inf
        self._jitter_s = 0.0
        self._last_arrival = -math.inf

    def offer(self, size: int, now: float) -> float | Drop:
        """When a packet of `size` bytes arrives, or why it does not."""
        shape = self._shape
        # Every packet draws both, so that the nth packet's luck depends on the seed alone.
        lost = self._random() < shape.loss
        wander = 2 * self._random() - 1

        while self._waiting and self._waiting[0][0] <= now:
            self._waiting_bytes -= self._waiting.popleft()[1]
        start = now
        if self._idle_at > now:
            if (
                len(self._waiting) >= shape.queue_packets
                or self._waiting_bytes + size > shape.queue_bytes
            ):
                return Drop.QUEUE_FULL
            start = self._idle_at
            self._waiting.append((start, size))
            self._waiting_bytes += size

        # A packet that is lost on the way has still used the transmitter.
        sent_at = start + size * 8 / shape.rate_bps
        if shape.jitter_s:
            self._move_jitter(wander, gap_s=sent_at - self._idle_at)
        self._idle_at = sent_at
        if lost:
            return Drop.LOSS
        arrival = sent_at + shape.delay_s + self._jitter_s
        self._last_arrival = max(self._last_arrival, arrival)  # against rounding
        return self._last_arrival

    def _move_jitter(self, wander: float, gap_s: float) -> None:
        """One step of a random walk that is reflected at plus and minus the jitter.

        No step is longer than the gap between two packets, so none overtakes another, which TCP
        would take for loss. Holding packets back instead would raise the mean delay under load.
        The walk is spread evenly over its range, and its longest step is a fresh draw from it.
        """
        bound = self._shape.jitter_s
        position = (self._jitter_s + bound + wander * min(gap_s, 2 * bound)) % (4 * bound)
        self._jitter_s = min(position, 4 * bound - position) - bound
