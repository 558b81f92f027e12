"""Types with all their sizes settled. Records decode to dicts, and arrays to lists.

Each shape has a `size` in bytes, and a count of the `values` in it.
"""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from protocols.c12.tables.declarations import BitRange, Path, path_text
from protocols.c12.tables.errors import LayoutError
from protocols.c12.tables.scalars import Order, Scalar, parse_number, whole

MAX_VALUES = 500_000
"""In what is decoded at once."""

_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


class Bits:
    def __init__(self, size: int, order: Order, members: Mapping[str, BitRange]) -> None:
        self.size = size
        self.values = 1 + len(members)
        self.members = members
        self._order = order

    def decode(self, octets: bytes) -> dict[str, int]:
        number = int.from_bytes(octets, self._order)
        return {
            name: (bool if bits.name == "BOOL" else int)((number & bits.mask) >> bits.low)
            for name, bits in self.members.items()
        }

    def encode(self, value: Mapping[str, int | Decimal] | None, onto: bytes = b"") -> bytes:
        """The bits that `value` does not name are those of `onto`."""
        number = int.from_bytes(onto, self._order)
        for name, part in _checked(value, self.members).items():
            bits = self.members[name]
            number = number & ~bits.mask | whole(part, 0, bits.mask >> bits.low) << bits.low
        return number.to_bytes(self.size, self._order)

    def parse(self, name: str, text: str) -> int | Decimal:
        if self.members[name].name != "BOOL":
            return parse_number(text)
        if text.lower() not in _TRUTHS:
            raise ValueError("it takes true or false")
        return _TRUTHS[text.lower()]


class Place(NamedTuple):
    offset: int
    shape: "Shape"

    def cut(self, octets: bytes) -> bytes:
        return octets[self.offset : self.offset + self.shape.size]


class Record:
    """Fillers lie between its `fields`."""

    def __init__(self, size: int, fields: Mapping[str, Place]) -> None:
        self.size = size
        self.values: int = 1 + sum(place.shape.values for place in fields.values())
        self.fields = fields

    def decode(self, octets: bytes) -> dict[str, Any]:
        return {name: x.shape.decode(x.cut(octets)) for name, x in self.fields.items()}

    def encode(self, value: Mapping[str, Any] | None) -> bytes:
        value, octets = _checked(value, self.fields), b""
        for name, place in self.fields.items():
            octets = octets.ljust(place.offset, b"\0") + place.shape.encode(value.get(name))
        return octets.ljust(self.size, b"\0")


class Array:
    def __init__(self, length: int, element: "Shape") -> None:
        self.size: int = length * element.size
        self.values: int = 1 + length * element.values
        self.length = length
        self.element = element

    def decode(self, octets: bytes) -> list[Any]:
        step = self.element.size
        return [self.element.decode(octets[x : x + step]) for x in range(0, len(octets), step)]

    def encode(self, value: Sequence[Any] | None) -> bytes:
        value = value or ()
        if len(value) > self.length:
            raise ValueError(f"it has room for {self.length} elements, not {len(value)}")
        rest = self.element.encode(None) * (self.length - len(value))
        return b"".join(map(self.element.encode, value)) + rest


Shape = Scalar | Bits | Record | Array


class Decoded(NamedTuple):
    """If the bytes `ended_in` a field, `value` has what came before it."""

    value: Any
    ended_in: Path | None = None
    surplus: bytes = b""


def decode(shape: Shape, octets: bytes) -> Decoded:
    """Of bytes that may be too few or too many."""
    check_decodable(shape)
    if len(octets) >= shape.size:
        return Decoded(shape.decode(octets[: shape.size]), None, octets[shape.size :])
    if isinstance(shape, Array):
        count, rest = divmod(len(octets), shape.element.size)
        elements = shape.decode(octets[: len(octets) - rest])
        last, path, _ = decode(shape.element, octets[len(octets) - rest :])
        return Decoded(elements + [last] * bool(last), (count, *(path or ())))
    if not isinstance(shape, Record):
        return Decoded(None, ())
    fields = {}
    for name, place in shape.fields.items():
        value, path, _ = decode(place.shape, place.cut(octets))
        if path is None or value:
            fields[name] = value
        if path is not None:
            return Decoded(fields, (name, *path))
    return Decoded(fields, ("its filler",))


def check_decodable(shape: Shape) -> None:
    if shape.values > MAX_VALUES:
        raise LayoutError(f"it would have {shape.values} values, and the limit is {MAX_VALUES}")


def locate(shape: Shape, path: Path) -> Place:
    """A member of a bit field has the place of the whole bit field."""
    offset = 0
    for depth, step in enumerate(path, 1):
        if isinstance(shape, Array) and isinstance(step, int) and step < shape.length:
            offset, shape = offset + step * shape.element.size, shape.element
        elif isinstance(shape, Record) and step in shape.fields:
            within, shape = shape.fields[str(step)]
            offset += within
        elif not (isinstance(shape, Bits) and step in shape.members):
            raise LayoutError(f"this meter has no {path_text(path[:depth])}")
    return Place(offset, shape)


def pick(value: Any, path: Path) -> Any:
    """`LookupError` if there is no such value."""
    for step in path:
        try:
            value = value[step]
        except TypeError:
            raise LookupError(step) from None
    return value


def _checked(value: Mapping[str, Any] | None, names: Mapping[str, object]) -> Mapping[str, Any]:
    if value and (unknown := value.keys() - names.keys()):
        raise ValueError(f"there is no field {min(unknown)}")
    return value or {}
