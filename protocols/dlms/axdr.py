"""COSEM data, and its A-XDR encoding."""

import struct
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any, NamedTuple

from protocols.dlms.codes import Code
from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError
from protocols.dlms.octets import Reader, encode_length, with_length

MAX_DEPTH = 16
"""How many arrays and structures may lie inside each other."""

MAX_SIZE = 4 * 1024 * 1024
"""The longest encoding, in bytes. Every element takes at least one, so this bounds them too."""


class Tag(Code):
    NULL_DATA = 0
    ARRAY = 1
    STRUCTURE = 2
    BOOLEAN = 3
    BIT_STRING = 4
    DOUBLE_LONG = 5
    DOUBLE_LONG_UNSIGNED = 6
    OCTET_STRING = 9
    VISIBLE_STRING = 10
    UTF8_STRING = 12
    BCD = 13
    INTEGER = 15
    LONG = 16
    UNSIGNED = 17
    LONG_UNSIGNED = 18
    COMPACT_ARRAY = 19
    LONG64 = 20
    LONG64_UNSIGNED = 21
    ENUM = 22
    FLOAT32 = 23
    FLOAT64 = 24
    DATE_TIME = 25
    DATE = 26
    TIME = 27
    DELTA_INTEGER = 28
    DELTA_LONG = 29
    DELTA_DOUBLE_LONG = 30
    DELTA_UNSIGNED = 31
    DELTA_LONG_UNSIGNED = 32
    DELTA_DOUBLE_LONG_UNSIGNED = 33
    DONT_CARE = 255


class Data(NamedTuple):
    """A value with its type.

    Arrays and structures hold a tuple of `Data`, a bit-string a `str` of 0 and 1, and the date and
    time types their bytes. A tuple, not a dataclass, since a load profile holds thousands.
    """

    tag: Tag
    value: Any = None


NULL = Data(Tag.NULL_DATA)

FIXED = {
    tag: struct.Struct(">" + layout)
    for tag, layout in {
        Tag.BOOLEAN: "?",
        Tag.DOUBLE_LONG: "i",
        Tag.DOUBLE_LONG_UNSIGNED: "I",
        Tag.BCD: "b",
        Tag.INTEGER: "b",
        Tag.LONG: "h",
        Tag.UNSIGNED: "B",
        Tag.LONG_UNSIGNED: "H",
        Tag.LONG64: "q",
        Tag.LONG64_UNSIGNED: "Q",
        Tag.ENUM: "B",
        Tag.FLOAT32: "f",
        Tag.FLOAT64: "d",
        Tag.DATE_TIME: "12s",
        Tag.DATE: "5s",
        Tag.TIME: "4s",
        Tag.DELTA_INTEGER: "b",
        Tag.DELTA_LONG: "h",
        Tag.DELTA_DOUBLE_LONG: "i",
        Tag.DELTA_UNSIGNED: "B",
        Tag.DELTA_LONG_UNSIGNED: "H",
        Tag.DELTA_DOUBLE_LONG_UNSIGNED: "I",
    }.items()
}
"""The types whose size is fixed."""

# Meters put any byte into a visible-string, and Latin-1 loses none of them.
_CHARSETS = {Tag.VISIBLE_STRING: "latin-1", Tag.UTF8_STRING: "utf-8"}
_SEQUENCES = frozenset({Tag.ARRAY, Tag.STRUCTURE})
_EMPTY = frozenset({Tag.NULL_DATA, Tag.DONT_CARE})
_KINDS = {
    int(tag): (tag, FIXED[tag].unpack_from, FIXED[tag].size) if tag in FIXED else (tag, None, 0)
    for tag in Tag
}
_NULL_DATA, _OCTET_STRING = Tag.NULL_DATA, Tag.OCTET_STRING
_MANY_ROWS = 8
_new_tuple = tuple.__new__
_TOO_DEEP = f"data is nested more than {MAX_DEPTH} deep"


def encode(data: Data) -> bytes:
    try:
        octets = _encode(data, 0)
    except (struct.error, ValueError, TypeError, OverflowError) as error:
        raise LocalProtocolError(f"cannot encode this {data.tag}: {error}") from None
    if len(octets) > MAX_SIZE:
        raise LocalProtocolError(f"data is longer than {MAX_SIZE} bytes")
    return octets


def decode(octets: bytes) -> Data:
    """The one value that `octets` holds."""
    reader = Reader(octets)
    data = read(reader)
    reader.finish()
    return data


