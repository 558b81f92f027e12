"""Lengths, and a cursor that never reads past the end. BER and A-XDR share both."""

from typing import TypeVar

from protocols.dlms.codes import Code
from protocols.dlms.errors import RemoteProtocolError

C = TypeVar("C", bound=Code)


def encode_length(length: int) -> bytes:
    if length < 0x80:
        return bytes((length,))
    size = (length.bit_length() + 7) // 8
    return bytes((0x80 | size,)) + length.to_bytes(size)


def with_length(content: bytes) -> bytes:
    return encode_length(len(content)) + content


def known(kind: type[C], number: int) -> C:
    """The member of an enumeration that a peer named."""
    try:
        return kind(number)
    except ValueError:
        raise RemoteProtocolError(f"{number} is no {kind.__name__}") from None


class Reader:
    """Reads a peer's bytes from front to back."""

    __slots__ = ("octets", "position")

    def __init__(self, octets: bytes) -> None:
        self.octets = octets
        self.position = 0

    @property
    def remaining(self) -> int:
        return len(self.octets) - self.position

    def take(self, count: int) -> bytes:
        start, end = self.position, self.position + count
        if end > len(self.octets):
            raise RemoteProtocolError(f"cut short: {count} bytes wanted, {self.remaining} left")
        self.position = end
        return self.octets[start:end]

    def byte(self) -> int:
        try:
            value = self.octets[self.position]
        except IndexError:
            raise RemoteProtocolError("cut short: 1 byte wanted, 0 left") from None
        self.position += 1
        return value

    def unsigned(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def length(self) -> int:
        first = self.byte()
        if first < 0x80:
            return first
        if not 0x81 <= first <= 0x84:
            raise RemoteProtocolError(f"a length cannot start with {first:#04x}")
        return self.unsigned(first & 0x7F)

    def counted(self) -> bytes:
        """A length, and that many bytes."""
        return self.take(self.length())

    def finish(self) -> None:
        if self.remaining:
            raise RemoteProtocolError(f"{self.remaining} bytes left over")
