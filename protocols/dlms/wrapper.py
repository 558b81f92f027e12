"""The wrapper of IEC 62056-4-7, which carries APDUs over TCP and UDP."""

import struct
from dataclasses import dataclass

from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError

_HEADER = struct.Struct(">HHHH")
_VERSION = 1

HEADER_SIZE = _HEADER.size


@dataclass(frozen=True)
class Frame:
    """`source` and `destination` are wPorts: the addresses of a client and a logical device."""

    source: int
    destination: int
    apdu: bytes

    def encode(self) -> bytes:
        try:
            return _HEADER.pack(_VERSION, self.source, self.destination, len(self.apdu)) + self.apdu
        except struct.error:
            raise LocalProtocolError("a wrapper's addresses and length have 16 bits") from None

    @classmethod
    def decode(cls, datagram: bytes) -> "Frame":
        """A datagram holds exactly one frame."""
        if len(datagram) < _HEADER.size:
            raise RemoteProtocolError(f"not a DLMS wrapper: it has only {len(datagram)} bytes")
        source, destination, length = read_header(datagram)
        apdu = datagram[_HEADER.size :]
        if len(apdu) != length:
            raise RemoteProtocolError(f"a wrapper announces {length} bytes and holds {len(apdu)}")
        return cls(source, destination, apdu)


class Deframer:
    """Finds the frames in a stream, however it was split. Take all frames after each `feed`."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, octets: bytes) -> None:
        self._buffer += octets

    def next_frame(self) -> Frame | None:
        """`None` until a frame is whole. After an error, the stream cannot be trusted again."""
        if len(self._buffer) < _HEADER.size:
            return None
        source, destination, length = read_header(self._buffer)
        end = _HEADER.size + length
        if len(self._buffer) < end:
            return None
        frame = Frame(source, destination, bytes(self._buffer[_HEADER.size : end]))
        del self._buffer[:end]
        return frame


def read_header(octets: bytes | bytearray) -> tuple[int, int, int]:
    """The source, the destination and the APDU's length. `octets` has at least `HEADER_SIZE`."""
    version, source, destination, length = _HEADER.unpack_from(octets)
    if version != _VERSION:
        raise RemoteProtocolError(f"not a DLMS wrapper: its version is {version:#06x}")
    return source, destination, length
