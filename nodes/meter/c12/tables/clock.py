"""The meter's clock as its tables show it: local time, with daylight saving applied."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from nodes.metering.metering import Metering
from nodes.metering.zone import moment
from protocols.c12.tables.codes import Result, weekday


def shown(clock_s: float, utc_offset_min: int) -> datetime:
    return moment(math.floor(clock_s), utc_offset_min).replace(tzinfo=None)


def now(metering: Metering) -> datetime:
    clock_s = metering.now().clock_s
    return shown(clock_s, metering.zone.offset_min(clock_s))


def reading(metering: Metering) -> dict[str, Any]:
    with metering.at(metering.now()) as instant:
        local = now(metering)
    return {
        "CLOCK_CALENDAR": local,
        "TIME_DATE_QUAL": {
            "DAY_OF_WEEK": weekday(local),
            "DST_FLAG": metering.zone.saving(instant.clock_s),
            "TM_ZN_APPLIED_FLAG": True,
            "DST_APPLIED_FLAG": metering.zone.saving_enabled,
            "DST_SUPPORTED_FLAG": True,
        },
    }


def set_date_time(metering: Metering, parameters: Mapping[str, Any]) -> Result:
    """The qualifier only says how the time is meant. The meter's zone stays as it is."""
    mask, given, qualifier = (parameters[x] for x in ("SET_MASK", "DATE_TIME", "TIME_DATE_QUAL"))
    if not (isinstance(given, datetime) and (mask["SET_TIME_FLAG"] or mask["SET_DATE_FLAG"])):
        return Result.INVALID_PARAMETER
    old = shown(metering.now().clock_s, 0) if qualifier["GMT_FLAG"] else now(metering)
    new = datetime.combine(
        (given if mask["SET_DATE_FLAG"] else old).date(),
        (given if mask["SET_TIME_FLAG"] else old).time(),
    )
    if qualifier["GMT_FLAG"]:
        metering.set_clock(new.replace(tzinfo=UTC).timestamp())
    else:
        metering.set_clock(metering.zone.to_utc_s(new, prefer_saving=qualifier["DST_FLAG"]))
    return Result.COMPLETED
