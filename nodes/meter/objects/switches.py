"""The Clock's `daylight_savings_begin` and `daylight_savings_end`, as rules of a zone."""

import calendar
from dataclasses import replace

from nodes.metering.zone import LAST, SECOND_LAST, Switch
from protocols.dlms.date_time import LAST_DAY, SECOND_LAST_DAY, DateTime

_DAYS = {LAST_DAY: LAST, SECOND_LAST_DAY: SECOND_LAST}
_DAYS_OF_MONTH = {day: day_of_month for day_of_month, day in _DAYS.items()}
_LEAP_YEAR = 2000


def to_switch(value: DateTime) -> Switch | None:
    """`None` if no date is specified. The time is local, whatever its deviation says."""
    year, month, day, weekday = value.year, value.month, value.day_of_month, value.day_of_week
    if (year, month, day, weekday) == (None,) * 4:
        return None
    if month is None or day is None or value.hour is None:
        raise ValueError("a switch needs a month, a day and an hour")
    if not (1 <= month <= 12 and (weekday is None or 1 <= weekday <= 7)):
        raise ValueError("no such month or day of the week")
    if year is not None and not 1900 <= year < 9000:
        raise ValueError("no year that the clock keeps")
    if day not in _DAYS and not 1 <= day <= calendar.monthrange(year or _LEAP_YEAR, month)[1]:
        raise ValueError("no such day")
    if year and weekday and day not in _DAYS and calendar.weekday(year, month, day) + 1 != weekday:
        raise ValueError("that date is another day of the week")
    hour, minute, second = value.hour, value.minute or 0, value.second or 0
    if hour > 23 or minute > 59 or second > 59:
        raise ValueError("no such time")
    return Switch(month, _DAYS.get(day, day), weekday, hour * 3600 + minute * 60 + second, year)


def to_date_time(switch: Switch | None) -> DateTime:
    if switch is None:
        return DateTime()
    day = _DAYS_OF_MONTH.get(switch.day, switch.day)
    minutes, second = divmod(switch.second_of_day, 60)
    date = DateTime(switch.year, switch.month, day, switch.weekday)
    return replace(date, hour=minutes // 60, minute=minutes % 60, second=second, hundredths=0)
