"""The value of a DLMS object as it stands in a data set."""

from decimal import Decimal

from protocols.dlms import errors
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.codes import DataAccessResult
from protocols.dlms.device import CosemObject
from protocols.dlms.units import ScalerUnit
from protocols.iec62056_21.data_sets import Value, is_plain
from protocols.iec62056_21.server import Refusal

_VALUE = 2
_CLASSES = (1, 3, 4, 70)
"""Data, Register, Extended register and Disconnect control."""
_DIGITS = {"Wh": 7, "varh": 7, "W": 3, "var": 3}
"""These units go in thousands, with so many digits before the point."""
_TEXTS = (Tag.VISIBLE_STRING, Tag.UTF8_STRING)


def value_of(subject: CosemObject) -> Value:
    content = _data_of(subject).value
    if isinstance(content, str | bytes):
        return Value.of_octets(content.encode() if isinstance(content, str) else content)
    if not isinstance(content, int | float):
        raise Refusal("only in mode E")
    scaler_unit: ScalerUnit | None = getattr(subject, "scaler_unit", None)
    if scaler_unit is None:
        return Value(f"{Decimal(str(content + 0)):f}")
    number, unit = scaler_unit.quantity(content)
    if unit in _DIGITS:
        number = number.scaleb(-3)
        whole, _, decimals = f"{number:f}".partition(".")
        return Value(f"{whole.zfill(_DIGITS[unit])}.{decimals or 0}", f"k{unit}")
    return Value(f"{number:f}", unit if is_plain(unit) else "")


def write_to(subject: CosemObject, value: Value) -> None:
    """Only text and bytes: a number could be the trigger of the relay."""
    tag, octets = _data_of(subject).tag, value.octets
    try:
        if tag is not Tag.OCTET_STRING and tag not in _TEXTS:
            raise Refusal("read only")
        subject.set(_VALUE, Data(tag, octets.decode() if tag in _TEXTS else octets))
    except errors.Refusal as refusal:
        denied = refusal.says(DataAccessResult.READ_WRITE_DENIED)
        raise Refusal("read only" if denied else "bad value") from None
    except ValueError:
        raise Refusal("bad value") from None


def _data_of(subject: CosemObject) -> Data:
    if subject.interface.class_id not in _CLASSES:
        raise Refusal("only in mode E")
    try:
        return subject.get(_VALUE)
    except errors.Refusal:
        raise Refusal("not readable") from None