def read(reader: Reader) -> Data:
    """The next value of a longer message."""
    if reader.remaining > MAX_SIZE:
        raise RemoteProtocolError(f"data is longer than {MAX_SIZE} bytes")
    try:
        return _read(reader, 1, 0)[0]
    except (IndexError, struct.error):
        raise RemoteProtocolError("data is cut short") from None
    except KeyError as error:
        raise RemoteProtocolError(f"{error} is no data type") from None
    except UnicodeDecodeError:
        raise RemoteProtocolError("a utf8-string is not UTF-8") from None


def _encode(data: Data, depth: int) -> bytes:
    tag, value = data
    if tag in _SEQUENCES:
        if depth >= MAX_DEPTH:
            raise ValueError(_TOO_DEEP)
        content = encode_length(len(value)) + b"".join(_encode(x, depth + 1) for x in value)
    elif tag is Tag.COMPACT_ARRAY:
        content = _encode_compact_array(value, depth + 1)
    else:
        content = _encode_simple(tag, value)
    return bytes((tag,)) + content


def _encode_simple(tag: Tag, value: Any) -> bytes:
    if layout := FIXED.get(tag):
        if isinstance(value, bytes) and len(value) != layout.size:
            raise ValueError(f"a {tag} has {layout.size} bytes, not {len(value)}")
        return layout.pack(value)
    if tag is Tag.OCTET_STRING:
        return with_length(value)
    if tag is Tag.BIT_STRING:
        if set(value) - {"0", "1"}:
            raise ValueError("a bit-string is written with 0 and 1")
        size = (len(value) + 7) // 8
        return encode_length(len(value)) + int("0" + value.ljust(size * 8, "0"), 2).to_bytes(size)
    if tag in _CHARSETS:
        return with_length(str.encode(value, _CHARSETS[tag]))
    return b""


def _read(reader: Reader, count: int, depth: int) -> tuple[Data, ...]:
    # A load profile is mostly numbers and short octet-strings. So those are read in place, with no
    # call for each, and the tuples are made without the named tuple's constructor.
    elements = []
    octets, position = reader.octets, reader.position
    for _ in range(count):
        tag, unpack, size = _KINDS[octets[position]]
        position += 1
        if unpack:
            (value,) = unpack(octets, position)
            position += size
        elif tag is _OCTET_STRING and (size := octets[position]) < 0x80:
            position += 1 + size
            value = octets[position - size : position]
        elif tag is _NULL_DATA:
            elements.append(NULL)
            continue
        else:
            reader.position = position
            if tag not in _SEQUENCES:
                value = _read_other(reader, tag, depth)
            elif depth >= MAX_DEPTH:
                raise RemoteProtocolError(_TOO_DEEP)
            elif (length := reader.length()) < _MANY_ROWS:
                value = _read(reader, length, depth + 1)
            else:
                first = _read(reader, 1, depth + 1)
                rest = _read_rows_like(first[0], reader, length - 1)
                value = first + (rest or _read(reader, length - 1, depth + 1))
            position = reader.position
        elements.append(_new_tuple(Data, (tag, value)))
    if position > len(octets):
        raise RemoteProtocolError("data is cut short")
    reader.position = position
    return tuple(elements)


def _read_rows_like(row: Data, reader: Reader, count: int) -> tuple[Data, ...] | None:
    """The next `count` values, column by column, if all have the types and sizes of `row`."""
    if row.tag is not Tag.STRUCTURE or not 0 < len(row.value) < 0x80:
        return None
    # The tags and lengths that every row must have, by their offsets in it.
    marks, layout, size = {0: row.tag, 1: len(row.value)}, ">2x", 2
    for tag, value in row.value:
        marks[size] = tag
        if fixed := FIXED.get(tag):
            layout += "x" + fixed.format[1:]
            size += 1 + fixed.size
        elif tag is _OCTET_STRING and len(value) < 0x80:
            marks[size + 1] = len(value)
            layout += f"2x{len(value)}s"
            size += 2 + len(value)
        else:
            return None
    if size * count > reader.remaining:
        return None
    table = reader.octets[reader.position : reader.position + size * count]
    if any(table[offset::size].count(mark) != count for offset, mark in marks.items()):
        return None
    reader.position += len(table)
    values = zip(*struct.Struct(layout).iter_unpack(table), strict=True)
    columns = (_tagged(cell.tag, column) for cell, column in zip(row.value, values, strict=True))
    return tuple(_tagged(Tag.STRUCTURE, zip(*columns, strict=True)))


