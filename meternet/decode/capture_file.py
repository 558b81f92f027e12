"""Reads pcap and pcapng files, packet by packet.

Scapy's readers are not used: importing them takes longer than most breakdowns, they end silently
at a cut, and they skip the names.
"""

import gzip
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase, BufferedReader
from pathlib import Path
from typing import NamedTuple, cast

from meternet.errors import BadInput

MAX_BLOCK_SIZE = 16 * 2**20
MAX_NAMES = MAX_INTERFACES = 65_536
MAX_NAME_SIZE = 255

_BUFFER_SIZE = 256 * 1024
_GZIP, _SECTION = b"\x1f\x8b", b"\x0a\x0d\x0d\x0a"
_SECTION_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_PCAP_FORMS = {
    struct.pack(order + "I", magic): (order, tick_s)
    for order in "<>"
    for magic, tick_s in ((0xA1B2C3D4, 1e-6), (0xA1B23C4D, 1e-9))
}
_INTERFACE, _OBSOLETE_PACKET, _SIMPLE_PACKET, _NAMES, _ENHANCED_PACKET = 1, 2, 3, 4, 6
_COMMENT, _APPLICATION, _RESOLUTION, _OFFSET = 1, 4, 9, 14
_ADDRESS_SIZES = {1: 4, 2: 16}


class Record(NamedTuple):
    """`octets` is what was kept of `size` bytes."""

    time_s: float
    interface: int
    link_type: int
    octets: bytes
    size: int
    comment: str = ""


class _Interface(NamedTuple):
    number: int
    link_type: int
    snap_length: int
    ticks_per_s: int
    offset_s: int


class _Unreadable(Exception):
    """The file cannot be followed any further."""


