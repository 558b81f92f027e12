"""IEC 62056-21 in a capture."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meternet.decode.tally import DLMS, IEC, PAYLOAD
from protocols.dlms.hdlc import Address, Frame
from protocols.iec62056_21.characters import with_parity
from tests.meternet.decode.wire import Wire, said
from tests.nodes.iec.rig import ACK, BREAK, NAK, PROGRAMMING, READOUT, SIGN_ON, block, command

OPENING = [(0, SIGN_ON), (1, b"/LGZ5\\2ZMD\r\n")]
OPENED = ["sign-on", "identification LGZ5\\2ZMD, modes C and E, 9600 baud"]
DATA = block("0.0.0(12345678)\r\n1.8.0(000123.456*kWh)\r\n!\r\n")
PROGRAMMED = [
    *OPENING,
    *[(0, PROGRAMMING), (1, command("P0", "(1)"))],
    *[
        (0, command("P1", "(sesame)")[:-1] + b"\0"),
        (1, NAK),
        (0, command("P1", "(sesame)")),
        (1, ACK),
    ],
    *[(0, command("R1", "9.9()")), (1, block("(ERROR)"))],
    (0, command("R6", "P.01(;;2)")),
    (1, block("P.01(0260101001500)(00)(15)(1)(1.5.0)(kW)\r\n(0.412)\r\n", b"\x04")),
    *[(0, ACK), (1, block("(0.388)\r\n(0.4)\r\n")), (0, BREAK)],
]


def frame(control, source, destination):
    ends = (Address.of_server(each, None) for each in (destination, source))
    return Frame(*ends, control).encode()


MODE_E = [*OPENING, (0, b"\x06252\r\n" + frame(0x93, 16, 1)), (1, frame(0x73, 1, 16))]


def lines_of(wire, talk, port=5000, **options):
    link = wire.tcp(port=port, **options)
    for side, octets in talk:
        link.send(side, octets)
    return wire.lines()[1:]


@pytest.mark.parametrize("port", [5000, 4059, 2001])
@pytest.mark.parametrize("mss", [3, 1208])
@pytest.mark.parametrize("coded", [bytes, with_parity])
def test_a_readout_is_known_on_any_port(wire, port, mss, coded):
    talk = [(side, coded(octets)) for side, octets in [*OPENING, (0, READOUT), (1, DATA)]]
    lines = lines_of(wire, talk, port, mss=mss)
    assert said(lines) == [
        *OPENED,
        "option-select readout, 9600 baud",
        "readout 2 data sets: 0.0.0(12345678) 1.8.0(000123.456*kWh)",
    ]
    assert lines[-1].details["data_sets"] == ["0.0.0(12345678)", "1.8.0(000123.456*kWh)"]
    parts, payload = wire.decoder.tally.parts, len("12345678" + "000123.456")
    assert (parts[IEC], parts[PAYLOAD]) == (sum(len(x) for _, x in talk) - payload, payload)


def test_programming_mode_is_told_without_its_password(wire):
    lines = lines_of(wire, PROGRAMMED)
    due = command("P1", "(sesame)")[-1]
    assert said(lines)[2:] == [
        *["option-select programming mode, 9600 baud", "programming-mode P0 (1)"],
        *[f"command BCC 00 in place of {due:02X} [bad BCC]", "nak", "password P1", "ack"],
        *["read R1 9.9()", "error ERROR", "read R6 P.01(;;2)"],
        *["profile 1 row from 0260101001500, more follows", "ack", "profile 2 rows", "break B0"],
    ]
    assert "sesame" not in repr(lines)


def test_the_metersim_dialect_has_a_line_for_each_answer(wire):
    record = b"(2026-03-17)(14:10)(000030.960*kWh)(230*V)(008.5*A)(0.92)\r\n"
    request = (0, b"P.01(2603170000)(2603172359)\n")
    talk = [
        *[request, (1, record * 2 + b"!\r\n"), (0, b"/?!\n"), (1, b"/ZD5ME666-1003\r\n")],
        *[
            (0, b"ACK050\n"),
            (1, DATA[1:-2]),
            request,
            (1, b"No-Data\r\n!\r\n"),
            request,
            (1, record),
        ],
    ]
    asked = "read P.01 from 2026-03-17T00:00 to 2026-03-17T23:59"
    assert said(lines_of(wire, talk, 7000)) == [
        *[asked, "profile 2 rows", "sign-on", "identification ZD5ME666-1003"],
        "option-select ACK050, MeterSim's readout",
        "readout 2 data sets: 0.0.0(12345678) 1.8.0(000123.456*kWh)",
        *[asked, "profile 0 rows", asked, "profile 1 row [incomplete]"],
    ]


def test_mode_e_is_read_as_hdlc_until_the_next_sign_on(wire):
    goodbye = [(0, frame(0x53, 16, 1)), (1, frame(0x73, 1, 16))]
    handed = [*OPENED, "option-select mode E, HDLC, 9600 baud", "snrm 16 to 1", "ua 1 to 16"]
    lines = lines_of(wire, [*MODE_E, *goodbye, *MODE_E, *OPENING])
    assert said(lines) == [*handed, "disc 16 to 1", "ua 1 to 16", *handed, *OPENED]
    assert wire.decoder.tally.parts[DLMS] == 6 * 9


def test_an_echo_is_no_second_request(wire):
    talk = [OPENING[0], (1, SIGN_ON), OPENING[1], *[(side, READOUT) for side in (0, 1)], (1, DATA)]
    kinds = [line.kind for line in lines_of(wire, talk)]
    assert kinds == ["sign-on", "echo", "identification", "option-select", "echo", "readout"]


def test_a_web_server_on_its_port_is_left_alone(wire):
    (line,) = lines_of(wire, [(0, b"GET /?a=1 HTTP/1.1\r\nHost: x\r\n\r\n")])
    assert "of no known protocol" in line.text


@given(
    talk=st.lists(
        st.sampled_from(PROGRAMMED + MODE_E) | st.tuples(st.integers(0, 1), st.binary(max_size=12)),
        max_size=15,
    )
)
def test_garbage_is_never_counted_as_more_than_it_is(folder, talk):
    wire = Wire(folder)
    lines_of(wire, talk := [OPENING[0], *talk])
    counted = [wire.decoder.tally.parts[part] for part in (IEC, DLMS, PAYLOAD)]
    assert min(counted) >= 0
    assert sum(counted) <= sum(len(octets) for _, octets in talk)
