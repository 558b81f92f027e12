"""The A-XDR forms from which a message's layout is built. Each both reads and writes."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from protocols.dlms.codes import Code
from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.octets import Reader, encode_length, known

MAX_LIST_SIZE = 1024
"""The most entries in a list of attributes, methods, names, values or results."""


class Field(NamedTuple):
    read: Callable[[Reader], Any]
    write: Callable[[Any], bytes]


def unsigned(size: int) -> Field:
    read = Reader.byte if size == 1 else lambda reader: reader.unsigned(size)
    return Field(read, lambda value: int(value).to_bytes(size))


def code(kind: type[Code]) -> Field:
    return Field(lambda reader: known(kind, reader.byte()), lambda value: bytes((value,)))


def optional(field: Field) -> Field:
    return Field(
        lambda reader: field.read(reader) if reader.byte() else None,
        lambda value: b"\x00" if value is None else b"\x01" + field.write(value),
    )


def trailing(field: Field) -> Field:
    """A last field, which is there if any bytes are left."""
    return Field(
        lambda reader: field.read(reader) if reader.remaining else None,
        lambda value: b"" if value is None else field.write(value),
    )


def record(make: Callable[..., Any], *fields: Field) -> Field:
    """A SEQUENCE, held in a named tuple or a dataclass."""
    reads, writes = [field.read for field in fields], [field.write for field in fields]

    def write(value: Any) -> bytes:
        parts: Iterable[Any] = value if isinstance(value, tuple) else vars(value).values()
        return b"".join([write(part) for write, part in zip(writes, parts, strict=True)])

    return Field(lambda reader: make(*[read(reader) for read in reads]), write)


def sequence_of(field: Field) -> Field:
    def read(reader: Reader) -> tuple[Any, ...]:
        if (count := reader.length()) > MAX_LIST_SIZE:
            raise RemoteProtocolError(f"a list has {count} entries, more than {MAX_LIST_SIZE}")
        return tuple([field.read(reader) for _ in range(count)])

    def write(values: tuple[Any, ...]) -> bytes:
        if len(values) > MAX_LIST_SIZE:
            raise ValueError(f"a list has {len(values)} entries, more than {MAX_LIST_SIZE}")
        return encode_length(len(values)) + b"".join(map(field.write, values))

    return Field(read, write)


def choice(what: str, alternatives: dict[int, tuple[type, Field]]) -> Field:
    """A CHOICE. A tag picks the alternative to read, and a value's type the one to write."""
    by_type = {kind: (bytes((tag,)), field) for tag, (kind, field) in alternatives.items()}

    def read(reader: Reader) -> Any:
        if (tag := reader.byte()) not in alternatives:
            raise RemoteProtocolError(f"{tag} is no {what}")
        return alternatives[tag][1].read(reader)

    def write(value: Any) -> bytes:
        if type(value) not in by_type:
            raise ValueError(f"a {type(value).__name__} is no {what}")
        tag, field = by_type[type(value)]
        return tag + field.write(value)

    return Field(read, write)
