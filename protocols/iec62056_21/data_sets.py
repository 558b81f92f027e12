"""Data sets, `address(value*unit)`: what readouts, commands and their answers are made of."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from protocols.iec62056_21.characters import CRLF
from protocols.iec62056_21.messages import Malformed

END = "!"
ERROR = "ERROR"
MAX_VALUE = 128
"""In characters."""
PLAIN_TEXT = "printable ASCII without ( ) * / or !"
HEX = "hex"
"""Our own unit, for bytes that cannot stand in a value as they are."""

_ENTRY = re.compile(r"([^()]*+)((?:\([^()]*+\)\s*+)++)")
_BRACKET = re.compile(r"\(([^()*]*)\*?([^()]*)\)")
_NUMBER = re.compile(r" *[-+]?([0-9]{1,32}([.,][0-9]{0,32})?|[.,][0-9]{1,32}) *")
_PREFIXES = {"k": 3, "M": 6, "K": 3}
_BASE_UNITS = {unit.lower(): unit for unit in ("W", "Wh", "var", "varh", "VA", "VAh", "V")}


class Value(NamedTuple):
    """What stands in one pair of brackets."""

    text: str
    unit: str = ""

    @classmethod
    def of_octets(cls, octets: bytes) -> "Value":
        text = octets.decode("latin-1")
        if is_plain(text) and not text.startswith(ERROR):
            return cls(text)
        return cls(octets.hex().upper(), HEX)

    @property
    def octets(self) -> bytes:
        with suppress(ValueError):
            if self.unit == HEX:
                return bytes.fromhex(self.text)
            if not self.unit:
                return self.text.encode()
        raise Malformed(f"{excerpt(str(self))} is neither plain text nor hex")

    @property
    def number(self) -> Decimal | None:
        """Some meters write a decimal comma."""
        return Decimal(self.text.replace(",", ".")) if _NUMBER.fullmatch(self.text) else None

    def __str__(self) -> str:
        return f"({self.text}*{self.unit})" if self.unit else f"({self.text})"


class DataSet(NamedTuple):
    """An address, which may be empty, with all the values that follow it."""

    address: str
    values: tuple[Value, ...]

    @classmethod
    def of(cls, address: str, text: str = "", unit: str = "") -> "DataSet":
        return cls(address, (Value(text, unit),))

    @property
    def error(self) -> str | None:
        """The text of an error message."""
        text = self.values[0].text if self.values else ""
        return text if text.startswith(ERROR if self.address else "ER") else None

    def __str__(self) -> str:
        return self.address + "".join(map(str, self.values))


def is_plain(text: str) -> bool:
    """Whether it can stand in a data set."""
    return text.isascii() and text.isprintable() and not any(each in text for each in "()*/!")


def parse_line(line: str) -> list[DataSet]:
    data_sets, at, line = [], 0, line.strip()
    while at < len(line):
        if (match := _ENTRY.match(line, at)) is None:
            raise Malformed(f"{excerpt(line[at:])} is no data set")
        values = tuple(Value(text, unit.strip()) for text, unit in _BRACKET.findall(match[2]))
        data_sets.append(DataSet(match[1].strip(), values))
        at = match.end()
    return data_sets


def parse(text: str) -> list[DataSet]:
    """Those of a readout or an answer. A line without an address goes on with the one before.

    A line that is no data set is kept as an address without values, so that it loses no other.
    """
    found: list[tuple[str, list[Value]]] = []
    for line in text.splitlines():
        try:
            data_sets = parse_line(line.rstrip().removesuffix(END))
        except Malformed:
            data_sets = [DataSet(line.strip(), ())]
        for address, values in data_sets:
            if address or not found:
                found.append((address, []))
            found[-1][1].extend(values)
    return [DataSet(address, tuple(values)) for address, values in found]


def readout(data_sets: Iterable[DataSet]) -> str:
    return "".join(f"{line}{CRLF}" for line in (*data_sets, END))


def without_prefix(unit: str) -> tuple[int, str]:
    """The power of ten that kWh or kVArh has, and Wh or varh."""
    if unit[:1] in _PREFIXES and unit[1:].lower() in _BASE_UNITS:
        return _PREFIXES[unit[0]], _BASE_UNITS[unit[1:].lower()]
    return 0, _BASE_UNITS.get(unit.lower(), unit)


def excerpt(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")
