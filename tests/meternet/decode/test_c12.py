"""C12.18 and C12.22 in a capture."""

import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meternet.cli.decode_command import decode
from meternet.cli.decode_lines import JsonLines
from meternet.decode.breakdown import breakdown
from meternet.decode.keyring import Keyring
from meternet.errors import BadInput
from nodes.messages import Secrets
from protocols.c12 import psem
from protocols.c12.c1218.packet import Packet, split
from protocols.c12.c1222.message import Mode, Sealed, seal
from tests.meternet.decode.wire import Wire, said
from tests.protocols.c12.test_c1218 import ACK, EXAMPLE, IDENTIFY, NAK
from tests.protocols.c12.test_c1222 import SAMPLES

REQUEST, RESPONSE, CLEAR, AUTHENTICATED = SAMPLES
SAID = [
    "request security user 2; read ST1 GENERAL_MFG_ID_TBL at 16 for 16 bytes",
    "response security: ok; read ST1 GENERAL_MFG_ID_TBL at 16 = 16 bytes, MANUFACTURER SN ",
]
OWN_KEY = b"k" * 16
# Little-endian, times as six bytes, and no sets.
ST0 = bytes.fromhex("02 0A 88 00000000 02 00 00 00 01 00 00000000 00 00")


def example_18(link):
    for request, response in EXAMPLE:
        link.send(0, request)
        link.send(1, ACK + response)
        link.send(0, ACK)


def example_22(link, key=None):
    """Its answer leaves out the response to the security service, so that is put in."""
    test_key, answer = Secrets().c12_key, Sealed(RESPONSE)
    link.send(0, seal(Sealed(REQUEST).header, Sealed(REQUEST).open(test_key), key or test_key))
    link.send(1, seal(answer.header, [b"\0", *answer.open(test_key)], key or test_key))


def read(link, table, octets, toggle=False):
    link.send(0, Packet(psem.FullRead(table).encode()).toggled(toggle).encode())
    for packet in split(psem.response(0, psem.TableData(octets)), 64):
        link.send(1, packet.encode())


def c12(lines):
    return [line for line in lines if line.protocol.startswith("c12") and line.kind != "ack"]


@pytest.mark.parametrize(("port", "mss"), [(1153, 1208), (7000, 1208), (1153, 1), (7000, 3)])
def test_each_service_of_c1218_has_a_line_and_so_has_each_ack(wire, port, mss):
    example_18(wire.tcp(port=port, mss=mss))
    lines = wire.lines()
    assert said(c12(lines)) == [
        "request identify",
        "response identify: C12.18, 1.0",
        "request negotiate 2 packets of 512 bytes, 9600 baud",
        "response negotiate: 2 packets of 512 bytes, 9600 baud",
        "request logon user 2 meternet",
        "response logon: ok",
        "request security",
        "response security: ok",
        "request read ST52 CLOCK_TBL",
        "response read ST52 CLOCK_TBL = 7 bytes, 1803050e1e0f02",
        "request terminate",
        "response terminate: ok",
    ]
    assert (said(lines).count("ack"), wire.decoder.notes) == (12, [])


def test_c1218s_bytes_are_its_own_but_for_those_of_tables(wire):
    example_18(wire.tcp(port=1153))
    parts = breakdown(wire.save()).parts
    sent = sum(len(request + response) + 2 for request, response in EXAMPLE)
    assert (parts["ANSI C12"], parts["payload"], parts["other"]) == (sent - 7, 7, 0)


def test_naks_damage_and_repeats_are_shown_and_counted(wire):
    link = wire.tcp(port=1153)
    for side, octets in enumerate(
        [IDENTIFY[:-1] + b"\0", NAK, IDENTIFY[:7], NAK] + [IDENTIFY, b""] * 2
    ):
        link.send(side % 2, octets)
    assert wire.said()[1:] == [
        "unreadable 9 bytes of a packet: bad CRC [unreadable]",
        "nak",
        "unreadable 7 bytes of a packet: cut short [unreadable]",
        "nak",
        "request identify",
        "packet 9 bytes of packet 7 [repeated]",
    ]
    tally = wire.decoder.tally
    assert (tally.retransmissions, tally.parts["sent again"]) == (1, 9)
    assert "2 packets of C12.18 answered with NAK" in wire.decoder.notes


def test_a_long_answer_is_joined_and_reading_goes_on_after_a_snapped_packet(wire):
    link = wire.tcp(port=1153)
    read(link, 2049, b"\xee" * 60)
    link.send(0, IDENTIFY)
    assert said(c12(wire.lines()))[1:3] == [
        "packet 64 bytes, and 1 more to follow",
        f"response read MT1 = 60 bytes, {'ee' * 60}",
    ]
    assert wire.said(snap_bytes=80)[-1] == "request identify"


def test_a_table_has_fields_once_those_that_it_needs_have_passed_from_the_same_meter(wire):
    clock, first, second = bytes.fromhex("1803050E1E0F02"), wire.tcp(1, 1153), wire.tcp(2, 1153)
    read(first, 52, clock)
    read(first, 0, ST0)
    read(second, 52, clock)
    read(later := wire.tcp(1, 1153), 52, clock)
    read(later, 52, clock[:-1], toggle=True)
    lines = [line for line in wire.lines() if line.kind == "response"]
    services = [json.loads(JsonLines(wire.decoder)(line))["services"][0] for line in lines]
    assert ["fields" in each for each in services] == [False, True, False, True, False]
    assert services[3]["fields"]["CLOCK_CALENDAR"] == "2024-03-05T14:30:15"


