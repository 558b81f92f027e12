"""C12.18's packets, link and meter, in virtual time."""

import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.c12 import psem
from protocols.c12.access import Code
from protocols.c12.c1218.link import Link, Terms, Timers, Undelivered
from protocols.c12.c1218.packet import Damaged, Deframer, Packet, split
from protocols.c12.c1218.server import Server
from protocols.c12.services import State
from protocols.dlms.hdlc.frame import check_sequence
from tests.protocols.c12.plain_tables import LONG, PASSWORD, PlainTables

ACK, NAK = b"\x06", b"\x15"
# As it ran between termineter and a mock meter.
EXAMPLE = [
    [bytes.fromhex(text) for text in pair]
    for pair in (
        ("EE 00 00 00 0001 20 1310", "EE 00 00 00 0005 0000010000 C6B5"),
        ("EE 00 20 00 0005 6102000206 24DD", "EE 00 20 00 0005 0002000206 D377"),
        ("EE 00 00 00 000D 5000026D657465726E65742020 8C02", "EE 00 00 00 0001 00 1131"),
        ("EE 00 20 00 0015 51" + "30" * 20 + "B6A5", "EE 00 20 00 0001 00 8051"),
        ("EE 00 00 00 0003 300034 7B6B", "EE 00 00 00 000B 0000071803050E1E0F02A3 7811"),
        ("EE 00 20 00 0001 21 0B61", "EE 00 20 00 0001 00 8051"),
    )
]
IDENTIFY, IDENTIFIED = EXAMPLE[0]
LOGON, SECURITY = psem.Logon(2, b"meternet"), psem.Security(PASSWORD)


class Bench:
    """A meter and a client's link. `spoil` may change what passes, and `now` moves only by hand."""

    def __init__(self, password=PASSWORD, baud=None):
        self.tables = PlainTables()
        self.server = Server(self.tables, password, Timers(), baud)
        self.client = Link(Timers(), Terms())
        self.now = 0.0
        self.spoil = lambda octets: octets

    def tell(self, octets=b"", after_s=0.0):
        """What the meter says to these bytes."""
        self.now += after_s
        if octets:
            self.server.link.feed(octets, self.now)
        return b"".join(iter(lambda: self.server.step(self.now), None))

    def ask(self, request):
        self.client.send(request if isinstance(request, bytes) else request.encode())
        response = None
        while True:
            sent = self.client.transmit(self.now)
            if answer := self.spoil(self.tell(self.spoil(sent))):
                self.client.feed(answer, self.now)
            if response is not None and not sent and not self.server.link.is_sending:
                return response
            if not sent and not answer:
                self.now = min(self.client.deadline, self.server.deadline)
                assert self.now < math.inf
            response = self.client.next_message(self.now) or response

    def codes(self, *requests):
        return [Code(self.ask(request)[0]).name.lower() for request in requests]

    def log_on(self, packet_size=64, packets=1):
        assert self.codes(psem.Identify(), psem.Negotiate(packet_size, packets)) == ["ok"] * 2
        self.client.agree(Terms(packet_size, packets))
        assert self.codes(LOGON, SECURITY) == ["ok"] * 2
        return self


def test_the_meter_gives_the_examples_packets():
    bench = Bench()
    for request, response in EXAMPLE:
        assert bench.tell(request) == ACK + response
        assert bench.tell(ACK) == b""


def test_the_client_gives_the_examples_packets():
    link = Link(Timers(), Terms())
    for request, response in EXAMPLE:
        link.send(request[6:-2])
        assert link.transmit(0) == request
        link.feed(ACK + response, 0)
        assert link.next_message(0) == response[6:-2]
        assert link.transmit(0) == ACK


def test_the_crc_is_that_of_x25_with_its_low_byte_first():
    assert check_sequence(b"123456789") == b"\x6e\x90"


def test_three_packets_are_flagged_and_count_down():
    packets = split(bytes(2 * 56 + 1), 64)
    assert [(x.control, x.sequence, x.size) for x in packets] == [
        (0xC0, 2, 64),
        (0x80, 1, 64),
        (0x80, 0, 9),
    ]


def test_a_bad_crc_gets_a_nak_and_its_repeat_an_answer():
    bench = Bench()
    assert bench.tell(IDENTIFY[:-1] + b"\0") == NAK
    assert bench.tell(IDENTIFY) == ACK + IDENTIFIED


def test_a_packet_that_is_cut_short_gets_a_nak_after_half_a_second():
    bench = Bench()
    assert bench.tell(IDENTIFY[:7]) == bench.tell(after_s=0.49) == b""
    assert bench.tell(after_s=0.02) == NAK
    assert bench.tell(IDENTIFY) == ACK + IDENTIFIED


def test_the_late_rest_of_a_packet_is_not_taken_for_replies():
    link, packet = Link(Timers(), Terms()), Packet(b"\0" + NAK * 5).encode()
    link.send(b"\x20")
    link.transmit(0)
    link.feed(packet[:7], 0)
    assert (link.next_message(1), link.transmit(1)) == (None, NAK)
    link.feed(packet[7:], 1.5)
    assert (link.next_message(1.5), link.transmit(1.5)) == (None, b"")


