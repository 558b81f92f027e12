"""Vectors are those that public implementations give."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.iec62056_21.characters import with_parity
from protocols.iec62056_21.deframer import MAX_LINE, Deframer
from protocols.iec62056_21.messages import (
    BREAK,
    Ack,
    Block,
    Command,
    Corrupt,
    Identification,
    Line,
    Nak,
    Noise,
    OptionSelect,
    Request,
)

VECTORS = [
    (Request(), b"/?!\r\n"),
    (Request("12345678"), b"/?12345678!\r\n"),
    (Identification("LGZ5\\2ZMD4054459.B40"), b"/LGZ5\\2ZMD4054459.B40\r\n"),
    (OptionSelect("0", "5", "0"), bytes.fromhex("06 30 35 30 0D 0A")),
    (Block("1.8.0(000123.456*kWh)\r\n!\r\n"), b"\x021.8.0(000123.456*kWh)\r\n!\r\n\x03\x7d"),
    (Command("P0", "(12345678)"), b"\x01P0\x02(12345678)\x03\x68"),
    (Command("P1", "(00000000)"), b"\x01P1\x02(00000000)\x03\x61"),
    (Ack(), b"\x06"),
    (Command("R1", "1.8.0()"), b"\x01R1\x021.8.0()\x03\x5a"),
    (Nak(), b"\x15"),
    (
        Command("R5", "P.01(02601010000;02601020000)"),
        b"\x01R5\x02P.01(02601010000;02601020000)\x03\x20",
    ),
    (BREAK, b"\x01B0\x03\x71"),
    (Line("ACK050"), b"ACK050\r\n"),
]
TEXT = st.text(st.characters(min_codepoint=32, max_codepoint=126, exclude_characters="/"))
GARBAGE = st.lists(
    st.binary(max_size=8) | st.sampled_from([b"\x01", b"\x02", b"\x03", b"\x06", b"/", b"\r\n"])
).map(b"".join)


def messages_in(*chunks, deframer=None):
    deframer, found = deframer or Deframer(), []
    for chunk in chunks:
        deframer.feed(chunk)
        found += iter(deframer.next_message, None)
    return found


@pytest.mark.parametrize(("message", "octets"), VECTORS)
def test_a_message_is_encoded_as_its_vector(message, octets):
    assert message.encode() == octets


@given(st.integers(1, 40), st.booleans())
def test_the_vectors_are_found_however_they_are_split_and_with_parity(size, parity):
    stream = b"".join(octets for _, octets in VECTORS)
    stream, deframer = with_parity(stream) if parity else stream, Deframer()
    chunks = (stream[at : at + size] for at in range(0, len(stream), size))
    assert messages_in(*chunks, deframer=deframer) == [message for message, _ in VECTORS]
    assert deframer.parity == parity


def test_parity_is_the_high_bit():
    assert with_parity(b"/?!\r\n\x02") == bytes.fromhex("AF 3F 21 8D 0A 82")


@given(TEXT, st.booleans())
def test_a_block_comes_back_even_if_its_bcc_is_a_control_character(text, more):
    assert messages_in(Block(text, more).encode() + b"\x15") == [Block(text, more), Nak()]


def test_a_wrong_bcc_is_told_with_the_right_one():
    assert messages_in(b"\x01B0\x03\x70") == [Corrupt(BREAK, 0x70, 0x71)]


@given(GARBAGE)
def test_each_byte_of_garbage_is_counted_once_and_a_sign_on_is_found_after_it(garbage):
    deframer, sizes, last = Deframer(), 0, None
    deframer.feed(stream := garbage + b"/?!\r\n" * 2)
    for message in iter(deframer.next_message, None):
        sizes, last = sizes + deframer.size, message
    assert (sizes, last) == (len(stream), Request())


@pytest.mark.parametrize("noise", [b"\x00\xff\x02\x7f", b"/\x00", b"3*m3/h)\r\n", b"x/", b"\x01"])
def test_an_identification_is_found_after_noise(noise):
    deframer = Deframer()
    deframer.hunt()
    *before, last = messages_in(noise + b"/KAM 685-382-QR-10\r\n", deframer=deframer)
    assert last == Identification("KAM 685-382-QR-10")
    assert sum(each.size for each in before) == len(noise)


@pytest.mark.parametrize("opening", [b"", b"\x02"])
def test_what_never_ends_is_not_kept(opening):
    deframer = Deframer(max_frame=MAX_LINE)
    first, *_ = messages_in(opening, *[b"x" * 1000] * 50, deframer=deframer)
    assert isinstance(first, Noise)
    assert first.too_long
    assert deframer.waiting < MAX_LINE


@pytest.mark.parametrize(
    ("text", "mode", "baud", "mode_e"),
    [
        ("LGZ5\\2ZMD4054459.B40", "C", 9600, True),
        ("ISK6MT174", "C", 19200, False),
        ("ADN9 6534", "C", 300, False),
        ("ABCA1", "B", 600, False),
        ("ABCF1", "B", 19200, False),
        ("KAM 685-382-QR-10", "A", 300, False),
        ("ZD5ME666-1003", "A", 300, False),
    ],
)
def test_the_baud_character_tells_the_mode(text, mode, baud, mode_e):
    meter = Identification(text)
    assert (meter.mode, meter.baud, meter.offers_mode_e) == (mode, baud, mode_e)
