"""What travels on a connection: frames of CBOR, in one zlib stream for each direction."""

import zlib
from typing import Annotated

from msgspec import Meta

from protocols.backhaul import codec
from protocols.backhaul.codec import ProtocolError, Record
from protocols.backhaul.messages import Count, Lane

VERSION = 1
PIECE_SIZE = 4096
"""A longer message is cut up, so that it can be resumed, and overtaken on its way."""
MAX_FRAME_SIZE = 0xFFFF
"""Both compressed and not."""

_LENGTH_SIZE = 2


class Hello(Record, tag="hello", forbid_unknown_fields=False, frozen=True):
    """The first frame of each end. `queue` names its store, and `boot` its present life."""

    version: int
    queue: bytes = b""
    boot: bytes = b""


class Piece(Record, array_like=True, frozen=True):
    """`number` rises within a lane. A message goes on in the next piece if there is `more`."""

    lane: Lane
    number: Count
    more: bool
    octets: Annotated[bytes, Meta(max_length=PIECE_SIZE)]


class Batch(Record, tag="batch", frozen=True):
    pieces: tuple[Piece, ...]


class Ack(Record, tag="ack", frozen=True):
    """So many `batches` of this connection are stored."""

    batches: Count


class Refusal(Record, tag="refusal", frozen=True):
    """The last frame of a connection. What was not acknowledged stays with its sender."""

    reason: str


Frame = Hello | Batch | Ack | Refusal


class Framer:
    """One end of a connection. Take all frames after each `feed`."""

    def __init__(self) -> None:
        self._deflater = zlib.compressobj()
        self._inflater = zlib.decompressobj()
        self._buffer = bytearray()

    def encode(self, frame: Frame) -> bytes:
        packed = self._deflater.compress(codec.encode(frame))
        packed += self._deflater.flush(zlib.Z_SYNC_FLUSH)
        return len(packed).to_bytes(_LENGTH_SIZE) + packed

    def feed(self, octets: bytes) -> None:
        self._buffer += octets

    def next_frame(self) -> Frame | None:
        """`None` until one is whole. After an error, the stream cannot be trusted again."""
        end = _LENGTH_SIZE + int.from_bytes(self._buffer[:_LENGTH_SIZE])
        if len(self._buffer) < end:
            return None
        packed = bytes(self._buffer[_LENGTH_SIZE:end])
        del self._buffer[:end]
        try:
            plain = self._inflater.decompress(packed, MAX_FRAME_SIZE + 1)
        except zlib.error as error:
            raise ProtocolError(f"bad frame: {error}") from None
        if len(plain) > MAX_FRAME_SIZE:
            raise ProtocolError(f"a frame holds more than {MAX_FRAME_SIZE:,} bytes")
        if self._inflater.eof:
            raise ProtocolError("the zlib stream has ended")
        frame: Frame = codec.decode(plain, Frame)
        return frame


def greeting(frame: Frame) -> Hello:
    """The first frame of the other end, if it can be talked to."""
    if not isinstance(frame, Hello):
        raise ProtocolError("the first frame is no hello")
    if frame.version != VERSION:
        raise ProtocolError(f"this end speaks version {VERSION}, not {frame.version}")
    return frame
