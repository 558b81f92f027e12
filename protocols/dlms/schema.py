"""The types of attributes and parameters. Each validates, encodes, reads and prints its values."""

import struct
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from protocols.dlms import axdr
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.codes import Code
from protocols.dlms.date_time import DateTime
from protocols.dlms.obis import Obis


class Type(ABC):
    """Moves between `Data`, a Python value and text. What does not fit is a `ValueError`."""

    @abstractmethod
    def pack(self, value: Any) -> Data: ...

    @abstractmethod
    def unpack(self, data: Data) -> Any: ...

    def parse(self, text: str) -> Any:
        raise ValueError("its type cannot be written as text")

    def show(self, value: Any) -> str:
        return show(self.pack(value))


@dataclass(frozen=True)
class Simple(Type):
    """A type that its tag describes in full."""

    tag: Tag

    def pack(self, value: Any) -> Data:
        return Data(self.tag, value)

    def unpack(self, data: Data) -> Any:
        return _content(data, self.tag)

    def parse(self, text: str) -> Any:
        match self.tag:
            case Tag.BOOLEAN if text.lower() in ("true", "false"):
                return text.lower() == "true"
            case Tag.BOOLEAN:
                raise ValueError("expected true or false")
            case Tag.BIT_STRING if set(text) - {"0", "1"}:
                raise ValueError("expected a row of 0 and 1")
            case Tag.VISIBLE_STRING if not (text.isascii() and text.isprintable()):
                raise ValueError("expected printable ASCII")
            case Tag.BIT_STRING | Tag.VISIBLE_STRING | Tag.UTF8_STRING:
                return text
            case Tag.OCTET_STRING:
                return text.encode()
            case Tag.DATE_TIME:
                return DATE_TIME.parse(text).encode()
            case tag if tag in axdr.FIXED and tag not in (Tag.DATE, Tag.TIME):
                return _parse_number(text, axdr.FIXED[tag])
        return super().parse(text)


@dataclass(frozen=True)
class Identifier(Type):
    """The choice of types that a device ID has. The value stays `Data`; text becomes bytes."""

    max_size: int

    _STRINGS = (Tag.OCTET_STRING, Tag.VISIBLE_STRING, Tag.UTF8_STRING)
    _NUMBERS = (Tag.UNSIGNED, Tag.LONG_UNSIGNED, Tag.DOUBLE_LONG_UNSIGNED)

    def pack(self, value: Data) -> Data:
        return value

    def unpack(self, data: Data) -> Data:
        value = _content(data, *self._STRINGS, *self._NUMBERS)
        if data.tag in self._STRINGS:
            size = len(value.encode() if data.tag is Tag.UTF8_STRING else value)
            if size > self.max_size:
                raise ValueError(f"expected at most {self.max_size} bytes, not {size}")
        return data

    def parse(self, text: str) -> Data:
        return self.unpack(Data(Tag.OCTET_STRING, text.encode()))


@dataclass(frozen=True)
class Enumeration(Type):
    members: type[Code]

    def pack(self, value: int) -> Data:
        return Data(Tag.ENUM, int(self.members(value)))

    def unpack(self, data: Data) -> Code:
        return self.members(_content(data, Tag.ENUM))

    def parse(self, text: str) -> Code:
        for member in self.members:
            if text.lower().replace("_", "-") in (str(member), str(member.value)):
                return member
        choices = ", ".join(f"{member} ({member.value})" for member in self.members)
        raise ValueError(f"expected one of {choices}")

    def show(self, value: int) -> str:
        return str(self.members(value))


@dataclass(frozen=True)
class Array(Type):
    element: Type

    def pack(self, value: Any) -> Data:
        return Data(Tag.ARRAY, tuple(map(self.element.pack, value)))

    def unpack(self, data: Data) -> tuple[Any, ...]:
        return tuple(map(self.element.unpack, _content(data, Tag.ARRAY)))


