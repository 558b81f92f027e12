"""Quantities as files write them (`40ms`, `2%`, `150kbit`, `64KiB`), to numbers and back."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Annotated

from pydantic import AfterValidator, PlainSerializer, PlainValidator

_QUANTITY = re.compile(r"([-+]?(?:[0-9]{1,15}(?:\.[0-9]{0,30})?|\.[0-9]{1,30}))\s*([A-Za-zµ%/]*)")
UNLIMITED = "unlimited"


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity. `units` gives each unit's worth; `written` the ones for output."""

    noun: str
    example: str
    offered: str
    units: Mapping[str, Decimal | int]
    written: tuple[str, ...]
    least: str
    most: str
    readings: tuple[str, str] = ("", "")

    def parse(self, text: object) -> float:
        number, unit = self._split(text)
        if not unit and number != 0:
            first, second = self.bare_readings(number)
            raise ValueError(f"{text} needs a unit: it could mean {first} or {second}")
        if unit and unit not in self.units:
            # No guess at what was meant: a near miss in spelling is a far one in size.
            raise ValueError(f"unknown unit {unit!r} in {text!r}; use {self.offered}")
        worth = number * self.units.get(unit, 1)
        if not self._worth(self.least) <= worth <= self._worth(self.most):
            raise ValueError(f"{text} is out of range: use {self.least} to {self.most}")
        return float(worth)

    def format(self, value: float) -> str:
        """Text that `parse` reads back as the same value."""
        exact = Decimal(repr(value))
        fitting = [unit for unit in self.written if abs(exact) >= self.units[unit]]
        unit = fitting[-1] if fitting else self.written[0]
        return f"{(exact / self.units[unit]).normalize():f}{unit}"

    def bare_readings(self, number: Decimal) -> tuple[str, str]:
        return f"{number:f}{self.readings[0]}", f"{number:f}{self.readings[1]}"

    def _split(self, text: object) -> tuple[Decimal, str]:
        match = _QUANTITY.fullmatch(text.strip()) if isinstance(text, str) else None
        if not match:
            raise ValueError(f"expected {self.noun} such as {self.example}, not {describe(text)}")
        return Decimal(match[1]), match[2]

    def _worth(self, text: str) -> Decimal:
        number, unit = self._split(text)
        return number * self.units[unit]


class _Share(Dimension):
    def bare_readings(self, number: Decimal) -> tuple[str, str]:
        return f"{number:f}%", f"{(number * 100).normalize():f}%"


class _Size(Dimension):
    """A bare number can only be bytes."""

    def parse(self, text: object) -> int:
        number, unit = self._split(text)
        size = super().parse(text if unit else f"{number:f}B")
        if not size.is_integer():
            raise ValueError(f"{text} is not a whole number of bytes")
        return int(size)

    def format(self, value: float) -> str:
        size = int(value)
        unit = [unit for unit in self.written if size % self.units[unit] == 0][-1 if size else 0]
        return f"{size // self.units[unit]}{unit}"


DURATION = Dimension(
    noun="a duration",
    example="40ms or 5s",
    offered="us, ms, s, min, h or d",
    units={
        **dict.fromkeys(("us", "µs"), Decimal("0.000001")),
        "ms": Decimal("0.001"),
        "s": 1,
        "min": 60,
        "h": 3600,
        "d": 86400,
    },
    written=("ms", "s"),
    least="0s",
    most="30d",
    readings=("ms", "s"),
)
SPAN = replace(DURATION, example="24h", most="36500d", readings=("min", "h"))
OFFSET = replace(DURATION, example="30s or -2h", least="-30d", readings=("s", "h"))
DRIFT = Dimension(
    noun="a drift",
    example="50ppm",
    offered="ppm or %",
    units={"ppm": 1, "%": 10_000},
    written=("ppm",),
    least="-10%",
    most="10%",
    readings=("ppm", "%"),
)
SHARE = _Share(
    noun="a percentage",
    example="2%",
    offered="%",
    units={"%": Decimal("0.01")},
    written=("%",),
    least="0%",
    most="100%",
)
GROWTH = replace(SHARE, example="20%", most="100000%")
RATE = Dimension(
    noun="a rate",
    example="150kbit",
    offered="bit, kbit, Mbit or Gbit",
    units={
        spelling + unit: worth
        for prefix, worth in (("", 1), ("k", 10**3), ("M", 10**6), ("G", 10**9))
        for spelling in (prefix.lower(), prefix.upper())  # tc writes mbit and Kbit
        for unit in ("bit", "bit/s", "bps")
    },
    written=("bit", "kbit", "Mbit"),
    least="1bit",
    most="100Gbit",
    readings=("bit", "kbit"),
)
SIZE = _Size(
    noun="a size",
    example="64KiB",
    offered="B, kB, KiB, MB or MiB",
    units={"B": 1, "kB": 10**3, "KiB": 2**10, "MB": 10**6, "MiB": 2**20},
    written=("B", "KiB", "MiB"),
    least="0B",
    most="16MiB",
)
VOLUME = replace(
    SIZE,
    example="2MB",
    offered="B, kB, KiB, MB, MiB, GB or GiB",
    units={**SIZE.units, "GB": 10**9, "GiB": 2**30},
    written=("B", "kB", "KiB", "MB", "MiB", "GB", "GiB"),
    most="1000GB",
)


def describe(value: object) -> str:
    """How a message names a value that was found where another kind was wanted."""
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    if value is None or value == "":
        return "nothing"
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _limit(dimension: Dimension) -> PlainValidator:
    """A positive quantity, or the word `unlimited`."""

    def parse(text: object) -> float:
        value = math.inf if text == UNLIMITED else dimension.parse(text)
        if value == 0:
            raise ValueError(f"must be more than 0; for no limit, write {UNLIMITED}")
        return value

    return PlainValidator(parse)


def _limit_text(dimension: Dimension) -> PlainSerializer:
    return PlainSerializer(lambda v: UNLIMITED if math.isinf(v) else dimension.format(v))


def _a_second_or_more(seconds: float) -> float:
    if seconds < 1:
        raise ValueError("must be at least 1s")
    return seconds


Duration = Annotated[float, PlainValidator(DURATION.parse), PlainSerializer(DURATION.format)]
Period = Annotated[Duration, AfterValidator(_a_second_or_more)]
Span = Annotated[float, PlainValidator(SPAN.parse), PlainSerializer(SPAN.format)]
Offset = Annotated[float, PlainValidator(OFFSET.parse), PlainSerializer(OFFSET.format)]
Drift = Annotated[float, PlainValidator(DRIFT.parse), PlainSerializer(DRIFT.format)]
Share = Annotated[float, PlainValidator(SHARE.parse), PlainSerializer(SHARE.format)]
Size = Annotated[int, PlainValidator(SIZE.parse), PlainSerializer(SIZE.format)]
Volume = Annotated[int, PlainValidator(VOLUME.parse), PlainSerializer(VOLUME.format)]
TimeLimit = Annotated[float, _limit(DURATION), _limit_text(DURATION)]
RateLimit = Annotated[float, _limit(RATE), _limit_text(RATE)]
