"""Each end of UDP alone, against APDUs written from the standard."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.dlms.datagrams import LATE_S, REPEAT_S, NoAnswer, Requester, Responder
from protocols.dlms.datagrams.outline import REMEMBERED
from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.retransmission import RetransmissionTimer
from protocols.dlms.wrapper import Frame

h = bytes.fromhex

AARQ = h("601D A109060760857405080101 BE10 040E 01000000065F1F0400001C19FFFF")
AARE = h("6117 A109060760857405080101 A203020101 A305A103020101")
RLRQ, RLRE = h("6200"), h("6300")
GET, VALUE = h("C001C1 0001 0000600101FF 02 00"), h("C401C1 00 1107")
DONE = h("C701C1 00 00")
CIPHERED = h("C812 30 00000001") + bytes(13)
READ_A, READ_B, READ_METHOD = h("050102 0108"), h("050102 0208"), h("050104 0120 00 0F00")
ONE, TWO = h("0C0100 1101"), h("0C0100 1102")
READ_ENTRIES = h("050104 0108 02 0204 0600000001 0600000000 120001 120000")


def action(method, invoke_id=1):
    return bytes([0xC3, 1, 0xC0 | invoke_id]) + h("0046 000060030AFF") + bytes([method, 1, 15, 0])


def get_next(number):
    return h("C002C1") + number.to_bytes(4)


def block(number, last=False):
    return h("C402C1") + bytes([last]) + number.to_bytes(4) + h("00 01 00")


class Meter:
    """`hear` tells what became of a request, given the answer that it would get if carried out."""

    def __init__(self):
        self.responder = Responder(self.serve)

    def serve(self, apdu):
        self.acted = True
        return [self.answer]

    def hear(self, request, answer=DONE, now=0):
        self.acted, self.answer = False, answer
        answers = self.responder.respond(request, now)
        return "acts" if self.acted else answers


@pytest.mark.parametrize("request_", [AARQ, RLRQ, action(1), CIPHERED, READ_METHOD, get_next(1)])
def test_the_latest_request_again_gets_the_same_answer(request_):
    meter = Meter()
    assert meter.hear(request_, DONE) == "acts"
    assert meter.hear(request_, b"another") == [DONE]


@pytest.mark.parametrize("read", [GET, READ_A, READ_ENTRIES, h("E081 0001 0000 0D") + GET])
def test_a_plain_read_again_gets_a_fresh_value(read):
    meter = Meter()
    assert [meter.hear(read, VALUE), meter.hear(read, VALUE)] == ["acts", "acts"]


def test_a_client_with_one_invoke_id_may_go_back_and_forth():
    meter = Meter()
    requests = [AARQ, action(1), action(2), action(1), RLRQ] * 2
    assert {meter.hear(request) for request in requests} == {"acts"}


def test_a_client_that_counts_its_invoke_ids_is_safe_from_late_copies():
    meter = Meter()
    for number in range(1, 40):
        assert meter.hear(action(1, number % 16)) == "acts"
        if number > 2:
            assert meter.hear(action(1, (number - 2) % 16)) == []
        assert meter.hear(action(1, number % 16)) == [DONE]


def test_a_method_may_be_polled_while_it_fails_temporarily():
    meter = Meter()
    assert [meter.hear(action(3), h("C701C1 02 00")), meter.hear(action(3))] == ["acts", "acts"]


def test_in_time_a_plain_request_is_new_again_and_a_ciphered_one_never():
    for request, later in (action(1), "acts"), (CIPHERED, [DONE]):
        meter = Meter()
        meter.hear(request)
        assert meter.hear(request, now=REPEAT_S - 1) == [DONE]
        assert meter.hear(request, now=REPEAT_S + 1) == later


def test_late_copies_leave_a_block_transfer_alone():
    meter = Meter()
    meter.hear(AARQ, AARE)
    for _ in range(2):
        assert meter.hear(action(1)) == "acts"
        assert meter.hear(GET, block(1)) == "acts"
        assert meter.hear(GET, b"another") == [block(1)]
        assert meter.hear(get_next(1), block(2)) == "acts"
        assert meter.hear(get_next(2), block(3)) == "acts"
        assert [meter.hear(late) for late in (GET, get_next(1), action(1))] == [[], [], []]
        assert meter.hear(AARQ) == [AARE]
        assert meter.hear(get_next(3), block(4, last=True)) == "acts"
        assert meter.hear(get_next(2)) == []


def test_a_transfer_that_was_given_up_can_be_begun_again_later():
    meter = Meter()
    meter.hear(GET, block(1))
    meter.hear(get_next(1), block(2))
    assert meter.hear(GET, block(1), now=LATE_S + 1) == "acts"


def asked(*exchanges):
    """A client that has had these answers, 0.1 s after each request, and now asks the last."""
    requester = Requester(RetransmissionTimer(1.0))
    *earlier, request = exchanges
    for question, answer in earlier:
        requester.send(question, 0)
        requester.transmit(0)
        requester.receive(answer, 0.1)
        assert requester.next_apdu() == answer
    requester.send(request, 1)
    assert requester.transmit(1) == request
    return requester


@pytest.mark.parametrize(
    ("earlier", "request_", "answer"),
    [
        ((AARQ, AARE), GET, VALUE),
        ((GET, VALUE), RLRQ, RLRE),
        ((RLRQ, RLRE), CIPHERED, h("CC01 01")),
        ((action(1), DONE), action(1, 2), h("C701C2 00 00")),
        ((GET, block(1)), get_next(1), block(2)),
        ((CIPHERED, h("CC01 01")), CIPHERED + b"2", h("CC01 02")),
        ((READ_A, ONE), READ_B, TWO),
        ((action(1), h("D80101")), action(1, 2), h("C701C2 00 00")),
    ],
)
def test_a_late_copy_of_an_answer_is_not_taken_for_the_next(earlier, request_, answer):
    requester = asked(earlier, request_)
    requester.receive(earlier[1], 1.05)
    assert requester.next_apdu() is None
    requester.receive(answer, 1.1)
    assert requester.next_apdu() == answer


@pytest.mark.parametrize("true_answer", [ONE, TWO])
def test_a_short_name_answer_that_may_be_a_copy_is_asked_for_again(true_answer):
    requester = asked((READ_A, ONE), READ_B)
    requester.receive(ONE, 1.1)
    now = requester.deadline
    assert (requester.transmit(now), requester.next_apdu()) == (READ_B, None)
    requester.receive(true_answer, now + 0.1)
    assert requester.transmit(now + 0.9) is None
    assert requester.next_apdu() == true_answer


def test_a_short_name_write_that_succeeds_like_the_last_is_not_sent_twice():
    success = h("0D0100")
    requester = asked((h("060102 0108 01 1101"), success), h("060102 0208 01 1101"))
    requester.receive(success, 1.1)
    assert requester.transmit(requester.deadline) is None
    assert requester.next_apdu() == success


def test_the_client_stops_repeating_a_plain_command_before_the_meter_forgets_it():
    reader, commander = asked(GET), asked(action(1))
    assert commander.transmit(REPEAT_S / 2) == action(1)
    assert reader.transmit(10 * REPEAT_S) == GET
    with pytest.raises(NoAnswer, match="might act twice"):
        commander.transmit(REPEAT_S)


starts = [
    b"",
    *map(
        h,
        [
            "60",
            "61",
            "62",
            "C002",
            "C402",
            "C103",
            "C502",
            "050104",
            "0C0102",
            "E0C1",
            "E0810001",
            "C8",
            "D8",
        ],
    ),
]
any_apdu = st.builds(bytes.__add__, st.sampled_from(starts), st.binary(max_size=12))


@given(st.lists(st.tuples(any_apdu, any_apdu), max_size=12))
def test_whatever_came_before_a_new_request_is_served_and_its_answer_taken(exchanges):
    meter, requester = Meter(), Requester(RetransmissionTimer(1.0))
    for request, answer in exchanges * 2:
        meter.hear(request, answer)
        requester.send(request, 0)
        requester.receive(answer, 0)
    assert meter.hear(GET, VALUE) == "acts"
    requester.send(GET, 0)
    requester.receive(VALUE, 0)
    assert requester.next_apdu() == VALUE


def test_neither_end_remembers_without_bound():
    meter, requester = Meter(), asked(CIPHERED)
    for number in range(3 * REMEMBERED):
        meter.hear(CIPHERED + number.to_bytes(2))
        requester.receive(b"\xcc" + number.to_bytes(2), 1)
        assert requester.next_apdu()
    assert len(meter.responder._heard) == len(requester._heard) == REMEMBERED


@pytest.mark.parametrize("datagram", ["", "0001 0010 0001 0002 C0", "0001 0010 0001 0001 C0 00"])
def test_a_datagram_holds_exactly_one_frame(datagram):
    assert Frame.decode(h("0001 0010 0001 0001 C0")) == Frame(16, 1, b"\xc0")
    with pytest.raises(RemoteProtocolError, match="wrapper"):
        Frame.decode(h(datagram))
