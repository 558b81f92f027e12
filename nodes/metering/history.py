"""A meter's load profile and event log, for protocols that give them no form of their own."""

import json
import struct
from collections.abc import Iterable
from typing import NamedTuple

from nodes.metering.events import Event
from nodes.metering.metering import Metering
from nodes.metering.recorder import Recorder
from nodes.metering.records import Records

INTERVALS = 5760
"""Sixty days of quarter hours."""
EVENTS = 500

_INTERVAL = struct.Struct(">qhB 3Q 3f")
_EVENT = struct.Struct(">dhBB")


class Interval(NamedTuple):
    """The registers at the end of a period, rounded down. `status` has the bits of `Status`.

    `number` counts all that the meter has recorded, from 0.
    """

    number: int
    clock_s: int
    utc_offset_min: int
    status: int
    imported_wh: int
    exported_wh: int
    reactive_varh: int
    volts: float
    amperes: float
    power_factor: float


class Logged(NamedTuple):
    number: int
    clock_s: float
    utc_offset_min: int
    status: int
    event: Event


class History:
    """`notes` are the protocol's own, such as what was written. They are stored with the rest."""

    def __init__(self, metering: Metering, period_s: int) -> None:
        self.period_s = period_s
        self.notes = Records()
        self._metering = metering
        self._event = Event.POWER_UP
        self._intervals = Recorder(metering, self._interval_row, period_s, INTERVALS)
        self._events = Recorder(metering, self._event_row, 0, EVENTS)

    @property
    def parts(self) -> dict[str, Records]:
        """What a store has to keep, beside the `snapshot`."""
        return {
            "intervals": self._intervals.records,
            "events": self._events.records,
            "notes": self.notes,
        }

    def intervals(self) -> list[Interval]:
        """Oldest first."""
        self._intervals.catch_up()
        rows = self._intervals.records.held.items()
        return [Interval(number, *_INTERVAL.unpack(row)) for number, row in rows]

    def events(self) -> list[Logged]:
        """Oldest first."""
        rows = ((n, *_EVENT.unpack(row)) for n, row in self._events.records.held.items())
        return [Logged(n, clock_s, zone, status, Event(e)) for n, clock_s, zone, status, e in rows]

    def log(self, event: Event) -> None:
        self._event = event
        self._events.capture()

    def replace_intervals(self, intervals: Iterable[Interval]) -> None:
        """They are numbered anew, and recording goes on from now."""
        self._intervals.replace(_INTERVAL.pack(*each[1:]) for each in intervals)

    def snapshot(self) -> bytes:
        return json.dumps([self._intervals.covered_s, self._intervals.marks]).encode()

    def restore(self, snapshot: bytes) -> None:
        """Once a store has filled the `parts`."""
        self._intervals.restore(self.period_s, INTERVALS, *json.loads(snapshot))
        self._events.restore(0, EVENTS, 0, 0)

    def _interval_row(self) -> bytes:
        metering = self._metering
        clock_s, flow = metering.now().clock_s, metering.flow()
        return _INTERVAL.pack(
            *(round(clock_s), metering.zone.offset_min(clock_s), metering.status()),
            *(thousandths // 1000 for thousandths in metering.energy()),
            *(flow.volts, flow.amperes, flow.power_factor),
        )

    def _event_row(self) -> bytes:
        metering = self._metering
        clock_s = metering.now().clock_s
        offset_min = metering.zone.offset_min(clock_s)
        return _EVENT.pack(clock_s, offset_min, metering.status(), self._event)