class CaptureFile:
    """Iterate over it once. If it ends badly, `cut_off` then says how.

    `names` has the hosts' names by packed address, as far as the file has been read. A capture
    that `is_from_a_run` has true checksums. One that `has_one_vantage` holds no packet twice.
    """

    def __init__(self, file: BufferedReader, name: str) -> None:
        self.names: dict[bytes, str] = {}
        self.cut_off = ""
        self.is_from_a_run = self.has_one_vantage = False
        self._interfaces_seen = 0
        self._file: BufferedIOBase = file
        try:
            if file.peek(2).startswith(_GZIP):
                self._file = gzip.GzipFile(fileobj=file)
            self._magic = self._file.read(4)
        except (OSError, EOFError, zlib.error) as error:
            raise BadInput(f"cannot read {name}: {error}") from None
        if self._magic != _SECTION and self._magic not in _PCAP_FORMS:
            why = "is no pcap or pcapng file" if self._magic else "is empty"
            raise BadInput(f"{name} {why}; name a capture, such as RUN/capture/field.pcapng")

    def __iter__(self) -> Iterator[Record]:
        try:
            yield from self._pcapng() if self._magic == _SECTION else self._pcap()
        except EOFError:
            self.cut_off = "is cut off"
        except struct.error:
            self.cut_off = "is damaged: a block is too short for its kind"
        except (_Unreadable, OSError, zlib.error) as error:
            self.cut_off = f"is damaged: {error}"

    def _take(self, count: int) -> bytes:
        if count > MAX_BLOCK_SIZE:
            raise _Unreadable(f"a block claims {count:,} bytes")
        if len(octets := self._file.read(count)) < count:
            raise EOFError
        return octets

    def _pcap(self) -> Iterator[Record]:
        order, tick_s = _PCAP_FORMS[self._magic]
        (link_type,) = struct.unpack(order + "16xI", self._take(20))
        layout = struct.Struct(order + "4I")
        while head := self._file.read(layout.size):
            if len(head) < layout.size:
                raise EOFError
            seconds, ticks, kept, size = layout.unpack(head)
            time_s = seconds + ticks * tick_s
            yield Record(time_s, 0, link_type & 0xFFFF, self._take(kept), max(size, kept))

    def _pcapng(self) -> Iterator[Record]:
        head = self._magic + self._take(4)
        time_s = 0.0
        while head:
            if len(head) < 8:
                raise EOFError
            begun = b""
            if head.startswith(_SECTION):
                begun = self._take(4)
                if not (order := _SECTION_ORDERS.get(begun, "")):
                    raise _Unreadable("a section names no byte order")
                interfaces: list[_Interface] = []
                read_head = struct.Struct(order + "II").unpack
                read_packet = {
                    _ENHANCED_PACKET: struct.Struct(order + "5I").unpack_from,
                    _OBSOLETE_PACKET: struct.Struct(order + "H2x4I").unpack_from,
                }
            kind, length = read_head(head)
            if length < 12 or length % 4:
                raise _Unreadable(f"a block claims {length:,} bytes")
            body = begun + self._take(length - 12) if begun else self._take(length - 8)
            if not body.endswith(head[4:]):
                raise _Unreadable("a block's two lengths differ")
            if kind in read_packet:
                index, high, low, kept, size = read_packet[kind](body)
                if index >= len(interfaces) or kept > length - 32:
                    raise _Unreadable("a packet does not fit its block or its interface")
                number, link_type, _, ticks_per_s, offset_s = interfaces[index]
                time_s = (high << 32 | low) / ticks_per_s + offset_s
                comment = _comment(body, kept, order) if length - kept > 35 else ""
                octets = body[20 : 20 + kept]
                yield Record(time_s, number, link_type, octets, max(size, kept), comment)
            elif kind == _SIMPLE_PACKET and interfaces:  # It has no time of its own.
                (size,), only = struct.unpack_from(order + "I", body), interfaces[0]
                octets = body[4:-4][: min(size, only.snap_length or size)]
                yield Record(time_s, only.number, only.link_type, octets, size)
            elif kind == _INTERFACE:
                interfaces.append(self._interface(body, order))
            elif kind == _NAMES:
                self._note_names(body, order)
            elif begun:
                self.is_from_a_run = (_APPLICATION, b"meternet") in _options(body, 16, order)
            head = self._file.read(8)

    def _interface(self, body: bytes, order: str) -> _Interface:
        self._interfaces_seen += 1
        if self._interfaces_seen > MAX_INTERFACES:
            raise _Unreadable(f"it has more than {MAX_INTERFACES:,} interfaces")
        self.has_one_vantage = self.is_from_a_run and self._interfaces_seen == 1
        link_type, snap_length = struct.unpack_from(order + "H2xI", body)
        options = dict(_options(body, 8, order))
        (resolution,) = struct.unpack("B", options.get(_RESOLUTION, b"\x06"))
        (offset_s,) = struct.unpack(order + "q", options.get(_OFFSET, bytes(8)))
        ticks_per_s = (2 if resolution & 0x80 else 10) ** (resolution & 0x7F)
        return _Interface(self._interfaces_seen, link_type, snap_length, ticks_per_s, offset_s)

    def _note_names(self, body: bytes, order: str) -> None:
        for kind, value in _options(body, 0, order):
            if (size := _ADDRESS_SIZES.get(kind)) and len(self.names) < MAX_NAMES:
                name = value[size:].partition(b"\0")[0][:MAX_NAME_SIZE]
                if name:
                    self.names.setdefault(value[:size], name.decode(errors="replace"))


@contextmanager
def open_capture(path: Path | None) -> Iterator[CaptureFile]:
    """`None` stands for standard input."""
    name = str(path or "standard input")
    try:
        file = open(path or 0, "rb", _BUFFER_SIZE, closefd=bool(path))  # noqa: SIM115
    except OSError as error:
        raise BadInput(f"cannot read {name}: {error.strerror}") from None
    with file:
        if file.isatty():
            raise BadInput(f"{name} is a terminal; name a capture, or pipe one in")
        yield CaptureFile(cast(BufferedReader, file), name)


def _comment(body: bytes, kept: int, order: str) -> str:
    options = _options(body, 20 + kept + -kept % 4, order)
    return "; ".join(text.decode(errors="replace") for code, text in options if code == _COMMENT)


def _options(body: bytes, start: int, order: str) -> Iterator[tuple[int, bytes]]:
    """Name records have the same form."""
    while start + 8 <= len(body):
        code, size = struct.unpack_from(order + "HH", body, start)
        if not code:
            return
        yield code, body[start + 4 : start + 4 + size]
        start += 4 + size + -size % 4
