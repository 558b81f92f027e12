"""Both ends of general block transfer, over links that lose, repeat and invent blocks."""

from collections import deque
from contextlib import suppress
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols.dlms import xdlms
from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError
from protocols.dlms.general_blocks import HEADER_SIZE, MAX_IDLE_BLOCKS, Transfer
from protocols.dlms.xdlms import GeneralBlockTransfer
from tests.protocols.dlms.script import octets

ONE_BYTE = HEADER_SIZE + 1


def feed(transfer, written):
    return transfer.receive(xdlms.decode(bytes.fromhex(written)))


def test_the_first_block_goes_alone_and_the_rest_in_the_peers_window():
    server = Transfer(ONE_BYTE, 100)
    assert server.send(b"abcde") == octets("E0 01 0001 0000 0161")
    assert feed(server, "E0 83 0001 0001 00").replies == octets(
        "E0 41 0002 0001 0162", "E0 41 0003 0001 0163", "E0 01 0004 0001 0164"
    )
    assert feed(server, "E0 83 0002 0004 00").replies == octets("E0 81 0005 0002 0165")


def test_an_end_that_does_not_stream_ignores_the_peers_window():
    client = Transfer(ONE_BYTE, 100, streams=False)
    client.send(b"abc")
    assert feed(client, "E0 03 0001 0001 00").replies == octets("E0 01 0002 0001 0162")


def test_a_lost_block_is_asked_for_alone():
    client = Transfer(100, 100, window=4)
    client.send(b"?")
    assert feed(client, "E0 41 0001 0001 0161") == ([], None)
    assert feed(client, "E0 41 0003 0001 0163") == ([], None)
    assert feed(client, "E0 81 0004 0001 0164").replies == octets("E0 81 0002 0001 00")
    assert feed(client, "E0 01 0002 0002 0162") == ([], b"abcd")


@pytest.mark.parametrize("number", ["0001", "0002"])
def test_an_answer_may_number_on_from_its_acknowledgements_or_start_again(number):
    client = Transfer(ONE_BYTE, 100)
    client.send(b"ab")
    feed(client, "E0 01 0001 0001 00")
    assert feed(client, f"E0 81 {number} 0002 0178").apdu == b"x"


def test_an_empty_block_may_end_a_message():
    server = Transfer(100, 100)
    feed(server, "E0 01 0001 0000 0161")
    assert feed(server, "E0 81 0002 0001 00").apdu == b"a"


def test_a_server_tells_a_new_request_from_a_repeated_block():
    server = Transfer(100, 100)
    first, last = octets("E0 01 0001 0000 0161", "E0 81 0002 0001 0162")
    server.receive(xdlms.decode(first))
    assert server.receive(xdlms.decode(last)).apdu == b"ab"
    answer = server.send(b"x")
    assert not server.is_continued_by(xdlms.decode(first))
    assert server.is_continued_by(xdlms.decode(last))
    assert server.receive(xdlms.decode(last)) == (answer, None)


@settings(max_examples=200)
@given(
    messages=st.tuples(*[st.binary(min_size=1, max_size=60)] * 2),
    size=st.integers(1, 8),
    windows=st.tuples(*[st.integers(1, 6)] * 2),
    fates=st.lists(st.sampled_from([0, 0, 1, 1, 1, 2]), max_size=30),
)
def test_request_and_answer_arrive_whole_and_once_whatever_is_lost_or_doubled(
    messages, size, windows, fates
):
    request, answer = messages
    fates, pdu_size = iter(fates), HEADER_SIZE + size
    client = Transfer(pdu_size, 60, windows[0])
    server = Transfer(pdu_size, 60, windows[1])
    link, heard = deque(), []

    def post(to, apdus):
        assert all(len(apdu) <= pdu_size for apdu in apdus)
        link.extend((to, apdu) for apdu in apdus for _ in range(next(fates, 1)))

    post(server, last_sent := client.send(request))
    for _ in range(20_000):
        if not link:
            post(server, last_sent[-1:])  # what a client's transport does after a timeout
            continue
        to, apdu = link.popleft()
        replies, whole = to.receive(xdlms.decode(apdu))
        if to is client:
            if whole:
                break
            last_sent = replies or last_sent
            post(server, replies)
        elif whole:
            heard.append(whole)
            post(client, server.send(answer))
        else:
            post(client, replies)
    assert (heard, whole) == ([request], answer)


@pytest.mark.parametrize(
    ("blocks", "cause"),
    [
        (["E0 01 0001 0005 00"], "block 5 was not sent"),
        (["E0 01 0005 0002 0161"], "block 5 answers another request"),
        (["E0 41 0002 0001 0161", "E0 41 0002 0001 0162"], "twice, with different data"),
        (["E0 41 0041 0001 0161"], "block 65 came after block 0"),
        (["E0 01 0001 0001 026161", "E0 01 0002 0002 026161"], "more than 3 bytes"),
        (["E0 41 0003 0001 026161", "E0 41 0005 0001 026161"], "more than 3 bytes"),
    ],
)
def test_a_block_out_of_bounds_is_the_peers_error(blocks, cause):
    client = Transfer(100, 3)
    client.send(b"?")
    for block in blocks[:-1]:
        feed(client, block)
    with pytest.raises(RemoteProtocolError, match=cause):
        feed(client, blocks[-1])


@pytest.mark.parametrize(
    "endless",
    [
        lambda n: GeneralBlockTransfer(False, False, 1, n, 0),
        lambda n: GeneralBlockTransfer(False, False, 1, 1, 1, b"a"),
        lambda n: GeneralBlockTransfer(False, True, 1, n, 1, b"a" * (n == 1)),
    ],
    ids=["acknowledgements", "repeats", "empty blocks"],
)
def test_a_peer_that_makes_no_progress_is_given_up(endless):
    client, numbers = Transfer(100, 100), count(1)
    client.send(b"?")
    with pytest.raises(RemoteProtocolError, match="nothing new"):
        [client.receive(endless(next(numbers))) for _ in range(MAX_IDLE_BLOCKS + 2)]


def test_a_message_that_needs_too_many_blocks_is_not_begun():
    with pytest.raises(LocalProtocolError, match="more than 65535 blocks"):
        Transfer(ONE_BYTE, 100).send(bytes(0x10000))


small = st.integers(0, 6) | st.just(0xFFFF)
flags = st.booleans()
any_block = st.builds(
    GeneralBlockTransfer, flags, flags, st.integers(0, 63), small, small, st.binary(max_size=3)
)


@settings(max_examples=300)
@given(st.booleans(), st.lists(any_block, max_size=12))
def test_any_blocks_are_the_peers_error_or_lead_to_bounded_replies(is_client, blocks):
    transfer = Transfer(ONE_BYTE, 10, window=3)
    if is_client:
        transfer.send(b"abc")
    for block in blocks:
        with suppress(RemoteProtocolError):
            replies, whole = transfer.receive(block)
            if whole and not is_client:
                replies = transfer.send(b"abcd")
            assert len(whole or b"") <= 10
            assert len(replies) <= max(block.window, 1)
            assert all(isinstance(xdlms.decode(reply), GeneralBlockTransfer) for reply in replies)
