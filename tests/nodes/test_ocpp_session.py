"""One end of an OCPP-J connection, against a bare WebSocket."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest
from websockets.asyncio.server import serve

from nodes.ocpp_session import Declined, OcppSession, Reply, Unanswered
from nodes.transport import TransportError, websocket
from protocols.ocpp.frames import MAX_MESSAGE_BYTES
from tests.nodes.bench import LOOPBACK, in_loop, in_unhurried_loop

NOW = {"currentTime": "2030-01-31T12:00:00Z"}
CLEAR_CACHE = '[2,"c","ClearCache",{}]'


def accept(action, payload):
    return Reply({"status": "Accepted"})


@asynccontextmanager
async def joined(handle=accept, version="1.6"):
    """A running session, its peer, and the list of its exchanges."""
    peers, exchanges = asyncio.Queue(), []

    async def keep(peer):
        peers.put_nowait(peer)
        await peer.wait_closed()

    async with serve(keep, LOOPBACK, 0, subprotocols=["ocpp"]) as server:
        url = f"ws://{LOOPBACK}:{server.sockets[0].getsockname()[1]}/"
        socket = await websocket.connect(url, "ocpp", max_bytes=MAX_MESSAGE_BYTES)
        session = OcppSession(socket, version, "s", handle, observe=exchanges.append)
        running = asyncio.create_task(session.run())
        yield session, await peers.get(), exchanges
        socket.abort()
        await running


async def heard(peer):
    return json.loads(await peer.recv())


@in_loop
async def test_a_call_that_a_handler_makes_leaves_after_its_reply():
    calls = []

    def handle(action, payload):
        calls.append(asyncio.create_task(session.call("Heartbeat", {}, 60)))
        return Reply({"status": "Accepted"})

    async with joined(handle) as (session, peer, _):
        await peer.send(CLEAR_CACHE)
        assert await heard(peer) == [3, "c", {"status": "Accepted"}]
        await peer.send(json.dumps([3, (await heard(peer))[1], NOW]))
        assert await calls[0] == NOW


@in_loop
async def test_calls_go_one_at_a_time_and_the_peer_is_answered_meanwhile():
    async with joined() as (session, peer, _):
        calls = [asyncio.create_task(session.call("Heartbeat", {}, 60, id)) for id in "ab"]
        assert (await heard(peer))[:2] == [2, "a"]
        await peer.send(CLEAR_CACHE)
        assert (await heard(peer))[:2] == [3, "c"]
        await peer.send(json.dumps([3, "a", NOW]))
        assert (await heard(peer))[:2] == [2, "b"]
        await peer.send(json.dumps([3, "b", NOW]))
        assert await asyncio.gather(*calls) == [NOW, NOW]


@in_loop
async def test_a_caller_has_its_answer_before_the_next_message_is_handled():
    order = []

    async def call():
        await session.call("Heartbeat", {}, 60, "a")
        order.append("answered")

    def handle(action, payload):
        order.append("handled")
        return accept(action, payload)

    async with joined(handle) as (session, peer, _):
        calling = asyncio.create_task(call())
        await peer.recv()
        await peer.send(json.dumps([3, "a", NOW]))
        await peer.send(CLEAR_CACHE)
        await asyncio.gather(peer.recv(), calling)
    assert order == ["answered", "handled"]


@pytest.mark.parametrize(
    ("version", "codes"),
    [
        ("1.6", ["FormationViolation", "ProtocolError", "OccurenceConstraintViolation"]),
        (
            "2.0.1",
            ["RpcFrameworkError", "MessageTypeNotSupported", "OccurrenceConstraintViolation"],
        ),
    ],
)
@in_loop
async def test_bad_messages_get_their_errors_and_the_session_goes_on(version, codes):
    async with joined(version=version) as (_, peer, _):
        for text in ("{", '[9,"a"]', '[2,"b","Reset",{}]', '[2,"d","Dance",{}]', CLEAR_CACHE):
            await peer.send('[3,"nobody asked",{}]')
            await peer.send("[4]")
            await peer.send(text)
        answers = [(await heard(peer))[:3] for _ in range(5)]
    assert answers == [
        *([4, id, code] for id, code in zip(("-1", "a", "b"), codes, strict=True)),
        [4, "d", "NotImplemented"],
        [3, "c", {"status": "Accepted"}],
    ]


@pytest.mark.parametrize(
    ("answer", "code", "words"),
    [
        ([4, "a", "InternalError", "oops", {}], "InternalError", "with InternalError: oops"),
        ([3, "a", {}], "", "malformed: 'currentTime' is a required property"),
        ([3, "a"], "", "malformed: a message of type 3 has other parts"),
    ],
)
@in_loop
async def test_an_error_or_a_malformed_answer_ends_the_call(answer, code, words):
    async with joined() as (session, peer, exchanges):
        calling = asyncio.create_task(session.call("Heartbeat", {}, 60, "a"))
        await peer.recv()
        await peer.send(json.dumps(answer))
        with pytest.raises(Declined, match=words) as caught:
            await calling
    assert (caught.value.code, exchanges[0].ending) == (code, "error")


@in_unhurried_loop
async def test_silence_is_a_timeout_and_a_late_answer_is_not_taken_for_the_next():
    async with joined() as (session, peer, exchanges):
        with pytest.raises(Unanswered, match=r"no answer to Heartbeat within 0\.01 s"):
            await session.call("Heartbeat", {}, 0.01, "a")
        calling = asyncio.create_task(session.call("Heartbeat", {}, 60, "b"))
        assert [(await heard(peer))[1] for _ in "ab"] == ["a", "b"]
        await peer.send(json.dumps([3, "a", {"currentTime": "2000-01-01T00:00:00Z"}]))
        await peer.send(json.dumps([3, "b", NOW]))
        assert await calling == NOW
    assert [each.ending for each in exchanges] == ["timeout", "result"]


@in_loop
async def test_the_end_of_the_connection_ends_every_call_that_waits():
    async with joined() as (session, peer, _):
        calls = [asyncio.create_task(session.call("Heartbeat", {}, 60)) for _ in range(3)]
        await peer.recv()
        await peer.close(1001)
        ends = await asyncio.gather(*calls, return_exceptions=True)
    assert {str(end) for end in ends} == {"connection closed by peer: 1001 (going away)"}


@in_loop
async def test_a_message_beyond_the_limit_ends_the_connection_with_its_cause():
    async with joined() as (session, peer, _):
        await peer.send(" " * (MAX_MESSAGE_BYTES + 1))
        with pytest.raises(TransportError, match="message too big"):
            await session.call("Heartbeat", {}, 60)
