"""Messages against bytes that are written out from RFC 8949, and against bytes of any kind."""

from contextlib import suppress
from datetime import datetime, timedelta, timezone

import cbor2
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import to_builtins

from protocols.backhaul import codec
from protocols.backhaul import messages as wire
from protocols.backhaul.codec import ProtocolError
from protocols.backhaul.frames import Ack, Batch, Frame, Hello, Piece, Refusal


def cbor(*parts):
    """Each `str` is hex, and `bytes` are a text string of major type 3, under 256 bytes."""
    octets = b""
    for part in parts:
        if isinstance(part, bytes):
            octets += bytes([0x60 + len(part)] if len(part) < 24 else [0x78, len(part)]) + part
        else:
            octets += bytes.fromhex(part)
    return octets


def result_with(answered="00", job="01"):
    return cbor("A4", b"type", b"result", b"job", job, b"meter", b"m", b"answered", answered)


# The numbers are those of Appendix A: 1000, 1000000, 1.1, 1363896240.5 and "\u00fc".
FRAMES = [
    (Hello(1, b"\1\2\3\4"), ("A3", b"type", b"hello", b"version", "01", b"queue", "4401020304")),
    (Ack(1000), ("A2", b"type", b"ack", b"batches", "1903E8")),
    (Refusal("\u00fc"), ("A2", b"type", b"refusal", b"reason", "62C3BC")),
    (
        Batch((Piece(wire.Lane.BULK, 1_000_000, True, b""),)),
        ("A2", b"type", b"batch", b"pieces", "81 84 02 1A000F4240 F5 40"),
    ),
]
MESSAGES = [
    (
        wire.Job(24, wire.SwitchRelay(False), ("a", "b"), 1.1, 0, 23, expires=1363896240.5),
        (
            *("A8", b"type", b"job", b"id", "1818"),
            *(b"action", "A2", b"type", b"switch_relay", b"connected", "F4"),
            *(b"meters", "82 6161 6162", b"response_timeout_s", "FB3FF199999999999A"),
            *(b"retries", "00", b"concurrency", "17", b"expires", "FB41D452D9EC200000"),
        ),
    ),
    (
        wire.Result(1, "m", 1363896240.5, headings=("a",), rows=(("b",),)),
        (
            *("A6", b"type", b"result", b"job", "01", b"meter", b"m"),
            *(b"answered", "FB41D452D9EC200000", b"headings", "81 6161", b"rows", "81 81 6162"),
        ),
    ),
    (
        wire.Readings("m", 10, 1.1, (wire.Reading("o", "t", "", "e"),)),
        (
            *("A5", b"type", b"readings", b"meter", b"m", b"poll", "0A"),
            *(b"answered", "FB3FF199999999999A", b"readings", "81 84 616F 6174 60 6165"),
        ),
    ),
    (
        wire.Notice("m", "outage", power_failures=100),
        ("A4", b"type", b"notice", b"meter", b"m", b"kind", b"outage", b"power_failures", "1864"),
    ),
]
ACTIONS = [
    (wire.Read("o", 3), ("A3", b"type", b"read", b"object", b"o", b"class_id", "03")),
    (wire.Write("o", octets=b""), ("A3", b"type", b"write", b"object", b"o", b"octets", "40")),
    (wire.SyncClock(1.1), ("A2", b"type", b"sync_clock", b"tolerance_s", "FB3FF199999999999A")),
    (wire.SendApdu(b"\xc0"), ("A2", b"type", b"apdu", b"apdu", "41C0")),
    (
        wire.PushFirmware("2", b"\1"),
        ("A3", b"type", b"push_firmware", b"version", b"2", b"sha256", "4101"),
    ),
    (
        wire.ReadProfile("p", end=datetime(2013, 3, 21, 20, tzinfo=timezone(timedelta(hours=2)))),
        ("A3", b"type", b"read_profile", b"profile", b"p", b"end", b"2013-03-21T20:00:00+02:00"),
    ),
]
VECTORS = [
    (value, kind, cbor(*parts))
    for kind, vectors in ((Frame, FRAMES), (wire.Message, MESSAGES), (wire.Action, ACTIONS))
    for value, parts in vectors
]


