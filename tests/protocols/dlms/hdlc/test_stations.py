"""The two HDLC stations: each against frames written from the standard, then with each other."""

import itertools
import random
import re
import tracemalloc
from contextlib import suppress

import pytest
from gurux_dlms import GXByteBuffer, GXDLMSTranslator
from hypothesis import given
from hypothesis import strategies as st

from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.hdlc import (
    Address,
    Disconnected,
    Frame,
    Kind,
    Parameters,
    Primary,
    Secondary,
    State,
)
from protocols.dlms.hdlc.secondary import MAX_BACKLOG
from protocols.dlms.retransmission import RetransmissionTimer
from tests.protocols.dlms.hdlc.line import CLIENT, SERVER, Line, Mirror, frames_in

SNRM, DISC, UA, DM, FRMR, UI = 0x93, 0x53, 0x73, 0x1F, 0x97, 0x03
LLC, LLC_BACK = b"\xe6\xe6\x00", b"\xe6\xe7\x00"


class Meter(Mirror):
    """A secondary with logical devices 1 and 2."""

    def __init__(self, snrm=b""):
        super().__init__()
        self.secondary = Secondary(17, [1, 2], self)
        if snrm is not None:
            self.ua = self.hear(SNRM, snrm)
            self.dropped.clear()

    def hear(self, control, information=b"", segmented=False, to=SERVER, client=CLIENT):
        answers = self.secondary.receive(Frame(to, client, control, information, segmented))
        assert all((frame.destination, frame.source) == (client, to) for frame in answers)
        return [(frame.control, frame.information) for frame in answers]


def connected_primary():
    primary = Primary(16, SERVER, RetransmissionTimer(1.0))
    primary.transmit(0)
    primary.receive(Frame(CLIENT, SERVER, UA), 0)
    return primary


def controls(octets):
    return [frame.control for frame in frames_in(octets)]


def test_each_direction_gets_the_smaller_of_what_the_two_stations_offer():
    line = Line(proposal=Parameters(100, 2000, 2, 7), limits=Parameters(500, 300, 3, 5)).connect()
    assert Parameters.decode(line.sent[1].information) == Parameters(500, 100, 3, 2)
    assert line.primary.parameters == Parameters(100, 500, 2, 3)


def test_a_bare_snrm_gets_the_defaults():
    assert Meter().ua == [(UA, bytes.fromhex("818012 050180 060180 070400000001 080400000001"))]


@pytest.mark.parametrize("snrm", ["818003 050100", "818004 0502", "0102"])
def test_parameters_that_make_no_sense_are_refused(snrm):
    assert Meter(bytes.fromhex(snrm)).ua == [(DM, b"")]


@pytest.mark.parametrize("control", [0x10, 0x11, DISC, 0x13])
def test_without_a_connection_a_poll_gets_dm(control):
    meter = Meter(snrm=None)
    assert meter.hear(control, LLC + b"x") == [(DM, b"")]
    assert meter.requests == []


def test_a_request_that_comes_again_acts_once_and_gets_the_same_answer():
    meter = Meter()
    for poll, information in (0x10, LLC + b"ab"), (0x10, LLC + b"ab"), (0x11, b""):
        assert meter.hear(poll, information) == [(0x30, LLC_BACK + b"ba")]
    assert meter.hear(0x31) == [(0x31, b"")]
    assert meter.requests == [(1, 16, b"ab")]


@pytest.mark.parametrize("control", [SNRM, DISC])
def test_snrm_and_disc_end_the_association_of_that_client_alone(control):
    meter, other, second_device = Meter(), Address(1), Address(2, 17, 2)
    meter.hear(SNRM, client=other)
    meter.hear(SNRM, to=second_device)
    meter.dropped.clear()
    assert meter.hear(control)[0][0] == UA
    assert meter.dropped == [(1, 16)]
    assert meter.hear(0x10, LLC + b"a", client=other) == [(0x30, LLC_BACK + b"a")]
    assert meter.hear(0x10, LLC + b"b", to=second_device) == [(0x30, LLC_BACK + b"b")]
    assert meter.requests == [(1, 1, b"a"), (2, 16, b"b")]


@pytest.mark.parametrize(
    ("to", "client"),
    [
        (Address(1, 18, 2), CLIENT),
        (Address(3, 17, 2), CLIENT),
        (Address(1, 0x7F, 4), CLIENT),
        (Address(0x7F, 17, 2), CLIENT),
        (SERVER, Address(0)),
        (SERVER, Address(0x7F)),
        (SERVER, Address(16, 1, 2)),
    ],
)
def test_a_frame_for_or_from_nobody_gets_no_answer(to, client):
    assert Meter().hear(SNRM, to=to, client=client) == []


def test_a_broadcast_reaches_every_logical_device_and_none_answers():
    meter, everyone = Meter(), Address(0x7F, 0x7F, 2)
    meter.hear(SNRM, to=Address(2))
    assert meter.hear(UI, b"\xff\xe6\x00all", to=everyone) == []
    assert meter.requests == [(1, 16, b"all"), (2, 16, b"all")]
    assert meter.hear(DISC & ~0x10, to=everyone) == []
    assert meter.hear(0x11) == meter.hear(0x11, to=Address(2)) == [(DM, b"")]


