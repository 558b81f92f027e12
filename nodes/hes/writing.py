"""A user's value as the data that an attribute or a method takes."""

from datetime import datetime, timedelta
from decimal import Decimal, InvalidOperation
from typing import Any

from nodes.hes import readings, values
from nodes.hes.items import Location
from nodes.hes.session import Session
from protocols.dlms import axdr, schema
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.date_time import DateTime
from protocols.dlms.errors import LocalProtocolError
from protocols.dlms.units import Quantity, ScalerUnit

_FLOATS = Tag.FLOAT32, Tag.FLOAT64
_NUMBERS = axdr.FIXED.keys() - {Tag.BOOLEAN, Tag.DATE_TIME, Tag.DATE, Tag.TIME}
_MAX_DIGITS = 330  # Past this, a number fits no type.


async def data_for(session: Session, name: str, location: Location, value: Any) -> Data:
    """A value that does not fit is a `ValueError`. A register's is given as it is read: scaled."""
    value_type = location.type
    is_open = value_type is schema.CHOICE or (
        isinstance(value_type, schema.Identifier) and not isinstance(value, str)
    )
    if is_open and not isinstance(value, Data | bytes):
        # No declaration gives the type, so the present value has to.
        present = await readings.read(session, name, location)
        value_type = schema.Simple(present.data.tag)
        if present.scaler_unit and isinstance(present.value, Quantity):
            value = _unscaled(value, present.scaler_unit, present.data.tag in _FLOATS)
    return pack(value_type, value, session.settings.opposite_deviation)


def pack(value_type: schema.Type, value: Any, opposite_deviation: bool = False) -> Data:
    """`Data` goes as it is, and bytes as an octet-string. Text is read as `value_type`."""
    try:
        data = _pack(value_type, value, opposite_deviation)
        axdr.encode(data)
    except (TypeError, AttributeError):
        raise ValueError(f"a {type(value).__name__} does not fit its type") from None
    except LocalProtocolError as error:
        raise ValueError(str(error)) from None
    return data


def _pack(value_type: schema.Type, value: Any, turned: bool) -> Data:
    match value, value_type:
        case Data(), _:
            return Data(*value)
        case bytes(), _:
            return Data(Tag.OCTET_STRING, value)
        case _, schema.CHOICE:
            raise ValueError(
                "its type is not declared, so give it as Data, such as Data(Tag.LONG, 5)"
            )
        case list() | tuple(), schema.Array(element):
            return Data(Tag.ARRAY, tuple(_pack(element, each, turned) for each in value))
        case list() | tuple(), schema.Structure(_, members):
            if len(value) != len(members):
                raise ValueError(f"expected {len(members)} members, not {len(value)}")
            parts = (_pack(*pair, turned) for pair in zip(members, value, strict=True))
            return Data(Tag.STRUCTURE, tuple(parts))
        case datetime() | DateTime(), schema.Simple(Tag.OCTET_STRING | Tag.DATE_TIME as tag):
            return Data(tag, _pack(schema.DATE_TIME, value, turned).value)
        case datetime(), schema.DATE_TIME:
            if (value.utcoffset() or timedelta()) % timedelta(minutes=1):
                raise ValueError("expected an offset from UTC in whole minutes")
            value = DateTime.of(value)
        case str(), _:
            value = value_type.parse(value)
        case bool(), schema.Simple(Tag.BOOLEAN):
            pass
        case int() | float() | Decimal(), schema.Simple(tag) if tag in _NUMBERS:
            value = value_type.parse(values.show(value))
        case _, schema.Simple(tag):
            raise ValueError(f"expected {tag}, not {type(value).__name__}")
    if turned and isinstance(value, DateTime):
        value = values.opposite(value)
    return value_type.pack(value)


def _unscaled(value: Any, scaler_unit: ScalerUnit, may_have_fraction: bool) -> str:
    number, _, unit = str(value).strip().partition(" ")
    if unit not in ("", scaler_unit.symbol):
        raise ValueError(f"its unit is {scaler_unit.symbol or 'none'}")
    try:
        given = Decimal(number)
        if not given.is_finite() or abs(given.adjusted()) > _MAX_DIGITS:
            raise InvalidOperation
    except InvalidOperation:
        raise ValueError("expected a number") from None
    raw = given.scaleb(-scaler_unit.scaler)
    if may_have_fraction:
        return str(raw)
    if raw != raw.to_integral_value():
        raise ValueError(f"it counts in steps of {scaler_unit.quantity(1)}")
    return str(int(raw))
