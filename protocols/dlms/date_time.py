"""The 12-byte COSEM date-time, in which any field may be left unspecified."""

import calendar
import struct
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from itertools import takewhile
from typing import NamedTuple

LAST_DAY, SECOND_LAST_DAY = 0xFE, 0xFD
"""The wildcards of `day_of_month`."""

_LAYOUT = struct.Struct(">HBBBBBBBhB")
_UNSPECIFIED = (0xFFFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, -0x8000, 0xFF)


class Span(NamedTuple):
    """From `first` to `last`, both included. Without a zone, it is in a moment's own local time."""

    first: datetime
    last: datetime

    def starts_by(self, moment: datetime) -> bool:
        return _in_order(self.first, moment)

    def lasts_until(self, moment: datetime) -> bool:
        return _in_order(moment, self.last)


@dataclass(frozen=True)
class DateTime:
    """`None` is "not specified". `deviation` is UTC less local time in minutes: UTC+2 is -120."""

    year: int | None = None
    month: int | None = None
    day_of_month: int | None = None
    day_of_week: int | None = None
    hour: int | None = None
    minute: int | None = None
    second: int | None = None
    hundredths: int | None = None
    deviation: int | None = None
    clock_status: int | None = None

    @classmethod
    def decode(cls, octets: bytes) -> "DateTime":
        if len(octets) != _LAYOUT.size:
            raise ValueError(f"a date-time has {_LAYOUT.size} bytes, not {len(octets)}")
        fields = zip(_LAYOUT.unpack(octets), _UNSPECIFIED, strict=True)
        return cls(*(None if value == blank else value for value, blank in fields))

    def encode(self) -> bytes:
        fields = zip(vars(self).values(), _UNSPECIFIED, strict=True)
        return _LAYOUT.pack(*(blank if value is None else value for value, blank in fields))

    @classmethod
    def of(cls, moment: datetime, clock_status: int = 0) -> "DateTime":
        offset = moment.utcoffset()
        return cls(
            moment.year,
            moment.month,
            moment.day,
            moment.isoweekday(),
            moment.hour,
            moment.minute,
            moment.second,
            moment.microsecond // 10_000,
            None if offset is None else -round(offset.total_seconds() / 60),
            clock_status,
        )

    def to_datetime(self, local_zone: tzinfo | None = None) -> datetime:
        """The moment meant, in `local_zone` if no deviation is given. `ValueError` if none is."""
        if (
            self.year is None
            or self.month is None
            or self.day_of_month is None
            or self.hour is None
            or self.minute is None
        ):
            raise ValueError("the date-time names no single moment")
        return datetime(
            self.year,
            self.month,
            self.day_of_month,
            self.hour,
            self.minute,
            self.second or 0,
            (self.hundredths or 0) * 10_000,
            self.zone or local_zone,
        )

    @property
    def zone(self) -> timezone | None:
        """`ValueError` for a deviation of a day or more."""
        return None if self.deviation is None else timezone(timedelta(minutes=-self.deviation))

    def span(self) -> Span:
        """All that it covers as the end of a range: without seconds a minute, and so on up.

        Weekday and status play no part. `ValueError` if it names no single stretch of time.
        """
        fields = (self.year, self.month, self.day_of_month, self.hour, self.minute, self.second)
        given = [field or 0 for field in takewhile(lambda field: field is not None, fields)]
        if any(field is not None for field in fields[len(given) :]):
            raise ValueError("the date-time names no single stretch of time")
        if not given:
            return Span(datetime.min, datetime.max)
        days = calendar.monthrange(given[0], given[1] if given[1:] else 12)[1]
        if self.day_of_month in (LAST_DAY, SECOND_LAST_DAY):
            given[2] = days - (self.day_of_month == SECOND_LAST_DAY)
        if self.second is not None and self.hundredths is not None:
            given.append(self.hundredths)
        first = _moment([*given, *(1, 1, 1, 0, 0, 0, 0)[len(given) :]], self.zone)
        last = _moment([*given, *(1, 12, days, 23, 59, 59, 99)[len(given) :]], self.zone)
        return Span(first, last + timedelta(microseconds=9_999))

    def __str__(self) -> str:
        """ISO 8601. If it names no single moment, `*` stands for each unspecified field."""
        try:
            return self.to_datetime().isoformat("T", "milliseconds" if self.hundredths else "auto")
        except ValueError:
            fields = (self.year, self.month, self.day_of_month, self.hour, self.minute, self.second)
            return "{}-{}-{}T{}:{}:{}".format(*("*" if x is None else f"{x:02}" for x in fields))


def _moment(fields: list[int], zone: tzinfo | None) -> datetime:
    year, month, day, hour, minute, second, hundredths = fields
    return datetime(year, month, day, hour, minute, second, hundredths * 10_000, zone)


def _in_order(earlier: datetime, later: datetime) -> bool:
    if earlier.tzinfo and later.tzinfo:
        return earlier <= later
    return earlier.replace(tzinfo=None) <= later.replace(tzinfo=None)