def test_no_password_is_printed(wire):
    link = wire.tcp(port=1153)
    link.send(0, Packet(psem.Security(b"hunter2").encode()).encode())
    link.send(0, Packet(psem.FullWrite(42, b"hunter2").encode()).encode())
    link.send(0, Packet(b"\x51hunter2").encode())
    read(link, 42, b"hunter2")
    example_22(wire.udp(port=1153))
    lines = wire.lines()
    printed = "".join(map(JsonLines(wire.decoder), lines))
    assert len(c12(lines)) == 7
    for password in b"hunter2", b"PASSWORD":
        assert password.decode() not in printed
        assert password.hex() not in printed


@pytest.mark.parametrize("port", [1153, 7000])
def test_c1222_is_deciphered_and_paired_on_tcp_and_udp(wire, port):
    for link in wire.tcp(port=port, mss=1208 if port == 7000 else 5), wire.udp(port=port):
        example_22(link)
    lines = c12(wire.lines())
    assert said(lines) == SAID * 2
    expected = {"mode": "encrypted", "calling_ap_title": ".123.8437", "called_invocation_id": 3}
    assert expected.items() <= lines[1].details.items()
    parts = breakdown(wire.save()).parts
    sent = len(REQUEST + RESPONSE) + 2
    assert (parts["ANSI C12"], parts["payload"], parts["other"]) == (2 * (sent - 16), 32, 0)


def test_the_standards_answer_which_passes_over_the_security_service_is_paired_too(wire):
    link = wire.udp(port=1153)
    link.send(0, REQUEST)
    link.send(1, RESPONSE)
    assert wire.said() == [SAID[0], SAID[1].replace("security: ok; ", "")]


def test_a_repeated_datagram_is_marked_and_an_answer_without_its_request_is_a_question(wire):
    link = wire.udp(port=1153)
    for side, octets in (1, RESPONSE), (0, CLEAR), (0, CLEAR):
        link.send(side, octets)
    assert wire.said() == [
        "response ?: ok, 19 bytes",
        "request read ST1 GENERAL_MFG_ID_TBL",
        "datagram 31 bytes of packet 2 [repeated]",
    ]


def test_a_second_answer_to_one_request_is_a_repeat_though_its_bytes_differ(wire):
    example_22(link := wire.udp(port=1153))
    link.send(1, RESPONSE)
    assert wire.said() == [*SAID, "datagram 74 bytes answering again like packet 2 [repeated]"]
    assert (wire.decoder.tally.parts["payload"], wire.decoder.tally.parts["sent again"]) == (16, 74)


def test_what_no_key_fits_is_remarked_and_a_meters_encryption_key_is_tried(wire):
    example_22(link := wire.udp(port=1153), OWN_KEY)
    link.send(0, seal(Sealed(AUTHENTICATED).header, [b"\x20"], OWN_KEY))
    assert wire.said() == [
        "request 33 bytes, encrypted; no key fits [undeciphered]",
        "response 23 bytes, encrypted; no key fits [undeciphered]",
        "request identify [undeciphered]",
    ]
    assert wire.decoder.notes == ["3 messages not deciphered"]
    keyring = Keyring({wire.host(1): Secrets(encryption_key=OWN_KEY)})
    assert wire.said(keyring) == [*SAID, "request identify"]


def test_the_command_takes_a_c12_key(wire, capsys):
    example_22(wire.udp(port=1153), OWN_KEY)
    decode(str(wire.save()), as_json=True, c12_key=OWN_KEY.hex())
    records = map(json.loads, capsys.readouterr().out.splitlines())
    assert [f"{record['kind']} {record['text']}" for record in records] == SAID
    with pytest.raises(BadInput, match="--c12-key"):
        decode(str(wire.save()), c12_key="00")


@pytest.mark.parametrize(
    "octets", [b"\xee" + bytes(20), b"\x60\x14" + bytes(20), b"`quoted` text" * 2]
)
def test_a_like_beginning_on_another_port_is_not_taken_for_c12(wire, octets):
    for link in wire.tcp(port=7000), wire.udp(port=7000):
        link.send(0, octets)
    assert not c12(wire.lines())


SERVICES = st.binary(max_size=9) | st.sampled_from([b"\x30\0\x34", b"\x30\0\0", b"\0\0\1\1\xff"])
HEADER = replace(Sealed(CLEAR).header, called_invocation_id=3, mode=Mode.CLEAR)
PIECES = (
    st.binary(min_size=1, max_size=20)
    | st.sampled_from([ACK, NAK, *SAMPLES, REQUEST[:40], IDENTIFY[:7]])
    | st.builds(Packet, SERVICES, st.sampled_from([0, 0x80, 0xC0]), st.integers(0, 1)).map(
        Packet.encode
    )
    | st.lists(SERVICES, max_size=3).map(lambda services: seal(HEADER, services))
)


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 1), PIECES), max_size=8), st.sampled_from([None, 75]))
def test_any_bytes_are_read_to_the_end_and_none_is_counted_twice(folder, pieces, snap_bytes):
    wire = Wire(folder)
    for link, first in (
        (wire.tcp(port=1153), IDENTIFY),
        (wire.tcp(port=1153), CLEAR),
        (wire.udp(port=1153), CLEAR),
    ):
        for side, octets in (0, first), *pieces:
            link.send(side, octets)
    lines = wire.lines(snap_bytes=snap_bytes)
    assert all(json.loads(JsonLines(wire.decoder)(line)) for line in lines)
    parts = wire.decoder.tally.parts
    assert min(parts.values()) >= 0
    assert sum(parts.values()) <= wire.decoder.tally.bytes