@pytest.mark.parametrize(
    ("control", "information", "bits"),
    [(0x19, b"", 1), (0x11, b"x", 3), (0x10, bytes(129), 4), (0x51, b"", 8)],
    ids=["REJ", "RR with information", "too long", "bad N(R)"],
)
def test_a_frame_that_breaks_the_rules_is_rejected_until_snrm(control, information, bits):
    meter, rejection = Meter(), [(FRMR, bytes([control, 0, bits]))]
    assert meter.hear(control, information) == rejection
    assert meter.hear(0x10, LLC + b"a") == rejection
    meter.hear(SNRM)
    assert meter.hear(0x10, LLC + b"a") == [(0x30, LLC_BACK + b"a")]


def test_a_request_without_the_llc_header_is_acknowledged_and_discarded():
    meter = Meter()
    assert meter.hear(0x10, b"abcd") == [(0x31, b"")]
    assert meter.requests == []


def test_a_busy_client_gets_no_information_and_cannot_pile_up_answers():
    meter = Meter()
    for ns in range(MAX_BACKLOG + 2):
        meter.hear(ns << 1, LLC + b"a")
    assert len(meter.requests) == MAX_BACKLOG
    assert meter.hear(0x15) == [(MAX_BACKLOG << 5 | 0x15, b"")]
    assert meter.hear(0x11) == [(MAX_BACKLOG << 5 | 0x10, LLC_BACK + b"a")]


def test_a_client_that_gives_up_halfway_through_an_answer_does_not_get_the_rest():
    meter = Meter(Parameters(128, 32).encode())
    assert meter.hear(0x10, LLC + bytes(100)) == [(0x30, LLC_BACK + bytes(29))]
    assert meter.hear(0x32, LLC + b"ab") == [(0x52, LLC_BACK + b"ba")]


def test_reassembly_ends_at_the_longest_apdu():
    line = Line().connect()
    assert line.ask(bytes(65_535)) == bytes(65_535)
    with pytest.raises(RemoteProtocolError, match="rejected an HDLC frame: information too long"):
        line.ask(bytes(65_536))


def test_a_meter_that_segments_for_ever_is_given_up():
    primary = connected_primary()
    segments = (Frame(CLIENT, SERVER, n % 8 << 1, bytes(2030), True) for n in range(33))
    with pytest.raises(RemoteProtocolError, match="over 65535 bytes"):
        [primary.receive(segment, 0) for segment in segments]


def test_the_client_waits_for_a_busy_meter_and_polls_a_slow_one():
    primary = connected_primary()
    primary.send(b"ab")
    assert primary.next_apdu() is None
    assert controls(primary.transmit(0)) == [0x10]
    primary.receive(Frame(CLIENT, SERVER, 0x15), 0.1)  # RNR, and the request was not taken.
    assert (primary.transmit(0.1), controls(primary.transmit(1))) == (b"", [0x11])
    primary.receive(Frame(CLIENT, SERVER, 0x11), 1.1)
    assert controls(primary.transmit(1.1)) == [0x10]
    primary.receive(Frame(CLIENT, SERVER, 0x31), 1.2)  # Taken, with no answer yet.
    assert controls(primary.transmit(1.2)) == [0x11]
    primary.receive(Frame(CLIENT, SERVER, 0x30, LLC_BACK + b"ok"), 1.3)
    assert (primary.next_apdu(), primary.transmit(1.3), primary.deadline) == (b"ok", b"", None)


def test_the_timer_starts_when_a_slow_line_has_sent_the_last_byte():
    primary = Primary(16, SERVER, RetransmissionTimer(1.0), octet_s=0.1)
    assert len(primary.transmit(0)) * 0.1 + 1 == pytest.approx(primary.deadline)


def test_dm_is_a_refusal_or_the_end_of_the_connection():
    fresh = Primary(16, SERVER, RetransmissionTimer(1.0))
    for primary, words in (fresh, "refuses"), (connected_primary(), "has ended"):
        with pytest.raises(Disconnected, match=words):
            primary.receive(Frame(CLIENT, SERVER, DM), 0)


def test_one_request_may_have_several_answers():
    line = Line().connect()
    line.application.respond = lambda device, client, apdu: [b"1", b"2", b"3"]
    assert [line.ask(b"x"), line.next_apdu(), line.next_apdu()] == [b"1", b"2", b"3"]


