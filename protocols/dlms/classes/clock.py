"""The Clock class."""

from enum import IntFlag
from typing import NamedTuple

from protocols.dlms.codes import Code
from protocols.dlms.date_time import DateTime
from protocols.dlms.interface import Access, Attribute, InterfaceClass, Method
from protocols.dlms.schema import (
    BOOLEAN,
    DATE_TIME,
    INTEGER,
    LONG,
    UNSIGNED,
    Enumeration,
    Structure,
)


class ClockBase(Code):
    NOT_DEFINED = 0
    INTERNAL_CRYSTAL = 1
    MAINS_FREQUENCY_50_HZ = 2
    MAINS_FREQUENCY_60_HZ = 3
    GPS = 4
    RADIO_CONTROLLED = 5


class ClockStatus(IntFlag):
    INVALID_VALUE = 0x01
    DOUBTFUL_VALUE = 0x02
    DIFFERENT_CLOCK_BASE = 0x04
    INVALID_CLOCK_STATUS = 0x08
    DAYLIGHT_SAVING_ACTIVE = 0x80


class PresetTime(NamedTuple):
    preset_time: DateTime
    validity_interval_start: DateTime
    validity_interval_end: DateTime


PRESET_TIME = Structure(PresetTime, (DATE_TIME,) * 3)

CLOCK = InterfaceClass(
    "Clock",
    class_id=8,
    version=0,
    attributes=(
        Attribute(2, "time", DATE_TIME, Access.READ_WRITE),
        Attribute(3, "time_zone", LONG, Access.READ_WRITE),
        Attribute(4, "status", UNSIGNED),
        Attribute(5, "daylight_savings_begin", DATE_TIME, Access.READ_WRITE),
        Attribute(6, "daylight_savings_end", DATE_TIME, Access.READ_WRITE),
        Attribute(7, "daylight_savings_deviation", INTEGER, Access.READ_WRITE),
        Attribute(8, "daylight_savings_enabled", BOOLEAN, Access.READ_WRITE),
        Attribute(9, "clock_base", Enumeration(ClockBase)),
    ),
    methods=(
        Method(1, "adjust_to_quarter", INTEGER),
        Method(2, "adjust_to_measuring_period", INTEGER),
        Method(3, "adjust_to_minute", INTEGER),
        Method(4, "adjust_to_preset_time", INTEGER),
        Method(5, "preset_adjusting_time", PRESET_TIME),
        Method(6, "shift_time", LONG),
    ),
    first_method_offset=0x60,
)