@pytest.mark.parametrize(
    ("value", "kind", "octets"), VECTORS, ids=[type(each[0]).__name__ for each in VECTORS]
)
def test_a_value_has_the_bytes_that_the_standard_gives(value, kind, octets):
    assert codec.encode(value).hex() == octets.hex()
    assert codec.decode(octets, kind) == value
    for end in range(len(octets)):
        with pytest.raises(ProtocolError):
            codec.decode(octets[:end], kind)


@pytest.mark.parametrize(
    ("number", "value"), [("F93E00", 1.5), ("FA47C35000", 100000.0), ("1903E8", 1000.0)]
)
def test_any_form_of_a_number_is_understood(number, value):
    assert codec.decode(result_with(number), wire.Message).answered == value


def test_a_map_of_indefinite_length_is_understood():
    assert codec.decode(cbor("BF", b"batches", "01", b"type", b"ack", "FF"), Frame) == Ack(1)


@pytest.mark.parametrize(
    "octets",
    [
        pytest.param(result_with("F97E00"), id="NaN"),
        pytest.param(result_with("F97C00"), id="infinity"),
        pytest.param(result_with("20"), id="negative"),
        pytest.param(result_with("F7"), id="undefined"),
        pytest.param(result_with(job="1BFFFFFFFFFFFFFFFF"), id="more than SQLite counts"),
        pytest.param(result_with(job="F5"), id="true for a number"),
        pytest.param(result_with() + b"\0", id="bytes after it"),
        pytest.param(b"\xa5" + result_with()[1:] + cbor(b"job", "02"), id="a key twice"),
        pytest.param(b"\xa5" + result_with()[1:] + cbor(b"jab", "02"), id="an unknown key"),
        pytest.param(b"\xa5" + result_with()[1:] + cbor("80", "02"), id="an array for a key"),
        pytest.param(b"\x81" * 100_000 + b"\0", id="deep arrays"),
        pytest.param(b"\xc6" * 100_000 + b"\0", id="deep tags"),
        pytest.param(cbor("5B7FFFFFFFFFFFFFFF"), id="a length with nothing behind it"),
        pytest.param(cbor("9B7FFFFFFFFFFFFFFF"), id="a count with nothing behind it"),
        pytest.param(cbor("A2", b"type", b"notice", b"meter", "61FF"), id="bad UTF-8"),
    ],
)
def test_a_bad_message_is_a_protocol_error(octets):
    with pytest.raises(ProtocolError):
        codec.decode(octets, wire.Message)


@pytest.mark.parametrize(
    "item",
    ["C24101", "C48221196AB3", "D81C01", "D81E820100", "D8236128", "D9D9F701", "D9123401"],
    ids=["bignum", "decimal", "shared", "rational", "regex", "self-described", "unassigned"],
)
def test_every_tag_is_refused(item):
    """A shared value would let a small message stand for a huge one."""
    with pytest.raises(ProtocolError, match="tag"):
        codec.decode(result_with(item), wire.Message)


anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.binary(),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.text(max_size=4) | st.integers(), inner, max_size=3)
        | st.builds(cbor2.CBORTag, st.integers(0, 300), inner)
    ),
    max_leaves=4,
)


def assert_is_refused_or_sound(octets, kind):
    value = None
    with suppress(ProtocolError):
        value = codec.decode(octets, kind)
    assert value is None or codec.decode(codec.encode(value), kind) == value


@settings(max_examples=200)
@given(st.sampled_from(VECTORS), st.integers(0, 7), anything)
def test_any_value_in_any_field_is_refused_or_can_be_stored(vector, place, odd):
    value, kind, _ = vector
    fields = value.__struct_fields__
    plain = to_builtins(value, builtin_types=(bytes,)) | {fields[place % len(fields)]: odd}
    assert_is_refused_or_sound(cbor2.dumps(plain), kind)


@settings(max_examples=300)
@given(st.sampled_from(VECTORS), st.integers(0, 255), st.binary(min_size=1, max_size=4))
def test_damaged_bytes_are_refused_or_can_be_stored(vector, place, damage):
    _, kind, octets = vector
    place %= len(octets)
    assert_is_refused_or_sound(octets[:place] + damage + octets[place + len(damage) :], kind)