@dataclass(frozen=True)
class Structure(Type):
    """`record` is the named tuple that holds the members."""

    record: Callable[..., tuple[Any, ...]]
    members: tuple[Type, ...]

    def pack(self, value: tuple[Any, ...]) -> Data:
        pairs = zip(self.members, value, strict=True)
        return Data(Tag.STRUCTURE, tuple(member.pack(part) for member, part in pairs))

    def unpack(self, data: Data) -> tuple[Any, ...]:
        parts = _content(data, Tag.STRUCTURE)
        if len(parts) != len(self.members):
            raise ValueError(f"expected a structure of {len(self.members)}, not of {len(parts)}")
        pairs = zip(self.members, parts, strict=True)
        return self.record(*(member.unpack(part) for member, part in pairs))


class _DateTime(Type):
    """A date-time in an octet-string, as the Clock class has it."""

    def pack(self, value: DateTime) -> Data:
        return Data(Tag.OCTET_STRING, value.encode())

    def unpack(self, data: Data) -> DateTime:
        return DateTime.decode(_content(data, Tag.OCTET_STRING, Tag.DATE_TIME))

    def parse(self, text: str) -> DateTime:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise ValueError("expected an ISO 8601 time, such as 2030-01-31T12:00:00Z") from None
        if (moment.utcoffset() or timedelta()) % timedelta(minutes=1):
            raise ValueError("expected an offset from UTC in whole minutes")
        return DateTime.of(moment)

    def show(self, value: DateTime) -> str:
        return str(value)


class _LogicalName(Type):
    def pack(self, value: Obis) -> Data:
        return Data(Tag.OCTET_STRING, bytes(value))

    def unpack(self, data: Data) -> Obis:
        octets = _content(data, Tag.OCTET_STRING)
        if len(octets) != 6:
            raise ValueError(f"a logical name has 6 bytes, not {len(octets)}")
        return Obis(*octets)

    def parse(self, text: str) -> Obis:
        return Obis.parse(text)

    def show(self, value: Obis) -> str:
        return str(value)


class _Choice(Type):
    """Any type at all. The value stays `Data`."""

    def pack(self, value: Data) -> Data:
        return value

    def unpack(self, data: Data) -> Data:
        return data


BOOLEAN = Simple(Tag.BOOLEAN)
BIT_STRING = Simple(Tag.BIT_STRING)
INTEGER = Simple(Tag.INTEGER)
LONG = Simple(Tag.LONG)
UNSIGNED = Simple(Tag.UNSIGNED)
LONG_UNSIGNED = Simple(Tag.LONG_UNSIGNED)
DOUBLE_LONG_UNSIGNED = Simple(Tag.DOUBLE_LONG_UNSIGNED)
ENUM = Simple(Tag.ENUM)
OCTET_STRING = Simple(Tag.OCTET_STRING)
DATE_TIME = _DateTime()
LOGICAL_NAME = _LogicalName()
CHOICE = _Choice()


def show(data: Data) -> str:
    """Any data as text. Bytes that are printable UTF-8 appear as such, and others as hex."""
    tag, value = data
    match tag:
        case Tag.ARRAY | Tag.COMPACT_ARRAY:
            return f"[{', '.join(map(show, value))}]"
        case Tag.STRUCTURE:
            return f"({', '.join(map(show, value))})"
        case Tag.OCTET_STRING:
            return show_octets(value)
        case Tag.DATE_TIME:
            return str(DateTime.decode(value))
        case Tag.DATE | Tag.TIME:
            return bytes.hex(value)
        case Tag.BOOLEAN:
            return "true" if value else "false"
        case Tag.NULL_DATA | Tag.DONT_CARE:
            return str(tag)
    return str(value)


def show_octets(octets: bytes) -> str:
    try:
        text = octets.decode()
    except UnicodeDecodeError:
        return octets.hex()
    return text if text.isprintable() else octets.hex()


def _content(data: Data, *tags: Tag) -> Any:
    if data.tag not in tags:
        raise ValueError(f"expected {tags[0]}, not {data.tag}")
    return data.value


def _parse_number(text: str, layout: struct.Struct) -> int | float:
    letter, bits = layout.format[-1], layout.size * 8
    if letter in "fd":
        convert: Callable[[str], int | float] = float
        expected = f"a number that fits a float{bits}"
    else:
        low = -(1 << bits - 1) if letter.islower() else 0
        convert, expected = int, f"a whole number from {low} to {low + (1 << bits) - 1}"
    try:
        number = convert(text)
        layout.pack(number)
    except (ValueError, OverflowError, struct.error):
        raise ValueError(f"expected {expected}") from None
    return number
