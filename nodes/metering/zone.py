"""Local time: an offset from UTC, and the rules of daylight saving. Instants are Unix seconds."""

import calendar
import math
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache
from typing import NamedTuple

LAST, SECOND_LAST = -1, -2
UTC_OFFSETS_MIN = range(-14 * 60, 14 * 60 + 1)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_YEAR_S = 31_556_952
_DAY_S = 86_400
_SUNDAY = 7


class Switch(NamedTuple):
    """When daylight saving begins or ends, by the local time that is in force until then.

    With a `weekday` (Monday is 1), it is the first such from `day` on, or the month's `LAST` or
    `SECOND_LAST` such. Without a `year`, it comes every year.
    """

    month: int
    day: int
    weekday: int | None
    second_of_day: int
    year: int | None = None

    def local_s(self, year: int) -> int:
        day = self.day
        if day < 0:
            day = calendar.monthrange(year, self.month)[1] + 1 + day * (7 if self.weekday else 1)
        ordinal = date(year, self.month, 1).toordinal() + day - 1
        if self.weekday:
            ordinal += (self.weekday - ordinal) % 7
        return (ordinal - _EPOCH.toordinal()) * _DAY_S + self.second_of_day


class Zone(NamedTuple):
    """`utc_offset_min` is standard time's: 120 for UTC+2. Daylight saving needs both switches."""

    utc_offset_min: int = 0
    saving_enabled: bool = False
    saving_min: int = 0
    begin: Switch | None = None
    end: Switch | None = None

    @classmethod
    def under(cls, rules: str, utc_offset_min: int) -> "Zone":
        """With the present rules of the `eu` or the `us`, or with `none`."""
        if rules == "none":
            return cls(utc_offset_min)
        if rules == "us":
            begin, end = Switch(3, 8, _SUNDAY, 2 * 3600), Switch(11, 1, _SUNDAY, 2 * 3600)
        else:
            begin, end = _in_europe(3, utc_offset_min), _in_europe(10, utc_offset_min + 60)
        return cls(utc_offset_min, True, 60, begin, end)

    def saving(self, utc_s: float) -> bool:
        return self._last_switch(utc_s)[1]

    def offset_min(self, utc_s: float) -> int:
        return self.utc_offset_min + self.saving_min * self.saving(utc_s)

    def local(self, utc_s: float) -> datetime:
        return moment(utc_s, self.offset_min(utc_s))

    def to_utc_s(self, local: datetime, prefer_saving: bool) -> float:
        """Of a naive time. `prefer_saving` decides for the hour that comes twice."""
        standard_s = local.replace(tzinfo=UTC).timestamp() - self.utc_offset_min * 60
        saving_s = standard_s - self.saving_min * 60
        if self.saving(saving_s) and (prefer_saving or self.saving(standard_s)):
            return saving_s
        return standard_s

    def boundaries(self, period_s: int, after_s: int, until_s: int) -> Iterator[int]:
        """The instants when local time is a whole number of periods, newest first."""
        while until_s > after_s:
            since_s = int(max(after_s + 1, self._last_switch(until_s)[0]))
            newest = until_s - (until_s + self.offset_min(until_s) * 60) % period_s
            yield from range(newest, since_s - 1, -period_s)
            until_s = since_s - 1

    def _last_switch(self, utc_s: float) -> tuple[float, bool]:
        if self.saving_enabled:
            for switch in _switches(self, 1970 + int(utc_s // _YEAR_S)):
                if switch[0] <= utc_s:
                    return switch
        return -math.inf, False


def moment(utc_s: float, offset_min: int) -> datetime:
    return _epoch_at(offset_min) + timedelta(0, utc_s)


@lru_cache(maxsize=16)
def _epoch_at(offset_min: int) -> datetime:
    return _EPOCH.astimezone(timezone(timedelta(minutes=offset_min)))


@lru_cache(maxsize=16)
def _switches(zone: Zone, year: int) -> list[tuple[int, bool]]:
    """Those around a year, newest first, each with whether saving follows it."""
    if zone.begin is None or zone.end is None:
        return []
    switches = [
        (switch.local_s(each) - (zone.utc_offset_min + zone.saving_min * (not begins)) * 60, begins)
        for switch, begins in ((zone.begin, True), (zone.end, False))
        for each in ((switch.year,) if switch.year else range(year - 2, year + 2))
    ]
    return sorted(switches, key=lambda switch: (-switch[0], switch[1]))


def _in_europe(month: int, offset_min: int) -> Switch:
    """01:00 UTC on the last Sunday, which far enough west is still the Saturday before."""
    days, second_of_day = divmod(3600 + offset_min * 60, _DAY_S)
    if days < 0:
        return Switch(month, 24, _SUNDAY - 1, second_of_day)
    return Switch(month, LAST, _SUNDAY, second_of_day)
