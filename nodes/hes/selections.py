"""Which rows of a profile are wanted: as a meter is asked, and as we choose if it cannot be."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from nodes.hes import buffers
from nodes.hes.buffers import Row
from nodes.hes.errors import Failure
from nodes.hes.meter_time import MeterTime
from nodes.hes.session import Session
from nodes.messages import ReadProfile
from protocols.dlms.classes import profile_generic as generic
from protocols.dlms.classes.profile_generic import CaptureObject
from protocols.dlms.xdlms import Selection

# A range needs both ends. These stand for open ones, and fit a meter's 32-bit time.
_EARLIEST, _LATEST = datetime(1970, 1, 2), datetime(2099, 12, 31)

Columns = Sequence[CaptureObject]


@dataclass(frozen=True)
class Entries:
    """Rows by position. The meter can leave out columns only at either side."""

    first: int = 1
    last: int = 0

    def ask(self, columns: Columns, chosen: Columns) -> tuple[Selection | None, Columns]:
        """The selection, and the columns that it yields."""
        left, right = min(map(columns.index, chosen)), max(map(columns.index, chosen)) + 1
        if chosen == columns or right - left == len(columns):
            if self == Entries():
                return None, columns
            left, right = 0, 0
        entries = generic.EntryDescriptor(self.first, self.last, left + 1, right)
        parameters = generic.ENTRY_DESCRIPTOR.pack(entries)
        return Selection(generic.BY_ENTRY, parameters), columns[left : right or None]

    def keep(self, rows: list[Row], columns: Columns, selected: bool) -> list[Row]:
        if not selected:
            return rows[self.first - 1 : self.last or None]
        if self.last and len(rows) > self.last - self.first + 1:
            raise ValueError(f"it has {len(rows)} rows for entries {self.first} to {self.last}")
        return rows


@dataclass(frozen=True)
class Range:
    """Rows by time, both ends included. A naive end is the meter's local time."""

    restricting_object: CaptureObject
    start: datetime | None
    end: datetime | None
    time: MeterTime

    def ask(self, columns: Columns, chosen: Columns) -> tuple[Selection | None, Columns]:
        yielded = [column for column in columns if column in chosen]
        zone = next(filter(None, (self.start, self.end))).tzinfo
        bounds = generic.RangeDescriptor(
            self.restricting_object,
            self.time.written(self.start or _EARLIEST.replace(tzinfo=zone)),
            self.time.written(self.end or _LATEST.replace(tzinfo=zone)),
            () if len(yielded) == len(columns) else tuple(yielded),
        )
        return Selection(generic.BY_RANGE, generic.RANGE_DESCRIPTOR.pack(bounds)), yielded

    def keep(self, rows: list[Row], columns: Columns, selected: bool) -> list[Row]:
        """Meters round the ends of a range, or ignore it, so even their choice is checked."""
        if self.restricting_object not in columns:
            return rows
        position = columns.index(self.restricting_object)
        return [row for row in rows if self._holds(row[position], selected)]

    def _holds(self, moment: Any, selected: bool) -> bool:
        if not isinstance(moment, datetime):
            return selected
        zone = next(filter(None, (self.start, self.end))).tzinfo
        if zone is None or moment.tzinfo is None:
            moment = moment.replace(tzinfo=zone)
        return bool((self.start or moment) <= moment <= (self.end or moment))


def is_by_time(operation: ReadProfile) -> bool:
    return bool(operation.last_s or operation.start or operation.end)


def start_of_last(span_s: float, end: datetime) -> datetime:
    """A span leaves out the row at its start, so that a day of quarter hours has 96."""
    before = end - timedelta(seconds=span_s)
    return min(before.replace(microsecond=0) + timedelta(seconds=1), end)


async def range_of(
    session: Session, operation: ReadProfile, columns: Columns, time: MeterTime
) -> Range:
    restricting_object = next(filter(buffers.is_time, columns), None)
    if restricting_object is None:
        raise Failure(f"{operation.profile} has no column of times, so choose its rows by entry")
    start, end = operation.start, operation.end
    if operation.last_s:
        # The meter's own clock stamps the rows, so "now" is what that clock shows.
        if (end := time.now) is None:
            raise Failure("the meter does not tell its time, so give a start or entries")
        try:
            start = start_of_last(operation.last_s, end)
        except OverflowError:
            raise Failure(f"the meter's clock shows {time.shown}") from None
    elif any(moment and moment.tzinfo for moment in (start, end)):
        zone = await time.zone(session)
        start, end = (moment and moment.astimezone(zone) for moment in (start, end))
    return Range(restricting_object, start, end, time)
