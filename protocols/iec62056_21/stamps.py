"""Dates and times. All are naive, and a meter's local time unless their season says UTC."""

import re
from datetime import date, datetime, time
from enum import Enum
from typing import NamedTuple

from protocols.iec62056_21.data_sets import excerpt
from protocols.iec62056_21.messages import Malformed

FIRST, LAST = datetime(1969, 1, 1), datetime(2068, 12, 31, 23, 59)
"""What a year of two digits can say."""

_STAMP = re.compile("([012])??([0-9]{2})([0-9]{2})([0-9]{2})([0-9]{2})([0-9]{2})([0-9]{2})?")
_TIME = re.compile("([012])??([0-9]{2})[-:.]?([0-9]{2})[-:.]?([0-9]{2})")
_DATE = re.compile("([012])??([0-9]{2}|[0-9]{4})-?([0-9]{2})-?([0-9]{2})")


class Season(Enum):
    """The digit that VDEW puts in front."""

    NORMAL = "0"
    SUMMER = "1"
    UTC = "2"


class Stamp(NamedTuple):
    moment: datetime
    season: Season | None = None

    @classmethod
    def parse(cls, text: str) -> "Stamp":
        """`YYMMDDhhmm`, with or without seconds and a season."""
        season, (year, month, day, *clock) = _fields(_STAMP, text, "time stamp")
        try:
            return cls(datetime(_year(year), month, day, clock[0], clock[1], clock[2]), season)
        except ValueError:
            raise Malformed(f"{excerpt(text)} is no time stamp") from None

    @classmethod
    def of(cls, date_text: str, time_text: str) -> "Stamp":
        """From the values of 0.9.2 and 0.9.1."""
        time_of_day, season = parse_time(time_text)
        return cls(datetime.combine(parse_date(date_text), time_of_day), season)

    def like(self, example: str, pattern: str) -> str:
        """The date as `%y%m%d` or the time as `%H%M%S`, in the form that `example` has."""
        if sum(map(str.isdigit, example)) >= 8:
            pattern = pattern.replace("y", "Y")
        digits = self.moment.strftime(pattern)
        if sum(map(str.isdigit, example)) > len(digits):
            digits = (self.season or Season.NORMAL).value + digits
        each = iter(digits)
        return "".join(next(each) if shown.isdigit() else shown for shown in example)

    def __str__(self) -> str:
        return f"{self.season.value if self.season else ''}{self.moment:%y%m%d%H%M%S}"


def parse_time(text: str) -> tuple[time, Season | None]:
    """`hh:mm:ss` or `hhmmss`, with or without a season."""
    season, (hour, minute, second) = _fields(_TIME, text, "time of day")
    try:
        return time(hour, minute, second), season
    except ValueError:
        raise Malformed(f"{excerpt(text)} is no time of day") from None


def parse_date(text: str) -> date:
    """`YY-MM-DD` or `YYMMDD`, with or without a season or the century."""
    _, (year, month, day) = _fields(_DATE, text, "date")
    try:
        return date(_year(year), month, day)
    except ValueError:
        raise Malformed(f"{excerpt(text)} is no date") from None


def _fields(form: re.Pattern[str], text: str, noun: str) -> tuple[Season | None, list[int]]:
    if (match := form.fullmatch(text)) is None:
        raise Malformed(f"{excerpt(text)} is no {noun}")
    return Season(match[1]) if match[1] else None, [int(each) for each in match.groups("0")[1:]]


def _year(given: int) -> int:
    if 100 <= given < 1900 or given >= 9000:
        raise ValueError
    return given if given >= 100 else FIRST.year + (given - FIRST.year) % 100
