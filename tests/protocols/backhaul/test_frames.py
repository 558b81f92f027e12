import random
import tracemalloc
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.backhaul.codec import ProtocolError
from protocols.backhaul.frames import Ack, Batch, Framer, Hello, Piece, greeting
from protocols.backhaul.messages import Lane

ACK = b"\xa2\x64type\x63ack\x67batches\x01"
FRAMES = [
    Hello(1, b"queue", b"boot"),
    Batch((Piece(Lane.BULK, 1, True, random.Random(1).randbytes(4096)),)),
    Batch(()),
    Ack(7),
]


def framed(packed):
    return len(packed).to_bytes(2) + packed


def deflated(plain, flush=zlib.Z_SYNC_FLUSH):
    deflater = zlib.compressobj()
    return framed(deflater.compress(plain) + deflater.flush(flush))


def frames_of(*chunks):
    framer, frames = Framer(), []
    for chunk in chunks:
        framer.feed(chunk)
        frames += iter(framer.next_frame, None)
    return frames


def stream_of(frames):
    return b"".join(map(Framer().encode, frames))


def test_a_stored_block_of_rfc_1951_behind_a_header_of_rfc_1950_is_a_frame():
    assert frames_of(bytes.fromhex("001A 7801 00 1300 ECFF") + ACK) == [Ack(1)]


def test_a_frame_is_a_length_and_a_part_of_one_zlib_stream():
    framer, inflater = Framer(), zlib.decompressobj()
    first, second = framer.encode(Ack(1)), framer.encode(Ack(1))
    for octets in first, second:
        assert int.from_bytes(octets[:2]) == len(octets) - 2
        assert inflater.decompress(octets[2:]) == ACK
    assert len(second) < len(ACK) < len(first)


@given(st.lists(st.integers(0, 60) | st.integers(4100, 4300)))
def test_any_split_of_the_stream_gives_the_same_frames(cuts):
    stream, cuts = stream_of(FRAMES), sorted(cuts)
    chunks = (stream[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True))
    assert frames_of(*chunks) == FRAMES


@given(st.binary(max_size=40), st.sampled_from([framed, deflated]))
def test_garbage_is_a_protocol_error(garbage, wrap):
    with pytest.raises(ProtocolError):
        frames_of(wrap(garbage))


def test_a_zlib_bomb_is_refused_without_being_unpacked():
    bomb = deflated(bytes(30_000_000))
    tracemalloc.start()
    try:
        with pytest.raises(ProtocolError, match="more than 65,535 bytes"):
            frames_of(bomb)
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


def test_a_stream_that_is_ended_is_refused():
    with pytest.raises(ProtocolError, match="has ended"):
        frames_of(deflated(ACK, zlib.Z_FINISH))


@pytest.mark.parametrize("piece", [Piece(3, 1, False, b""), Piece(0, 1, False, bytes(4097))])
def test_a_piece_of_no_lane_or_too_long_is_refused(piece):
    with pytest.raises(ProtocolError, match="pieces"):
        frames_of(stream_of([Batch((piece,))]))


def test_a_later_version_is_refused_by_its_number_whatever_else_it_says():
    (hello,) = frames_of(deflated(b"\xa3\x64type\x65hello\x67version\x02\x63new\x80"))
    with pytest.raises(ProtocolError, match="speaks version 1, not 2"):
        greeting(hello)


def test_the_first_frame_must_be_a_hello():
    with pytest.raises(ProtocolError, match="no hello"):
        greeting(Ack(1))
