"""How the fields of a PSEM service are sent. Numbers are big-endian."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, Protocol, Self

from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError
from protocols.dlms.octets import Reader


class BadChecksum(RemoteProtocolError):
    """Of a table's bytes, in a message that is otherwise whole."""


class Field(Protocol):
    def encode(self, value: Any) -> bytes: ...

    def decode(self, reader: Reader, repeats: int) -> Any: ...


class Unsigned(NamedTuple):
    size: int

    def encode(self, value: int) -> bytes:
        if not 0 <= value < 256**self.size:
            raise LocalProtocolError(f"must be 0 to {256**self.size - 1}, not {value}")
        return value.to_bytes(self.size)

    def decode(self, reader: Reader, repeats: int) -> int:
        return reader.unsigned(self.size)


class Text(NamedTuple):
    """Clients pad with NUL or with spaces, so neither counts at the end."""

    size: int

    def encode(self, value: bytes) -> bytes:
        if len(value) > self.size:
            raise LocalProtocolError(f"holds {self.size} bytes, not {len(value)}")
        return value.ljust(self.size)

    def decode(self, reader: Reader, repeats: int) -> bytes:
        return unpadded(reader.take(self.size))


class Repeated(NamedTuple):
    """As many as the low four bits of the request's code say."""

    each: Field

    def encode(self, value: tuple[int, ...]) -> bytes:
        return b"".join(map(self.each.encode, value))

    def decode(self, reader: Reader, repeats: int) -> tuple[int, ...]:
        return tuple(self.each.decode(reader, 0) for _ in range(repeats))


class Trailing(NamedTuple):
    last: Field

    def encode(self, value: Any) -> bytes:
        return b"" if value is None else self.last.encode(value)

    def decode(self, reader: Reader, repeats: int) -> Any:
        return self.last.decode(reader, repeats) if reader.remaining else None


class _Rest:
    def encode(self, value: bytes) -> bytes:
        return value

    def decode(self, reader: Reader, repeats: int) -> bytes:
        return reader.take(reader.remaining)


class _Checked:
    """A count, a table's bytes and their checksum."""

    def encode(self, value: bytes) -> bytes:
        return U16.encode(len(value)) + value + bytes((checksum(value),))

    def decode(self, reader: Reader, repeats: int) -> bytes:
        octets = reader.take(reader.unsigned(2))
        if (sent := reader.byte()) != checksum(octets):
            raise BadChecksum(f"the checksum is {sent:02X}, not {checksum(octets):02X}")
        return octets


U8, U16, U24, CHECKED, REST = Unsigned(1), Unsigned(2), Unsigned(3), _Checked(), _Rest()


def checksum(octets: bytes) -> int:
    return -sum(octets) % 256


def unpadded(text: bytes) -> bytes:
    return text.rstrip(b"\0 ")


@dataclass(frozen=True)
class Record:
    """`layout` says how each of its fields is sent."""

    layout: ClassVar[tuple[Field, ...]] = ()

    def body(self) -> bytes:
        parts = []
        for kind, declared in zip(self.layout, fields(self), strict=True):
            try:
                parts.append(kind.encode(getattr(self, declared.name)))
            except LocalProtocolError as error:
                raise LocalProtocolError(f"the {declared.name.replace('_', ' ')} {error}") from None
        return b"".join(parts)

    @classmethod
    def of(cls, body: bytes, repeats: int = 0) -> Self:
        reader = Reader(body)
        record = cls(*(kind.decode(reader, repeats) for kind in cls.layout))
        reader.finish()
        return record
