"""Tells of a scenario's events as their times come. The network carries them out."""

import asyncio
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from meternet.results.records import EventResult
from meternet.run.observer import Observer
from meternet.spec.event_plan import PlannedEvent


class EventLog:
    def __init__(self, events: Sequence[PlannedEvent], observer: Observer) -> None:
        self._events, self._observer = events, observer
        self._untold = sorted(events, key=lambda event: event.spec.at_s)[::-1]
        self._lasted_s = -math.inf

    @contextmanager
    def following(self, origin: float) -> Iterator[None]:
        """Around all the steps."""
        loop = asyncio.get_running_loop()
        times = {event.spec.at_s for event in self._events}
        timers = [loop.call_at(origin + at_s, self._reach, at_s) for at_s in times]
        try:
            yield
        finally:
            for timer in timers:
                timer.cancel()
            self._reach(time.monotonic() - origin)

    @property
    def results(self) -> tuple[EventResult, ...]:
        """In the order of the file."""
        return tuple(EventResult(e, reached=e.spec.at_s <= self._lasted_s) for e in self._events)

    def _reach(self, now_s: float) -> None:
        self._lasted_s = max(self._lasted_s, now_s)
        while self._untold and self._untold[-1].spec.at_s <= now_s:
            self._observer.event_began(self._untold.pop())
