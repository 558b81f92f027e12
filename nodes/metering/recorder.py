"""A bounded buffer of rows, captured on request or at each period boundary of the meter's clock.

There is no timer. Rows that have fallen due are captured when someone looks, or just before
anything changes, each as of its own instant.
"""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from nodes.metering.records import Records

if TYPE_CHECKING:
    from nodes.metering.metering import Metering

MAX_ROWS = 10_000
MAX_BYTES = 1024 * 1024
"""Rows that are large together push out the oldest, before the buffer has its number of them."""


class Recorder:
    """`sample` encodes a row from what `metering` shows, in whatever way the protocol likes.

    A `period_s` of 0 captures only on request. Boundaries up to `covered_s` have been dealt with,
    and `marks` are the status bits that wait for the next row.
    """

    def __init__(
        self,
        metering: "Metering",
        sample: Callable[[], bytes],
        period_s: int,
        capacity: int,
    ) -> None:
        self.period_s = period_s
        self.capacity = capacity
        self.records = Records()
        self.covered_s = self.marks = 0
        self._metering = metering
        self._sample = sample
        self._oldest = self._size = 0
        self.begin()
        metering.recorders.append(self)

    def rows(self) -> list[bytes]:
        """Oldest first."""
        self.catch_up()
        return list(self.records.held.values())

    def capture(self) -> None:
        with self._metering.at(self._metering.now()) as now:
            self.catch_up()
            with self._metering.at(now._replace(marks=self.marks)):
                self._append(self._sample())
        if not self.period_s:
            self.marks = 0

    def clear(self) -> None:
        self.covered_s = max(self.covered_s, math.floor(self._metering.now().clock_s))
        self._empty()

    def replace(self, rows: Iterable[bytes]) -> None:
        self.clear()
        for row in rows:
            self._append(row)

    def set_period(self, period_s: int) -> None:
        with self._metering.changing() as now:
            if period_s != self.period_s:
                self.period_s, self.covered_s = period_s, math.floor(now.clock_s)

    def set_capacity(self, capacity: int) -> None:
        self.catch_up()
        self.capacity = capacity
        self._trim()

    def catch_up(self) -> None:
        metering = self._metering
        until_s = math.floor(metering.now().clock_s)
        if self.period_s and until_s > self.covered_s:
            rows: list[bytes] = []
            size = 0
            due = metering.zone.boundaries(self.period_s, self.covered_s, until_s)
            boundary = next(due, None)
            # Newest first, so that no row is made only to be pushed out.
            while boundary is not None and len(rows) < self.capacity and size <= MAX_BYTES:
                earlier = next(due, None)
                instant = metering.when_clock_showed(boundary)
                with metering.at(instant._replace(marks=self.marks * (earlier is None))):
                    rows.append(self._sample())
                size += len(rows[-1])
                boundary = earlier
            for row in reversed(rows):
                self._append(row)
                self.marks = 0
        self.covered_s = max(self.covered_s, until_s)

    def clock_stepped(self, clock_s: float) -> None:
        """A step of less than a period neither loses a row nor repeats one."""
        if abs(clock_s - self.covered_s) >= self.period_s:
            self.covered_s = math.ceil(clock_s) - 1

    def begin(self) -> None:
        """Be empty, and go back as far as the metering can tell."""
        self._empty()
        self.covered_s = math.floor(self._metering.timekeeper.clock_at(self._metering.settled_s))

    def restore(self, period_s: int, capacity: int, covered_s: int, marks: int) -> None:
        """Go on with the `records` that a store has filled."""
        self.period_s, self.capacity = period_s, capacity
        self.covered_s, self.marks = covered_s, marks
        self._oldest = min(self.records, default=0)
        self._size = sum(map(len, self.records.held.values()))

    def _empty(self) -> None:
        self.records.clear()
        self._oldest = self._size = self.marks = 0

    def _append(self, row: bytes) -> None:
        self.records[self._oldest + len(self.records)] = row
        self._size += len(row)
        self._trim()

    def _trim(self) -> None:
        while len(self.records) > self.capacity or self._size > MAX_BYTES:
            self._size -= len(self.records.pop(self._oldest))
            self._oldest += 1
