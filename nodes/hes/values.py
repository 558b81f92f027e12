"""A meter's data as plain Python values, and those as text."""

import struct
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import Any

from nodes.hes.items import Location
from protocols.dlms import schema
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.date_time import DateTime
from protocols.dlms.obis import Obis
from protocols.dlms.units import Quantity, ScalerUnit

_FLOAT32 = struct.Struct(">f")
_FLOAT32_DIGITS = range(1, 10)


def plain(
    location: Location,
    data: Data,
    scaler_unit: ScalerUnit | None = None,
    opposite_deviation: bool = False,
) -> Any:
    """As the declared type has it, or else as the type that the meter sent.

    A number with a `scaler_unit` is a `Quantity`. A date-time is a `datetime` if it names one
    moment, and stays a `DateTime` if not.
    """
    try:
        value = _plain(location.type.unpack(data), opposite_deviation)
    except ValueError:
        value = _plain(data, opposite_deviation)
    if scaler_unit and type(value) in (int, float):
        return scaler_unit.quantity(value)
    return value


def opposite(date_time: DateTime) -> DateTime:
    """With the sign of its deviation turned."""
    if date_time.deviation is None:
        return date_time
    return replace(date_time, deviation=-date_time.deviation)


def show(value: Any) -> str:
    """Bytes that are printable UTF-8 appear as such, and others as hex."""
    match value:
        case None:
            return ""
        case bool():
            return "true" if value else "false"
        case bytes():
            return schema.show_octets(value)
        case datetime():
            return value.isoformat("T", "milliseconds" if value.microsecond else "auto")
        case Decimal():
            return f"{value:f}"
        case Quantity() | Obis():
            return str(value)
        case list():
            return f"[{', '.join(map(show, value))}]"
        case tuple():
            return f"({', '.join(map(show, value))})"
    return str(value)


def _plain(value: Any, turned: bool) -> Any:
    match value:
        case Data(Tag.STRUCTURE, members):
            return tuple(_plain(member, turned) for member in members)
        case Data(Tag.ARRAY | Tag.COMPACT_ARRAY, elements):
            return [_plain(element, turned) for element in elements]
        case Data(Tag.DATE_TIME, octets):
            return _plain(DateTime.decode(octets), turned)
        case Data(Tag.FLOAT32, number):
            return _shortest(number)
        case Data(_, content):
            return content
        case DateTime():
            date_time = opposite(value) if turned else value
            try:
                return date_time.to_datetime()
            except ValueError:
                return date_time
        case tuple() if type(value) is tuple:  # A declared array. Structures are named tuples.
            return [_plain(element, turned) for element in value]
        case tuple():
            return type(value)(*(_plain(member, turned) for member in value))
    return value


def _shortest(number: float) -> float:
    """230.1 for the float32 that is nearest to it, and not 230.10000610351562."""
    exact = _FLOAT32.pack(number)
    for digits in _FLOAT32_DIGITS:
        rounded = float(f"{number:.{digits}g}")
        try:
            if _FLOAT32.pack(rounded) == exact:
                return rounded
        except OverflowError:  # Rounded up past the largest float32.
            continue
    return number
