"""How late a process does its work, in memory that does not grow with the run."""

import asyncio
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

_SHORTEST_S = 1e-6
_BUCKETS_PER_DOUBLING = 32  # so a bucket is about 2% wide
_TICK_S = 0.02


class Lateness:
    def __init__(self) -> None:
        self._buckets: Counter[int] = Counter()
        self.max_s = 0.0

    def add(self, late_s: float) -> None:
        self._buckets[math.ceil(math.log2(max(late_s, _SHORTEST_S)) * _BUCKETS_PER_DOUBLING)] += 1
        if late_s > self.max_s:
            self.max_s = late_s

    def merge(self, other: "Lateness") -> None:
        self._buckets += other._buckets
        self.max_s = max(self.max_s, other.max_s)

    def percentile_s(self, percent: int) -> float:
        """By nearest rank, and never understated."""
        rank = math.ceil(self._buckets.total() * percent / 100)
        for bucket in sorted(self._buckets):
            if (rank := rank - self._buckets[bucket]) <= 0:
                return min(math.pow(2, bucket / _BUCKETS_PER_DOUBLING), self.max_s)
        return 0.0

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Meanwhile, record how long work has to wait for the running event loop."""
        loop = asyncio.get_running_loop()
        due = loop.time() + _TICK_S
        timer: asyncio.TimerHandle

        def tick() -> None:
            nonlocal due, timer
            # Every tick that has passed counts, or a long stall would weigh as little as a blip.
            now = loop.time()
            while due <= now:
                self.add(now - due)
                due += _TICK_S
            timer.cancel()
            timer = loop.call_at(due, tick)

        timer = loop.call_at(due, tick)
        try:
            yield
        finally:
            tick()
            timer.cancel()
