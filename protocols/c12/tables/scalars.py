"""Single values, and their bytes. Each can also be parsed from what a user typed."""

import re
import struct
from abc import ABC, abstractmethod
from contextlib import suppress
from decimal import Decimal
from typing import Any, Literal, NamedTuple

Order = Literal["little", "big"]

TWOS_COMPLEMENT, ONES_COMPLEMENT, SIGN_AND_MAGNITUDE = range(3)

_NUMBER = re.compile(r"[-+]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})([eE][-+]?\d{1,2})?", re.ASCII)


class Invalid(NamedTuple):
    """Bytes that are no value of their type, such as a thirteenth month."""

    octets: bytes

    def __str__(self) -> str:
        return f"invalid ({self.octets.hex()})"


class Scalar(ABC):
    """`blank` is what an omitted value is encoded as. What does not fit is a `ValueError`."""

    values = 1

    def __init__(self, size: int) -> None:
        self.size = size

    @property
    def blank(self) -> bytes:
        return bytes(self.size)

    def decode(self, octets: bytes) -> Any:
        try:
            return self._decode(octets)
        except (ValueError, OverflowError):
            return Invalid(octets)

    def encode(self, value: Any) -> bytes:
        if value is None:
            return self.blank
        octets = value.octets if isinstance(value, Invalid) else self._encode(value)
        if len(octets) != self.size:
            raise ValueError(f"it takes {self.size} bytes, not {len(octets)}")
        return octets

    @abstractmethod
    def parse(self, text: str) -> Any: ...

    @abstractmethod
    def _decode(self, octets: bytes) -> Any: ...

    @abstractmethod
    def _encode(self, value: Any) -> bytes: ...


class Integer(Scalar):
    """Unsigned without a `sign`. With `decimals`, it counts tenths, hundredths and so on."""

    def __init__(self, size: int, order: Order, sign: int | None = None, decimals: int = 0) -> None:
        super().__init__(size)
        self._order = order
        self._sign = sign
        self._decimals = decimals
        self._half = 1 << (8 * size - 1)

    def parse(self, text: str) -> Decimal:
        return parse_number(text)

    def _decode(self, octets: bytes) -> int | Decimal:
        number = int.from_bytes(octets, self._order)
        if self._sign is not None and number >= self._half:
            if self._sign == SIGN_AND_MAGNITUDE:
                number = self._half - number
            else:
                number -= 2 * self._half - (self._sign == ONES_COMPLEMENT)
        return Decimal(number).scaleb(-self._decimals) if self._decimals else number

    def _encode(self, value: int | Decimal) -> bytes:
        half, sign = self._half, self._sign
        lowest = 0 if sign is None else -half + (sign != TWOS_COMPLEMENT)
        highest = (2 * half if sign is None else half) - 1
        number = whole(value, lowest, highest, self._decimals)
        if number < 0 and sign == SIGN_AND_MAGNITUDE:
            number = half - number
        elif number < 0:
            number += 2 * half - (sign == ONES_COMPLEMENT)
        return number.to_bytes(self.size, self._order)


class Float(Scalar):
    """It decodes to the shortest decimal that gives the same bytes."""

    def __init__(self, size: int, order: Order) -> None:
        super().__init__(size)
        self._struct = struct.Struct("<>"[order == "big"] + "fd"[size == 8])

    def parse(self, text: str) -> Decimal:
        return parse_number(text)

    def _decode(self, octets: bytes) -> Decimal:
        (number,) = self._struct.unpack(octets)
        for digits in range(1, 18):
            with suppress(ValueError):
                if (near := Decimal(f"{number:.{digits}g}")).is_finite() and (
                    self._encode(near) == octets
                ):
                    return near
        raise ValueError("not a number")

    def _encode(self, value: Decimal) -> bytes:
        try:
            return self._struct.pack(float(value))
        except OverflowError:
            raise ValueError(f"{value} is too large for {self.size} bytes") from None


class Text(Scalar):
    """Padded with spaces. Zero bytes at the end count as padding too."""

    def __init__(self, size: int, encoding: str) -> None:
        super().__init__(size)
        self._encoding = encoding

    @property
    def blank(self) -> bytes:
        return self._encode("")

    def parse(self, text: str) -> Any:
        return text

    def _decode(self, octets: bytes) -> Any:
        text = octets.decode(self._encoding).rstrip(" \0")
        if not text.isprintable():
            raise ValueError("not text")
        return text

    def _encode(self, value: Any) -> bytes:
        try:
            octets = str(value).encode(self._encoding)
        except UnicodeEncodeError:
            raise ValueError(f"the meter's text is {self._encoding.upper()}") from None
        if not str(value).isprintable():
            raise ValueError("text has no control characters")
        if len(octets) > self.size:
            raise ValueError(f"it has room for {self.size} characters")
        return octets.ljust(self.size)


class Numeral(Text):
    """A number that is written out."""

    def parse(self, text: str) -> Decimal:
        return parse_number(text)

    def _decode(self, octets: bytes) -> Decimal:
        return parse_number(super()._decode(octets))


class Binary(Scalar):
    def parse(self, text: str) -> bytes:
        try:
            return bytes.fromhex(text)
        except ValueError:
            raise ValueError(f"it takes {self.size} bytes in hex") from None

    def _decode(self, octets: bytes) -> bytes:
        return octets

    def _encode(self, value: bytes) -> bytes:
        return value


class Digits(Scalar):
    """BCD, two digits to a byte, in reading order."""

    def parse(self, text: str) -> str:
        return text

    def _decode(self, octets: bytes) -> str:
        if not octets.hex().isdecimal():
            raise ValueError("not BCD")
        return octets.hex()

    def _encode(self, value: str) -> bytes:
        if not (value.isascii() and value.isdecimal() and len(value) <= 2 * self.size):
            raise ValueError(f"it takes up to {2 * self.size} decimal digits")
        return bytes.fromhex(value.zfill(2 * self.size))


class Set(Scalar):
    """Member k is bit k mod 8 of byte k div 8, whatever the order of bytes in numbers."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self.values = 1 + 8 * size

    def parse(self, text: str) -> frozenset[Decimal]:
        return frozenset(map(parse_number, text.strip("{ }").replace(",", " ").split()))

    def _decode(self, octets: bytes) -> frozenset[int]:
        return frozenset(
            8 * place + bit for place, x in enumerate(octets) for bit in range(8) if x >> bit & 1
        )

    def _encode(self, value: frozenset[int]) -> bytes:
        octets = bytearray(self.size)
        for member in value:
            place, bit = divmod(whole(member, 0, 8 * self.size - 1), 8)
            octets[place] |= 1 << bit
        return bytes(octets)


def parse_number(text: str) -> Decimal:
    if not _NUMBER.fullmatch(text.strip()):
        raise ValueError("it takes a number")
    return Decimal(text)


def whole(value: int | Decimal, lowest: int, highest: int, decimals: int = 0) -> int:
    """`value` in units of its last decimal. It is never rounded."""
    numerator, denominator = value.as_integer_ratio()
    number, rest = divmod(numerator * int(10**decimals), denominator)
    if rest or not lowest <= number <= highest:
        low, high, step = (Decimal(x).scaleb(-decimals) for x in (lowest, highest, 1))
        raise ValueError(f"it runs from {low} to {high} in steps of {step}")
    return number
