"""What one direction of a link does to a packet. No I/O: time comes in as an argument."""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum
from random import Random


@dataclass(frozen=True)
class Shape:
    delay_s: float = 0.0
    jitter_s: float = 0.0
    loss: float = 0.0
    rate_bps: float = math.inf
    queue_packets: float = math.inf
    queue_bytes: float = math.inf


class Drop(Enum):
    LOSS = "lost: random loss"
    QUEUE_FULL = "lost: queue full"
    NO_RECEIVER = "lost: no receiver"


class Direction:
    """A tail-drop queue, then a transmitter of fixed rate, then a lossy path with delay."""

    def __init__(self, shape: Shape, seed: str) -> None:
        self._shape = shape
        self._random = Random(seed).random
        self._waiting: deque[tuple[float, int]] = deque()  # start of transmission, size
        self._waiting_bytes = 0
        self._idle_at = -math.inf
        self._last_arrival = -math.inf

    def offer(self, size: int, now: float) -> float | Drop:
        """When a packet of `size` bytes arrives, or why it does not."""
        shape = self._shape
        # Every packet draws both, so that the nth packet's luck depends on the seed alone.
        lost = self._random() < shape.loss
        jitter_s = (2 * self._random() - 1) * shape.jitter_s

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
        self._idle_at = start + size * 8 / shape.rate_bps
        if lost:
            return Drop.LOSS
        # No packet overtakes another: TCP would take that for loss.
        self._last_arrival = max(self._last_arrival, self._idle_at + shape.delay_s + jitter_s)
        return self._last_arrival
