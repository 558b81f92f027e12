"""HDLC frames, and finding them in a stream."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError
from protocols.dlms.hdlc import Address, Deframer, Frame, Kind, Parameters
from protocols.dlms.hdlc.frame import check_sequence, control
from tests.protocols.dlms.hdlc.line import frames, frames_in

# The DLMS User Association's example of a connection: client 16, device 1, physical address 17.
SNRM = bytes.fromhex("7E A00A 00020023 21 93 1871 7E")
UA = bytes.fromhex(
    "7E A023 21 00020023 73 F6C5 818014 05020080 06020080 070400000001 080400000001 CE6A 7E"
)
CLIENT, SERVER = Address(16), Address(1, 17, 4)
LONG = Frame(SERVER, CLIENT, 0x10, bytes(2030))


def bit_by_bit(octets):
    """The FCS as ISO/IEC 13239 defines it."""
    crc = 0xFFFF
    for octet in octets:
        crc ^= octet
        for _ in range(8):
            crc = crc >> 1 ^ (0x8408 if crc & 1 else 0)
    return (crc ^ 0xFFFF).to_bytes(2, "little")


def test_the_check_sequence_has_the_catalogued_check_value_of_crc_16_x_25():
    assert int.from_bytes(check_sequence(b"123456789"), "little") == 0x906E


@given(st.binary(max_size=100))
def test_the_check_sequence_is_the_standards(octets):
    assert check_sequence(octets) == bit_by_bit(octets)


def test_the_published_snrm_and_ua_are_read_and_written():
    snrm, ua = frames_in(SNRM + UA)
    assert snrm == Frame(SERVER, CLIENT, control(Kind.SNRM))
    assert (ua.destination, ua.source, ua.kind, ua.final) == (CLIENT, SERVER, Kind.UA, True)
    assert Parameters.decode(ua.information) == Parameters(128, 128, 1, 1)
    assert (snrm.encode(), ua.encode()) == (SNRM, UA)


@pytest.mark.parametrize(
    ("field", "kind", "final"),
    [
        (0x10, Kind.I, True),
        (0xEE, Kind.I, False),
        (0x31, Kind.RR, True),
        (0x55, Kind.RNR, True),
        (0x03, Kind.UI, False),
        (0x53, Kind.DISC, True),
        (0x1F, Kind.DM, True),
        (0x97, Kind.FRMR, True),
        (0x19, None, True),
        (0x3F, None, True),
    ],
)
def test_control_fields_mean_what_the_standard_says(field, kind, final):
    frame = Frame(SERVER, CLIENT, field)
    assert (frame.kind, frame.final) == (kind, final)


@pytest.mark.parametrize(
    ("logical", "physical", "encoded"),
    [(1, None, "03"), (1, 17, "0223"), (1, 127, "000200FF"), (0x1234, 0x3FFF, "4868FEFF")],
)
def test_a_server_address_takes_its_shortest_form(logical, physical, encoded):
    assert Address.of_server(logical, physical).encode() == bytes.fromhex(encoded)


@pytest.mark.parametrize(("logical", "physical"), [(128, None), (1, 0x4000), (-1, 17)])
def test_an_address_that_does_not_fit_is_refused(logical, physical):
    with pytest.raises(LocalProtocolError, match="does not fit"):
        Address.of_server(logical, physical)


def test_the_length_has_eleven_bits():
    assert LONG.encode()[1:3] == (0xA000 + 2042).to_bytes(2)
    assert frames_in(LONG.encode()) == [LONG]
    with pytest.raises(LocalProtocolError, match="2047 bytes, not 2048"):
        Frame(SERVER, CLIENT, 0x10, bytes(2036)).encode()


@given(st.lists(st.tuples(frames, st.integers(1, 3)), max_size=6), st.randoms())
def test_a_stream_may_be_split_anywhere_and_flags_shared_or_doubled(sent, rng):
    stream = b"\x7e" + b"".join(frame.encode()[1:-1] + b"\x7e" * flags for frame, flags in sent)
    cuts = sorted(rng.randrange(len(stream)) for _ in range(rng.randrange(12)))
    pieces = [stream[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
    assert frames_in(*pieces, pause_s=rng.choice([0, 60])) == [frame for frame, _ in sent]


def test_a_frame_inside_another_is_only_information():
    outer = Frame(SERVER, CLIENT, 0x10, SNRM * 3)
    assert frames_in(*(bytes([octet]) for octet in outer.encode()), pause_s=1) == [outer]


@given(st.binary(max_size=200), frames)
def test_the_frame_after_any_noise_is_found_at_once(noise, frame):
    assert frames_in(noise + frame.encode())[-1:] == [frame]


def test_no_flipped_bit_goes_unnoticed_or_costs_the_next_frame():
    for bit in range(8, 8 * len(UA)):
        damaged = (int.from_bytes(UA) ^ 1 << (8 * len(UA) - 1 - bit)).to_bytes(len(UA))
        assert frames_in(damaged + SNRM) == frames_in(SNRM)


def test_a_frame_that_was_cut_short_gives_way_to_one_that_follows_a_pause():
    assert frames_in(LONG.encode()[:100], SNRM, pause_s=0.1) == frames_in(SNRM)


def test_noise_is_counted_and_not_kept():
    rng, deframer = random.Random(1), Deframer()
    for _ in range(50):
        deframer.feed(bytes(rng.choices(b"\x7e\x7e\xa7\xff\x02\x03", k=1000)), 0)
        assert deframer.next_frame() is None
        assert len(deframer._buffer) < 20
    assert deframer.skipped > 30_000


def test_parameters_are_encoded_as_the_standard_lays_them_out():
    assert Parameters(128, 2030, 1, 7).encode() == bytes.fromhex(
        "818013 050180 060207EE 070400000001 080400000007"
    )


def test_parameters_that_are_left_out_unknown_or_too_large_have_a_meaning():
    given = bytes.fromhex("81800A 0602FFFF 090100 080163")
    assert Parameters.decode(given) == Parameters(128, 2030, 1, 7)


@given(st.binary(max_size=24))
def test_any_parameters_are_read_or_refused(group):
    try:
        parameters = Parameters.decode(b"\x81\x80" + bytes([len(group)]) + group)
    except RemoteProtocolError:
        return
    assert Parameters.decode(parameters.encode()) == parameters
