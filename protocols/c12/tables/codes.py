"""What the numbers in the standard tables stand for."""

from datetime import date
from enum import IntEnum, IntFlag
from typing import Any, NamedTuple


class Procedure(IntEnum):
    REMOTE_RESET = 9
    SET_DATE_TIME = 10


class Result(IntEnum):
    """ST8's RESULT_CODE."""

    COMPLETED = 0
    NOT_YET_COMPLETED = 1
    INVALID_PARAMETER = 2
    CONFLICT_WITH_THE_SETUP = 3
    TIMING_CONSTRAINT = 4
    NOT_AUTHORISED = 5
    UNKNOWN_PROCEDURE = 6


class StandardEvent(IntEnum):
    """Those that are common in the logs."""

    POWER_DOWN = 1
    POWER_UP = 2
    TIME_CHANGED_FROM = 3
    TIME_CHANGED_TO = 4
    ACCESSED_FOR_READ = 7
    ACCESSED_FOR_WRITE = 8
    PROCEDURE_INVOKED = 9
    TABLE_WRITTEN = 10
    PROGRAMMED = 11
    DEMAND_RESET = 20
    SELF_READ = 21
    DAYLIGHT_SAVING_ON = 22
    DAYLIGHT_SAVING_OFF = 23
    CLOCK_ERROR = 42
    LOW_BATTERY = 44
    TAMPER = 47


class Common(IntFlag):
    """The first nibble of an interval's extended status."""

    DAYLIGHT_SAVING = 1
    POWER_FAILURE = 2
    CLOCK_SET_FORWARD = 4
    CLOCK_SET_BACK = 8


class ChannelStatus(IntEnum):
    """Each further nibble."""

    NORMAL = 0
    OVERFLOW = 1
    PARTIAL = 2
    LONG = 3
    SKIPPED = 4
    TEST = 5
    CONFIGURATION_CHANGED = 6
    RECORDING_STOPPED = 7


class IdCode(IntEnum):
    WATTS = 0
    VARS = 1
    VOLT_AMPERES = 2
    RMS_VOLTS = 8
    RMS_AMPERES = 12
    POWER_FACTOR = 24
    FREQUENCY = 33


class TimeBase(IntEnum):
    BULK = 0
    INSTANTANEOUS = 1
    PERIOD = 2
    SLIDING_DEMAND = 3
    BLOCK_DEMAND = 4
    NET_BULK = 5
    THERMAL_DEMAND = 6
    EVENT_COUNT = 7


EXPONENTS = (0, 2, 3, 6, 9, -2, -3, -6)
"""Of ten, for each MULTIPLIER."""

DELIVERED, RECEIVED, LAGGING = (1, 4), (2, 3), (1, 2)
"""Quadrants."""


class Measure(NamedTuple):
    """The heart of an entry of ST12."""

    id_code: int
    time_base: int
    quadrants: tuple[int, ...] = ()
    exponent: int = 0

    @classmethod
    def of(cls, entry: dict[str, Any]) -> "Measure":
        quadrants = tuple(x for x in (1, 2, 3, 4) if entry[f"Q{x}_ACCOUNTABILITY"])
        return cls(entry["ID_CODE"], entry["TIME_BASE"], quadrants, EXPONENTS[entry["MULTIPLIER"]])

    @property
    def entry(self) -> dict[str, Any]:
        return {
            "ID_CODE": self.id_code,
            "TIME_BASE": self.time_base,
            "MULTIPLIER": EXPONENTS.index(self.exponent),
            **{f"Q{x}_ACCOUNTABILITY": True for x in self.quadrants},
        }


def weekday(day: date) -> int:
    """DAY_OF_WEEK counts from Sunday."""
    return day.isoweekday() % 7
