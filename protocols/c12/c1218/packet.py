"""Packets: start, identity, control, sequence, length, payload, CRC."""

from dataclasses import dataclass
from enum import Enum

from protocols.c12.psem import MAX_COUNT
from protocols.dlms.hdlc.frame import check_sequence

START = 0xEE
HEADER_SIZE, OVERHEAD = 6, 8
PACKET_SIZES = range(32, 8193)
MAX_PACKETS = 255
MAX_MESSAGE = MAX_COUNT + 32
"""The most data that a service can count, and room for the fields around it."""

_MULTIPLE, _FIRST, _TOGGLE = 0x80, 0x40, 0x20


class Reply(Enum):
    """The bare byte that answers a packet."""

    ACK = b"\x06"
    NAK = b"\x15"


_REPLIES = {reply.value[0]: reply for reply in Reply}


@dataclass(frozen=True, slots=True)
class Packet:
    """`sequence` counts the packets of its message that are still to follow."""

    payload: bytes
    control: int = 0
    sequence: int = 0
    identity: int = 0

    @property
    def size(self) -> int:
        return len(self.payload) + OVERHEAD

    @property
    def is_first(self) -> bool:
        return self.control & (_MULTIPLE | _FIRST) != _MULTIPLE

    @property
    def following(self) -> int:
        return self.sequence if self.control & _MULTIPLE else 0

    def toggled(self, toggle: bool) -> "Packet":
        control = self.control & ~_TOGGLE | _TOGGLE * toggle
        return Packet(self.payload, control, self.sequence, self.identity)

    def encode(self) -> bytes:
        header = bytes((START, self.identity, self.control, self.sequence))
        octets = header + len(self.payload).to_bytes(2) + self.payload
        return octets + check_sequence(octets)


@dataclass(frozen=True, slots=True)
class Damaged:
    """What began as a packet, and earns a NAK."""

    cause: str
    size: int


def split(message: bytes, packet_size: int) -> list[Packet]:
    step = packet_size - OVERHEAD
    if len(message) <= step:
        return [Packet(message)]
    starts = range(0, len(message), step)
    return [
        Packet(message[start : start + step], _MULTIPLE | (0 if start else _FIRST), following)
        for start, following in zip(starts, reversed(range(len(starts))), strict=True)
    ]


class Assembler:
    """Joins the packets of one direction into messages."""

    def __init__(self) -> None:
        self.last: Packet | None = None
        self._joined = bytearray()

    @property
    def held(self) -> int:
        return len(self._joined) + (self.last.size if self.last else 0)

    def takes(self, packet: Packet) -> bool:
        """Whether it begins a message, or is the next of one that has room for it."""
        return packet.is_first or (
            self.last is not None
            and packet.following == self.last.following - 1
            and len(self._joined) + len(packet.payload) <= MAX_MESSAGE
        )

    def add(self, packet: Packet) -> bytes | None:
        """The message, if this is its last packet."""
        if packet.is_first:
            self._joined.clear()
        self.last = packet
        self._joined += packet.payload
        if packet.following:
            return None
        message, self._joined = bytes(self._joined), bytearray()
        return message


class Deframer:
    """Finds packets and replies in a stream. `skipped` counts the bytes that were neither."""

    def __init__(self) -> None:
        self.skipped = 0
        self._buffer = bytearray()
        self._overdue = 0

    @property
    def held(self) -> int:
        """Once `next` has given all that is whole, the bytes of a packet that has begun."""
        return len(self._buffer)

    @property
    def announced_size(self) -> int:
        """Of the packet that has begun, or 0 if its header is not whole."""
        whole = len(self._buffer) >= HEADER_SIZE
        return int.from_bytes(self._buffer[4:HEADER_SIZE]) + OVERHEAD if whole else 0

    def feed(self, octets: bytes) -> None:
        self._buffer += octets

    def next(self) -> Packet | Reply | Damaged | None:
        buffer = self._buffer
        while buffer and buffer[0] != START:
            reply = None if self._overdue else _REPLIES.get(buffer[0])
            del buffer[0]
            if reply:
                return reply
            self.skipped += 1
            self._overdue = max(0, self._overdue - 1)
        if buffer:
            self._overdue = 0
        size = self.announced_size
        if size > PACKET_SIZES[-1]:
            return self._drop(f"a packet cannot have {size} bytes", HEADER_SIZE)
        if not size or len(buffer) < size:
            return None
        if check_sequence(buffer[: size - 2]) != buffer[size - 2 : size]:
            return self._drop("bad CRC", size)
        packet = Packet(bytes(buffer[HEADER_SIZE : size - 2]), buffer[2], buffer[3], buffer[1])
        del buffer[:size]
        return packet

    def give_up(self) -> Damaged:
        """Drop the packet that has begun. Should its rest come after all, no byte is a reply."""
        self._overdue = max(0, self.announced_size - len(self._buffer))
        return self._drop("cut short", len(self._buffer))

    def _drop(self, cause: str, size: int) -> Damaged:
        del self._buffer[:size]
        return Damaged(cause, size)