def test_the_translator_reads_the_clients_frames():
    line = Line(proposal=Parameters(2030, 200, 7, 1)).connect()
    value = bytes(range(256)) * 2
    line.ask(bytes.fromhex("C101C1 0001 0000600101FF 02 00 09820200") + value)
    line.disconnect()
    snrm, request, *polls, disc = (
        GXDLMSTranslator().messageToXml(GXByteBuffer(frame.encode()))
        for frame in line.sent
        if frame.source == CLIENT
    )
    fields = dict(re.findall(r'<(\w+) Value="(\w*)"', snrm))
    assert (fields["TargetAddress"], fields["SourceAddress"]) == ("91", "10")  # In hex.
    wanted = {"MaxInfoTX": "2030", "MaxInfoRX": "200", "WindowSizeTX": "7", "WindowSizeRX": "1"}
    assert {name: fields[name] for name in wanted} == wanted
    assert "<SetRequestNormal>" in request
    assert value.hex().upper() in request
    assert [re.search(r'FrameType Value="(\w+)"', xml)[1] for xml in polls] == ["31", "51"]
    assert "DisconnectRequest" in disc


def exchange_all(line, rng, count):
    requests = [rng.randbytes(rng.choice([0, 1, 29, 125, 700])) for _ in range(count)]
    line.connect()
    for request in requests:
        assert line.ask(request) == request[::-1]
    line.disconnect()
    assert [apdu for *_, apdu in line.application.requests] == requests
    assert not line.secondary.is_connected(1, 16)


@pytest.mark.parametrize("window", [1, 3, 7])
@pytest.mark.parametrize("copies", [0, 2], ids=["lost", "repeated"])
def test_whichever_one_frame_goes_wrong_each_apdu_arrives_once(window, copies):
    proposal = Parameters(128, 128, window, window)
    clean = Line(proposal=proposal)
    exchange_all(clean, random.Random(5), 4)
    for unlucky in range(len(clean.sent)):
        times = itertools.chain([1] * unlucky, [copies], itertools.repeat(1))
        line = Line(lambda octets, times=times: octets * next(times), proposal=proposal)
        exchange_all(line, random.Random(5), 4)
        assert len(line.sent) <= len(clean.sent) + 2 * window + 4


@pytest.mark.parametrize("seed", range(40))
def test_on_a_bad_line_each_apdu_arrives_once_and_in_order(seed):
    rng = random.Random(seed)

    def fate(octets):
        at = rng.randrange(len(octets))
        flipped = octets[:at] + bytes([octets[at] ^ 1 << rng.randrange(8)]) + octets[at + 1 :]
        bad = [b"", octets * 2, flipped, octets[:at], octets[at:], rng.randbytes(9) + octets]
        return rng.choice(bad) if rng.random() < 0.3 else octets

    sizes, windows = rng.choices([32, 128, 2030], k=2), rng.choices(range(1, 8), k=2)
    exchange_all(Line(fate, rng.choice([0.01, 0.6, 4]), Parameters(*sizes, *windows)), rng, 12)


def test_a_line_that_turns_slow_is_soon_not_polled_needlessly():
    line = Line().connect()
    for _ in range(20):
        line.ask(b"x")
    line.delay_s = 5
    for _ in range(4):
        line.ask(b"x")
    line.sent.clear()
    for _ in range(20):
        line.ask(b"x")
    assert [frame.kind for frame in line.sent if frame.source == CLIENT] == [Kind.I] * 20


any_information = st.sampled_from([b"", LLC + b"x", LLC_BACK + b"x"]) | st.binary(max_size=200)
any_control = st.sampled_from([SNRM, UA, 0x10, 0x11, 0x30, 0x32]) | st.integers(0, 255)
any_frames = st.lists(st.tuples(any_control, any_information, st.booleans()), max_size=30)


@given(any_frames)
def test_whatever_a_meter_hears_it_speaks_only_when_polled_and_can_start_afresh(heard):
    meter = Meter()
    for control, information, segmented in heard:
        finals = [bool(field & 0x10) for field, _ in meter.hear(control, information, segmented)]
        assert finals in ([], [False] * (len(finals) - 1) + [True])
        assert control & 0x10 or not finals
    meter.hear(SNRM)
    assert meter.hear(0x10, LLC + b"ab") == [(0x30, LLC_BACK + b"ba")]


@given(any_frames)
def test_whatever_a_client_hears_it_goes_on_polling_or_names_the_fault(heard):
    primary = Primary(16, SERVER, RetransmissionTimer(1.0))
    with suppress(RemoteProtocolError):
        for now, (control, information, segmented) in enumerate(heard):
            if primary.state is State.CONNECTED:
                primary.send(bytes(200))
            sent = frames_in(primary.transmit(now))
            assert {frame.kind for frame in sent} <= {Kind.SNRM, Kind.I, Kind.RR}
            assert primary.deadline > now
            primary.receive(Frame(CLIENT, SERVER, control, information, segmented), now)


def test_an_answer_in_segments_of_one_byte_takes_no_more_memory_than_its_size():
    meter = Meter(Parameters(2030, 1).encode())
    tracemalloc.start()
    try:
        assert meter.hear(0x10, LLC + bytes(2000)) == [(0x30, LLC_BACK[:1])]
        assert tracemalloc.get_traced_memory()[0] < 20_000
    finally:
        tracemalloc.stop()