def _tagged(tag: Tag, values: Iterable[Any]) -> Iterator[Data]:
    return map(_new_tuple, repeat(Data), zip(repeat(tag), values))


def _read_other(reader: Reader, tag: Tag, depth: int) -> Any:
    """A value that is no array or structure, and has no fixed size."""
    if tag is Tag.OCTET_STRING:
        return reader.counted()
    if tag is Tag.COMPACT_ARRAY:
        return _read_compact_array(reader, depth + 1)
    if tag is Tag.BIT_STRING:
        count = reader.length()
        size = (count + 7) // 8
        return f"{reader.unsigned(size):0{size * 8}b}"[:count]
    if tag in _CHARSETS:
        return reader.counted().decode(_CHARSETS[tag])
    return None


# A compact-array describes its elements' type once, and then leaves out every tag and count.

_VALUES_PER_BYTE, _SPARE_VALUES = 2, 64


class _Description(NamedTuple):
    tag: Tag
    members: tuple["_Description", ...] = ()
    repeats: int = 1


def _encode_compact_array(elements: tuple[Data, ...], depth: int) -> bytes:
    # With no element there is no type to keep, and any will do.
    description = _describe(elements, depth) if elements else bytes((Tag.UNSIGNED,))
    return description + with_length(b"".join(map(_encode_bare, elements)))


def _describe(alike: tuple[Data, ...], depth: int) -> bytes:
    descriptions = {_describe_one(data, depth) for data in alike}
    if len(descriptions) != 1:
        raise ValueError("its elements must have one type")
    return descriptions.pop()


def _describe_one(data: Data, depth: int) -> bytes:
    tag, value = data
    if tag in _EMPTY or tag is Tag.COMPACT_ARRAY or (tag in _SEQUENCES and not value):
        raise ValueError(f"a compact-array cannot hold this {tag}")
    if tag in _SEQUENCES and depth >= MAX_DEPTH:
        raise ValueError(_TOO_DEEP)
    if tag is Tag.ARRAY:
        return bytes((tag,)) + len(value).to_bytes(2) + _describe(value, depth + 1)
    if tag is Tag.STRUCTURE:
        members = b"".join(_describe_one(member, depth + 1) for member in value)
        return bytes((tag,)) + encode_length(len(value)) + members
    return bytes((tag,))


def _encode_bare(data: Data) -> bytes:
    if data.tag in _SEQUENCES:
        return b"".join(map(_encode_bare, data.value))
    return _encode_simple(*data)


def _read_compact_array(reader: Reader, depth: int) -> tuple[Data, ...]:
    description = _read_description(reader, depth)
    contents = Reader(reader.counted())
    # Structures take no bytes here, so deep ones could make a small message fill the memory.
    most = (_VALUES_PER_BYTE * contents.remaining + _SPARE_VALUES) // _count_values(description)
    elements: list[Data] = []
    while contents.remaining:
        if len(elements) == most:
            raise RemoteProtocolError("a compact-array is cut short, or nested too richly to hold")
        elements.append(_read_bare(contents, description))
    return tuple(elements)


def _count_values(description: _Description) -> int:
    return 1 + description.repeats * sum(map(_count_values, description.members))


def _read_description(reader: Reader, depth: int) -> _Description:
    tag = _KINDS[reader.byte()][0]
    # An element of no bytes would repeat without end.
    if tag in _EMPTY or tag is Tag.COMPACT_ARRAY:
        raise RemoteProtocolError(f"a compact-array cannot hold {tag}")
    if tag not in _SEQUENCES:
        return _Description(tag)
    if depth >= MAX_DEPTH:
        raise RemoteProtocolError(_TOO_DEEP)
    repeats, count = (reader.unsigned(2), 1) if tag is Tag.ARRAY else (1, reader.length())
    if not repeats or not count:
        raise RemoteProtocolError(f"a compact-array cannot hold an empty {tag}")
    members = tuple(_read_description(reader, depth + 1) for _ in range(count))
    return _Description(tag, members, repeats)


def _read_bare(reader: Reader, description: _Description) -> Data:
    tag, members, repeats = description
    if members:
        return Data(tag, tuple(_read_bare(reader, m) for _ in range(repeats) for m in members))
    if layout := FIXED.get(tag):
        return Data(tag, *layout.unpack(reader.take(layout.size)))
    return Data(tag, _read_other(reader, tag, 0))