@pytest.mark.parametrize(
    "packet",
    [Packet(bytes(57)).encode(), b"\xee\0\0\0\xff\xff", Packet(b"\x20", 0x80, 0).encode()],
    ids=["above the negotiated size", "above any size", "without a first"],
)
def test_a_packet_out_of_bounds_gets_a_nak(packet):
    assert Bench().tell(packet) == NAK


def test_an_answer_is_repeated_three_times_on_nak_or_silence_and_then_the_session_ends():
    bench = Bench()
    bench.tell(IDENTIFY)
    assert bench.tell(NAK) == IDENTIFIED
    assert bench.tell(after_s=1.9) == b""
    assert [bench.tell(after_s=2) for _ in range(3)] == [IDENTIFIED, IDENTIFIED, b""]
    assert (bench.server.state, bench.server.deadline) == (State.BASE, math.inf)


def test_a_packet_that_is_still_on_its_way_is_not_repeated():
    bench = Bench()
    bench.tell(IDENTIFY)
    bench.server.link.postpone(1.5)
    assert [bench.tell(after_s=3), bench.tell(after_s=0.6)] == [b"", IDENTIFIED]


def test_a_duplicate_is_acknowledged_and_not_carried_out():
    bench = Bench().log_on()
    write = Packet(psem.FullWrite(6, b"once").encode())
    assert bench.tell(write.encode()).startswith(ACK + b"\xee")
    assert bench.tell(write.encode()) == ACK
    bench.tell(ACK + write.toggled(True).encode())
    assert bench.tables.writes == [(2, 6, b"once")] * 2


def test_the_probes_echo_is_passed_over():
    link = Link(Timers(), Terms())
    for (request, response), echo in zip(EXAMPLE, [b"", *[ACK] * 5], strict=True):
        link.send(request[6:-2])
        link.feed(echo + link.transmit(0) + NAK, 0)
        assert (link.next_message(0), link.transmit(0)) == (None, request)
        link.feed(request + ACK + response, 0)
        assert (link.next_message(0), link.transmit(0)) == (response[6:-2], ACK)


READ, WAIT, NEGOTIATE = psem.FullRead(1), psem.Wait(1), psem.Negotiate(64, 1)


@pytest.mark.parametrize(
    ("before", "allowed"),
    [
        ((), {"identify", "terminate"}),
        ((psem.Identify(),), {"negotiate", "logon", "wait", "terminate"}),
        ((psem.Identify(), LOGON), {"security", "read", "wait", "logoff", "terminate"}),
        ((psem.Identify(), LOGON, psem.Logoff()), {"negotiate", "logon", "wait", "terminate"}),
        ((psem.Identify(), LOGON, psem.Terminate()), {"identify", "terminate"}),
    ],
)
def test_a_service_out_of_turn_is_isss(before, allowed):
    ends = psem.Logoff(), psem.Terminate()
    for service in psem.Identify(), NEGOTIATE, LOGON, SECURITY, READ, WAIT, *ends:
        expected = "ok" if service.name in allowed else "isss"
        assert Bench().codes(*before, service) == ["ok"] * len(before) + [expected]


@pytest.mark.parametrize(
    ("service", "code"),
    [
        (psem.IndexRead(1, (0,), 1), "sns"),
        (psem.IndexWrite(6, (0,), b""), "sns"),
        (b"\x53\0", "sns"),
        (b"\x30\0", "err"),
        (bytes.fromhex("40 0006 0001 01 00"), "err"),
        (psem.FullRead(99), "iar"),
        (psem.OffsetRead(64, 0, 52), "ok"),
        (psem.OffsetRead(64, 0, 53), "onp"),
        (psem.FullRead(64), "onp"),
    ],
)
def test_what_cannot_be_served_has_its_code(service, code):
    bench = Bench().log_on()
    assert bench.codes(service) == [code]
    assert not bench.tables.writes


def test_a_default_read_gives_the_registers_and_a_count_of_zero_the_rest():
    bench = Bench().log_on()
    assert bench.ask(psem.DefaultRead())[3:-1] == b"registers"
    assert bench.ask(psem.OffsetRead(23, 4, 0))[3:-1] == b"sters"


@pytest.mark.parametrize("padding", [b"\0", b" "])
def test_a_password_is_compared_without_its_padding(padding):
    security = b"\x51" + b"short".ljust(20, padding)
    codes = Bench(b"short").codes(psem.Identify(), LOGON, security, psem.FullRead(52))
    assert codes == ["ok"] * 4


def test_clearance_needs_the_password_and_ends_with_a_wrong_one_or_logoff():
    bench, read = Bench().log_on(), psem.FullRead(52)
    assert bench.codes(read, psem.Security(b"0" * 19), read) == ["ok", "err", "isc"]
    assert bench.codes(SECURITY, psem.Logoff(), LOGON, read) == ["ok", "ok", "ok", "isc"]
    assert Bench(None).codes(psem.Identify(), LOGON, read) == ["ok"] * 3


