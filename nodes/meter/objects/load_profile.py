"""The columns that a load profile starts with, and a quick way to a row of them."""

import struct

from nodes.meter import defaults
from nodes.meter.objects.clock import clock_status
from nodes.meter.objects.registers import whole_units
from nodes.metering.history import Interval
from nodes.metering.metering import Metering
from nodes.metering.zone import moment
from protocols.dlms.axdr import Tag

COLUMNS = (
    defaults.CLOCK,
    defaults.PROFILE_STATUS,
    defaults.ENERGY,
    defaults.ENERGY_EXPORT,
    defaults.REACTIVE_ENERGY,
)

_HEAD = bytes((Tag.STRUCTURE, len(COLUMNS), Tag.OCTET_STRING, 12))
_ROW = struct.Struct(">4s H7BhB BB BI BI BI")


def row(metering: Metering) -> bytes:
    """What reading each column's object gives, without the cost: a meter starts with hundreds."""
    now = metering.now()
    offset_min, status = metering.zone.offset_min(now.clock_s), metering.status(now)
    return _row(now.clock_s, offset_min, status, *map(whole_units, metering.energy()))


def row_of(interval: Interval) -> bytes:
    registers = interval.imported_wh, interval.exported_wh, interval.reactive_varh
    return _row(interval.clock_s, interval.utc_offset_min, interval.status, *registers)


def _row(
    clock_s: float, offset_min: int, status: int, imported: int, exported: int, reactive: int
) -> bytes:
    local = moment(clock_s, offset_min)
    return _ROW.pack(
        _HEAD,
        *(local.year, local.month, local.day, local.isoweekday()),
        *(local.hour, local.minute, local.second, local.microsecond // 10_000),
        *(-offset_min, clock_status(status)),
        *(Tag.UNSIGNED, status),
        *(Tag.DOUBLE_LONG_UNSIGNED, imported),
        *(Tag.DOUBLE_LONG_UNSIGNED, exported),
        *(Tag.DOUBLE_LONG_UNSIGNED, reactive),
    )
