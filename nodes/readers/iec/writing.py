"""What a user's value becomes in a write command, and what no meter could take."""

from datetime import datetime

from nodes.meter.defaults import MAX_DEVICE_ID_SIZE
from nodes.readers.iec.names import ADDRESSES, CLOCK, SERIAL_NUMBER
from protocols.iec62056_21.addresses import DATE, TIME, is_same
from protocols.iec62056_21.data_sets import PLAIN_TEXT, Value, is_plain
from protocols.iec62056_21.stamps import FIRST, LAST, parse_date, parse_time


def value_for(name: str, value: str | bytes) -> Value | datetime:
    """Raises `ValueError`."""
    if name == CLOCK:
        return _moment(value)
    shown = (pair for pair in ADDRESSES.items() if pair[0] not in (SERIAL_NUMBER, CLOCK))
    if any(name == known or is_same(name, address) for known, address in shown):
        raise ValueError("the meter only shows it")
    if len(value) > MAX_DEVICE_ID_SIZE:
        raise ValueError(f"a value has at most {MAX_DEVICE_ID_SIZE} bytes")
    if isinstance(value, bytes):
        return Value.of_octets(value)
    text, _, unit = value.partition("*")
    if not is_plain(text + unit):
        raise ValueError(f"a value is {PLAIN_TEXT}")
    if is_same(name, TIME):
        parse_time(text)
    elif is_same(name, DATE):
        parse_date(text)
    return Value(text, unit)


def _moment(value: str | bytes) -> datetime:
    try:
        moment = datetime.fromisoformat(value if isinstance(value, str) else "")
    except ValueError:
        raise ValueError("give a date and time, as in 2026-03-17T14:22:31") from None
    if not FIRST.year <= moment.year <= LAST.year:
        raise ValueError(f"a year of two digits runs from {FIRST.year} to {LAST.year}")
    return moment
