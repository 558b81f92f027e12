import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.dlms.hdlc import Address, Frame
from protocols.iec62056_21.line_watch import LineWatch
from protocols.iec62056_21.messages import Block

READER, METER = "from_reader", "from_meter"
START, FAST, HDLC = (300, "7E1"), (9600, "7E1"), (9600, "8N1")
READOUT = Block("1.8.0(1)\r\n!\r\n").encode()
SIGN_ON = [(READER, b"/?!\r\n", START), (METER, b"/LGZ5\\2ZMD\r\n", START)]
PROGRAMMING = [
    *SIGN_ON,
    (READER, b"\x06051\r\n", FAST),
    (METER, b"\x01P0\x02(12345678)\x03h", FAST),
]


def frame(control, information=b""):
    return Frame(
        Address.of_server(1, None), Address.of_server(16, None), control, information
    ).encode()


MODE_E = [
    *SIGN_ON,
    (READER, b"\x06252\r\n", HDLC),
    (READER, frame(0x93), HDLC),
    (METER, frame(0x73), HDLC),
]
SESSIONS = {
    "readout": [*SIGN_ON, (READER, b"\x06050\r\n", FAST), (METER, READOUT, START)],
    "repeated readout": [
        *[*SIGN_ON, (READER, b"\x06050\r\n", FAST), (METER, READOUT[:-1] + b"?", FAST)],
        *[(READER, b"\x15", FAST), (METER, READOUT, START)],
    ],
    "mode A": [SIGN_ON[0], (METER, b"/KAM 685\r\n", START), (METER, READOUT, START)],
    "mode B": [SIGN_ON[0], (METER, b"/ABCE1\r\n", FAST), (METER, READOUT, START)],
    "break": [*PROGRAMMING, (METER, READOUT, FAST), (READER, b"\x01B0\x03q", START)],
    "the meter's break": [*PROGRAMMING, (METER, b"\x01B0\x03q", START)],
    "new sign-on": [*PROGRAMMING, *PROGRAMMING],
    "mode E": [*MODE_E, (READER, frame(0x53), HDLC), (METER, frame(0x73), START), *MODE_E],
    "sign-on in mode E": [*MODE_E, (READER, frame(0x10, b"x/?!\r\n"), HDLC), *PROGRAMMING],
}


@pytest.mark.parametrize("name", SESSIONS)
@pytest.mark.parametrize("size", [1, 1000])
@pytest.mark.parametrize("echo", [False, True])
def test_the_line_is_set_as_the_session_needs(name, size, echo):
    watch = LineWatch()
    for side, octets, expected in SESSIONS[name]:
        for hears in [side, METER][: 1 + (echo and side == READER)]:
            for at in range(0, len(octets), size):
                getattr(watch, hears)(octets[at : at + size], 1.0)
        assert (watch.baud, watch.framing) == expected


@pytest.mark.parametrize("session", [PROGRAMMING, MODE_E])
def test_an_idle_session_lapses_after_two_minutes(session):
    watch = LineWatch()
    for side, octets, _ in session:
        getattr(watch, side)(octets, 1000.0)
    watch.from_reader(b"", 1119.0)
    assert watch.baud == 9600
    watch.from_reader(b"/", 1120.0)
    assert (watch.baud, watch.framing, watch.switch_first) == (*START, True)


@given(
    st.lists(
        st.sampled_from([step[:2] for each in SESSIONS.values() for step in each])
        | st.tuples(st.sampled_from([READER, METER]), st.binary(max_size=9))
    )
)
def test_a_sign_on_is_followed_after_anything(steps):
    watch = LineWatch()
    for side, octets, *_ in [*steps, SIGN_ON[0], *PROGRAMMING]:
        getattr(watch, side)(octets, 1.0)
    assert (watch.baud, watch.framing) == FAST