def test_six_idle_seconds_end_the_session_and_wait_stretches_only_the_next():
    bench = Bench().log_on(512, 2)
    bench.ask(psem.Wait(60))
    bench.tell(after_s=59)
    assert bench.codes(READ) == ["ok"]
    bench.tell(after_s=5.9)
    assert bench.server.state is State.LOGGED_ON
    bench.tell(after_s=0.2)
    assert (bench.server.state, bench.server.link.terms) == (State.BASE, Terms(64, 1))


@pytest.mark.parametrize(
    ("request_", "granted"),
    [
        (psem.Negotiate(9000, 255), "00 2000 FF 06"),
        (psem.Negotiate(32, 1, (0, 99, 9, 8, 10)), "00 0020 01 08"),
        (psem.Negotiate(31, 1), "01"),
        (psem.Negotiate(64, 0), "01"),
    ],
)
def test_negotiate_grants_what_the_meter_can(request_, granted):
    bench = Bench(baud=9600)
    bench.ask(psem.Identify())
    assert bench.ask(request_) == bytes.fromhex(granted)


def test_a_new_rate_holds_once_the_response_is_acknowledged():
    bench = Bench(baud=9600)
    bench.ask(psem.Identify())
    for service, before, after in (
        (psem.Negotiate(64, 1, (8,)), 9600, 19200),
        (psem.Terminate(), 19200, 9600),
    ):
        bench.tell(Packet(service.encode()).encode())
        assert bench.server.link.terms.baud == before
        bench.tell(ACK)
        assert bench.server.link.terms.baud == after


def test_a_request_of_more_packets_than_were_negotiated_is_rno():
    bench = Bench().log_on(64, 2)
    bench.client.agree(Terms(64, 3))
    assert bench.codes(psem.FullWrite(6, bytes(120))) == ["rno"]


def test_the_largest_read_takes_all_that_a_count_can_say():
    assert Bench().log_on(8192, 255).ask(psem.OffsetRead(64, 1, 65535))[3:-1] == LONG[1:65536]


@pytest.mark.parametrize("seed", range(20))
def test_long_messages_cross_a_line_that_loses_and_damages_each_exactly_once(seed):
    bench, chance = Bench().log_on(64, 40), random.Random(seed)
    octets, sound = chance.randbytes(1500), 0

    def spoil(piece):
        nonlocal sound
        sound += bool(piece)
        if not piece or sound < 4 or chance.random() < 0.5:
            return piece
        sound = 0
        return chance.choice([b"", piece[:-1], piece[:-1] + bytes((piece[-1] ^ 0x40,))])

    bench.spoil = spoil
    assert bench.codes(psem.FullWrite(6, octets)) == ["ok"]
    assert bench.ask(psem.FullRead(6))[3:-1] == octets
    assert (len(bench.tables.writes), bench.now > 0) == (1, True)


def test_a_client_gives_up_after_four_copies():
    link = Link(Timers(), Terms())
    link.send(b"\x20")
    assert [link.transmit(now) for now in (0, 2, 4, 6)] == [IDENTIFY] * 4
    with pytest.raises(Undelivered, match="4 times, and not acknowledged"):
        link.transmit(8)


PACKETS = st.builds(Packet, st.binary(max_size=30), *[st.integers(0, 255)] * 3)
NOISE = st.binary(max_size=12) | st.sampled_from([ACK, NAK, b"\xee"]) | PACKETS.map(Packet.encode)


@given(st.lists(PACKETS, max_size=5), st.integers(1, 20))
def test_packets_are_found_however_the_stream_is_cut(packets, step):
    deframer, stream, found = Deframer(), b"".join(x.encode() for x in packets), []
    for start in range(0, len(stream), step):
        deframer.feed(stream[start : start + step])
        found += iter(deframer.next, None)
    assert found == packets


@given(PACKETS, st.data())
def test_no_packet_with_a_wrong_bit_in_its_payload_is_taken(packet, data):
    octets, deframer = bytearray(packet.encode()), Deframer()
    octets[data.draw(st.integers(6, len(octets) - 1))] ^= 1 << data.draw(st.integers(0, 7))
    deframer.feed(octets)
    assert deframer.next() == Damaged("bad CRC", len(octets))


@given(st.lists(st.tuples(NOISE, st.sampled_from([0, 0.3, 3])), max_size=12))
def test_after_any_noise_and_some_silence_the_meter_is_as_new(noise):
    bench = Bench()
    for octets, after_s in noise:
        bench.tell(octets, after_s)
    while bench.server.deadline < math.inf:
        bench.now = max(bench.now, bench.server.deadline)
        bench.tell()
        assert bench.now < 400
    assert bench.tell(IDENTIFY)[7:-2] == IDENTIFIED[6:-2]
