"""What a meter's times mean, as the qualifier in its ST52 says."""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

from nodes.readers.base import Reader
from protocols.c12.tables.codes import weekday

_HOUR = timedelta(hours=1)
_LAST_YEAR = 8999


class MeterClock:
    """It keeps UTC, standard time, or local time with daylight saving applied."""

    def __init__(self, reader: Reader, qualifier: Mapping[str, int]) -> None:
        self._reader = reader
        self._qualifier = qualifier
        self._is_utc = qualifier["GMT_FLAG"] and not qualifier["TM_ZN_APPLIED_FLAG"]
        self._shifts = qualifier["DST_APPLIED_FLAG"] and not self._is_utc
        self._knows_zone = reader.target.utc_offset_min is not None

    def moment(self, shown: Any, is_summer: bool | None = None) -> datetime | None:
        """`None` for what is no time."""
        if not isinstance(shown, datetime) or shown.year > _LAST_YEAR:
            return None
        if self._is_utc:
            moment = shown.replace(tzinfo=UTC)
            return self._in_zone(moment) if self._knows_zone else moment
        return self._in_zone(self._reader.placed(shown, is_summer if self._shifts else False))

    def before(self, moment: datetime, span: timedelta, summers: int = 0) -> datetime:
        """`summers` is 1 if only the earlier time is in summer, and -1 if only `moment` is."""
        if self._knows_zone:
            return self._in_zone(moment - span)
        return moment - span + _HOUR * summers * self._shifts

    def gap(self, earlier: datetime, later: datetime) -> timedelta:
        """The least time that can lie between them. A naive one may be in an hour that repeats."""
        if earlier.tzinfo and later.tzinfo:
            return later - earlier
        gap = later.replace(tzinfo=None) - earlier.replace(tzinfo=None)
        return gap - _HOUR * bool(self._shifts or self._reader.target.daylight_saving != "none")

    def setting(self, moment: datetime) -> dict[str, Any]:
        """The parameters of procedure 10. A naive `moment` is local time."""
        reader = self._reader
        moment = moment if moment.tzinfo else reader.placed(moment)
        shown, is_summer = reader.local(moment)
        if self._is_utc and moment.tzinfo:
            shown = moment.astimezone(UTC).replace(tzinfo=None)
        elif is_summer and not self._shifts:
            shown = moment.astimezone(reader.placed(shown, False).tzinfo).replace(tzinfo=None)
        qualifier = {**self._qualifier, "DAY_OF_WEEK": weekday(shown)}
        if self._knows_zone:
            qualifier["DST_FLAG"] = is_summer
        return {
            "SET_MASK": {"SET_TIME_FLAG": True, "SET_DATE_FLAG": True},
            "DATE_TIME": shown,
            "TIME_DATE_QUAL": qualifier,
        }

    def _in_zone(self, moment: datetime) -> datetime:
        return self._reader.placed(*self._reader.local(moment))
