"""A link's traffic over time, in memory that does not grow with the length of a run."""

import math
from dataclasses import dataclass, field

FIRST_WIDTH_S = 0.125
MAX_INTERVALS = 512


@dataclass(slots=True)
class Interval:
    """A packet and its loss count at its offer. `queue_bytes` is the most that waited at once."""

    packets: int = 0
    bytes: int = 0
    dropped: int = 0
    queue_bytes: int = 0

    def __add__(self, later: "Interval") -> "Interval":
        return Interval(
            self.packets + later.packets,
            self.bytes + later.bytes,
            self.dropped + later.dropped,
            max(self.queue_bytes, later.queue_bytes),
        )


@dataclass(eq=False, slots=True)
class Timeline:
    """One direction, in intervals of `width_s` from `origin`. Earlier times count to the first.

    When there would be too many intervals, each two become one.
    """

    origin: float = math.inf
    width_s: float = FIRST_WIDTH_S
    intervals: list[Interval] = field(default_factory=list)
    queue_bytes: int = 0

    def at(self, time: float) -> Interval:
        since_s = max(time - self.origin, 0.0)
        while (index := int(since_s / self.width_s)) >= len(self.intervals):
            if len(self.intervals) == MAX_INTERVALS:
                pairs = zip(self.intervals[::2], self.intervals[1::2], strict=True)
                self.intervals = [first + second for first, second in pairs]
                self.width_s *= 2
            self.intervals.append(Interval(queue_bytes=self.queue_bytes))
        return self.intervals[index]

    def queue(self, change_bytes: int, time: float) -> None:
        interval = self.at(time)
        self.queue_bytes += change_bytes
        interval.queue_bytes = max(interval.queue_bytes, self.queue_bytes)
