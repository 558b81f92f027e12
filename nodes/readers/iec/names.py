"""What a user's name or address stands for, and the values that data sets give."""

import difflib
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

from nodes.hes import items
from protocols.dlms.units import Quantity
from protocols.iec62056_21.addresses import DEVICE_ADDRESS, LOAD_PROFILE, Code, is_same, short
from protocols.iec62056_21.data_sets import HEX, DataSet, Value, is_plain, without_prefix
from protocols.iec62056_21.messages import Malformed

CLOCK, RELAY, SERIAL_NUMBER = "clock", "relay", "serial_number"

_ONLY_IN_DLMS = (
    "image_transfer_enabled",
    "image_transfer_status",
    "invocation_counter",
    "logical_device_name",
)
_TEXTS = ("firmware_version", SERIAL_NUMBER)
_RELAY_STATES = {Decimal(0): "disconnected", Decimal(1): "connected"}
_LONGEST_ADDRESS = 32
_C12_TABLE = re.compile(r"([SM]T[0-9]+|\w+_TBL)(\..*)?", re.IGNORECASE)

ADDRESSES: Mapping[str, str] = {
    name: short(location.descriptor.logical_name)
    for name, location in items.NAMES.items()
    if name not in _ONLY_IN_DLMS
}
_BY_LOGICAL_NAME = {str(items.NAMES[name].descriptor.logical_name): name for name in ADDRESSES}


def meant_by(text: str) -> str:
    """A logical name of six numbers gives what it gives in DLMS, so it stands for its name."""
    return _BY_LOGICAL_NAME.get(text, text)


def check(name: str) -> None:
    if name in ADDRESSES:
        return
    if name in _ONLY_IN_DLMS:
        raise ValueError(f"{name} is only in DLMS")
    if name in items.PROFILES or is_same(name, LOAD_PROFILE):
        raise ValueError(f"{name} is a profile, so it takes a read_profile step")
    if _C12_TABLE.fullmatch(name):
        raise ValueError(f"{name} is in a table of ANSI C12")
    # A maker's own addresses need not be OBIS codes, but they are no words.
    if re.fullmatch("[A-Za-z_ -]{4,}|", name):
        close = difflib.get_close_matches(name.lower(), ADDRESSES, n=1, cutoff=0.55)
        advice = f"give an address such as 1.8.0, or one of {', '.join(ADDRESSES)}"
        raise ValueError(
            f"unknown name {name!r}; " + (f"did you mean {close[0]!r}?" if close else advice)
        )
    if len(name) > _LONGEST_ADDRESS or not is_plain(name.replace("*", "")):
        raise ValueError(f"{name!r} is no address; write one as 1.8.0, 1-0:1.8.0*255 or F.F")


def on_the_wire(name: str) -> str:
    """Six numbers are shortened as far as that names the same, since few meters take them."""
    code = Code.parse(name)
    if code is None or name.count(".") < 5:
        return ADDRESSES.get(name, name)
    return f"{code.a}-{code.b}:{code.c}.{code.d}.{code.e}" + f"*{code.f}" * (code.f != 255)


def find(name: str, readout: Iterable[DataSet]) -> DataSet | None:
    address = ADDRESSES.get(name, name)
    found = [each for each in readout if each.values and is_same(address, each.address)]
    if not found and name == SERIAL_NUMBER:
        return find(DEVICE_ADDRESS, readout)
    return min(found, key=lambda each: each.address != address, default=None)


def named(name: str, value: Value) -> Any:
    """As DLMS has it."""
    if name in _TEXTS:
        return as_sent(value) if value.unit == HEX else value.text
    if (number := value.number) is None:
        raise Malformed(f"{value} is no number")
    if name == RELAY:
        return _RELAY_STATES.get(number, value.text)
    power, unit = without_prefix(value.unit)
    return Quantity(scaled(number, power), unit)


def scaled(number: Decimal, power: int) -> Decimal:
    return Decimal(f"{number.scaleb(power):f}")


def raw(data_set: DataSet) -> Any:
    """Several values are a tuple."""
    values = tuple(map(as_sent, data_set.values))
    return values if len(values) > 1 else values[0] if values else ""


def as_sent(value: Value) -> Quantity | str | bytes:
    """Without a unit it stays text, since the zeros in front may belong to it."""
    with suppress(Malformed):
        if value.unit == HEX:
            return value.octets
    if value.unit and (number := value.number) is not None:
        return Quantity(number, value.unit)
    return str(value)[1:-1]
