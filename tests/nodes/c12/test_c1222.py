"""C12.22 between our client and our meter, over TCP and UDP."""

import asyncio
import random
from functools import partial
from itertools import chain, repeat

import pytest

from nodes import transport
from nodes.hes.errors import Failure, Garbled, Lost, Unanswered
from nodes.messages import Secrets
from nodes.meter.c12.tables import MeterTables
from nodes.readers.base import Options
from nodes.readers.c12.c1222 import C1222Session
from protocols.c12 import psem
from protocols.c12.access import Refusal
from protocols.c12.c1222.message import Header, Sealed, seal
from tests.nodes.bench import LOOPBACK, in_loop, in_unhurried_loop, running_meter
from tests.nodes.c12.sessions import UTILITY, actor, opened, session_with
from tests.nodes.lossy import udp_proxy

c1222_meter = partial(running_meter, protocol="c12.22", c12_security="encrypted")
TABLE = psem.response(0, psem.TableData(b"table"))


@pytest.mark.parametrize("security", ["none", "clear", "authenticated", "encrypted"])
@pytest.mark.parametrize("carrier", ["tcp", "udp"])
@in_loop
async def test_tables_are_written_and_read_with_and_without_logon(carrier, security):
    async with c1222_meter(transport=carrier, c12_security=security) as meter:
        async with opened(sessionless := session_with(meter)):
            await sessionless.write(6, UTILITY)
            with pytest.raises(Refusal, match="iar"):
                await sessionless.read(2000)
            await sessionless.write(6, b"new", 5)
        async with opened(C1222Session(sessionless.target, 20, Options(), logs_on=True)) as session:
            assert await session.read(6) == UTILITY[:5] + b"new" + UTILITY[8:]


@in_loop
async def test_the_largest_read_and_write_fit_a_datagram_and_more_is_refused():
    async with c1222_meter(transport="udp") as meter, opened(session_with(meter)) as session:
        assert len(await session.read(64, 0, session.largest_read)) == session.largest_read > 1100
        with pytest.raises(Refusal, match="rstl"):
            await session.read(64, 0, 1232)
        with pytest.raises(Refusal):  # It arrived, but ST6 is shorter.
            await session.write(6, bytes(session.largest_write), 0)
        with pytest.raises(Failure, match="the meter takes 1232 bytes"):
            await session.write(6, bytes(1232), 0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"secrets": Secrets(c12_password=b"wrong")}, "the meter refused the password: err"),
        ({"secrets": Secrets(c12_key=bytes(16))}, "the meter has another key 2: sme"),
        ({"options": Options(key_id=1)}, "the meter has another key 1: sme"),
        ({"c12_security": "clear"}, "the meter takes no clear messages"),
        ({"c12_security": "authenticated"}, "or it takes only encrypted messages"),
        ({"ap_title": ".5"}, r"the meter does not answer to \.5: uat"),
        ({"options": Options(calling_ap_title="me")}, "'me' is no ApTitle"),
        ({"options": Options(user_id=-1)}, "the user id must be 0 to 65535"),
    ],
)
@in_loop
async def test_wrong_credentials_are_a_failure_that_names_them(changes, message):
    async with c1222_meter(transport="udp", ap_title=".123.8437") as meter:
        with pytest.raises(Failure, match=message):
            async with opened(session_with(meter, **changes)) as session:
                await session.read(1)


@in_loop
async def test_a_read_is_one_datagram_each_way(monkeypatch):
    monkeypatch.setattr("nodes.links.patience._FIRST_RETRANSMISSION_S", 5)
    passed = []
    async with (
        c1222_meter(transport="udp") as meter,
        udp_proxy(meter, lambda: passed.append(1) or [0]) as port,
        opened(session_with(meter, port=port)) as session,
    ):
        await session.read(52)
    assert len(passed) == 2


@in_unhurried_loop
async def test_a_write_whose_answer_is_lost_and_whose_copies_come_late_acts_once(monkeypatch):
    monkeypatch.setattr("nodes.links.patience._FIRST_RETRANSMISSION_S", 0.02)
    written, write = [], MeterTables.write
    monkeypatch.setattr(MeterTables, "write", lambda *x: (written.append(x[3]), write(*x))[1])
    fates = chain([[0], [], [0, 0.1], [0, 0.1]], repeat([0]))
    async with (
        c1222_meter(transport="udp") as meter,
        udp_proxy(meter, fates.__next__) as port,
        opened(session_with(meter, port=port)) as session,
    ):
        await session.write(6, b"old", 0)
        await session.write(6, b"new", 0)
        await asyncio.sleep(0.2)
        assert await session.read(6, 0, 3) == b"new"
    assert written == [b"old", b"new"]


@pytest.mark.parametrize("carrier", ["tcp", "udp"])
@in_loop
async def test_garbage_leaves_the_meter_serving(carrier):
    chance = random.Random(3)
    async with c1222_meter(transport=carrier) as meter:
        for garbage in b"\x60\x84\xff\xff\xff\xff", b"\x60\x20" + chance.randbytes(32), b"GET /":
            if carrier == "udp":
                await transport.send_datagram(LOOPBACK, meter.port, garbage)
                continue
            reader, writer = await asyncio.open_connection(LOOPBACK, meter.port)
            writer.write(garbage)
            assert await reader.read() == b""
            writer.close()
        async with opened(session_with(meter)) as session:
            assert len(await session.read(1)) == 32


def answer_to(request, responses):
    header = Sealed(request).header
    return seal(Header(header.calling, header.called, 0, header.calling_invocation_id), responses)


def answering(*answers, heard=None):
    async def act(reader, writer):
        for answer in answers:
            request = await reader.read(4096)
            if heard is not None:
                heard.append([service[0] for service in Sealed(request).open()])
            writer.write(answer if isinstance(answer, bytes) else answer_to(request, answer))
        await reader.read()

    return act


@in_loop
async def test_the_client_logs_on_to_a_meter_that_wants_a_session():
    heard = []
    act = answering([b"\x0a"], [b"\0\0\x3c", b"\0"], [b"\x06"], [TABLE], [b"\0"], heard=heard)
    async with actor("c12.22", act) as session, opened(session):
        assert await session.read(1) == b"table"
    assert heard == [[0x51, 0x30], [0x50, 0x51], [0x30], [0x30], [0x21]]


@in_loop
async def test_a_meter_may_leave_out_its_response_to_a_right_password_as_the_standards_does():
    act = answering([TABLE], [b"\x05"], [b"\x01"])
    async with actor("c12.22", act) as session, opened(session):
        assert await session.read(1) == b"table"
        with pytest.raises(Refusal, match="iar"):
            await session.read(1)
        with pytest.raises(Failure, match="the meter refused the password"):
            await session.read(1)


@in_loop
async def test_the_client_learns_the_size_that_a_meter_can_send():
    act = answering([b"\0", bytes.fromhex("10 00000200")])
    async with actor("c12.22", act) as session, opened(session):
        with pytest.raises(Refusal, match="rstl"):
            await session.read(64)
        assert 400 < session.largest_read < 512


@pytest.mark.parametrize(
    ("act", "error", "message"),
    [
        (answering(), Unanswered, "no answer to the read of ST1 within 0.2 s"),
        (answering(b"\x60\x82\xff\x00"), Unanswered, "no answer"),
        (answering(b"HTTP/1.1"), Garbled, "begins with 60, not 48"),
        (answering(b"\x60\x84\xff\xff\xff\xff"), Garbled, "a message holds 65535 bytes"),
        (answering([b"\0"]), Garbled, "cut short"),
        (answering([b"\0", TABLE, TABLE]), Garbled, "it answers 3 of 2 services"),
        (lambda *_: asyncio.sleep(0), Lost, "no answer to the read of ST1"),
    ],
)
@in_unhurried_loop
async def test_silence_and_garbage_are_setbacks(act, error, message):
    async with actor("c12.22", act, 0.2 if error is Unanswered else 20) as session, opened(session):
        with pytest.raises(error, match=message):
            await session.read(1)


@in_unhurried_loop
async def test_a_clear_answer_to_an_encrypted_datagram_is_never_believed():
    def downgrade(request, peer):
        listener.send(answer_to(request, [b"\0", TABLE]), peer)

    listener = await transport.listen_udp(LOOPBACK, 0, downgrade)
    async with (
        c1222_meter(transport="udp") as meter,
        opened(session_with(meter, timeout_s=0.5, port=listener.port)) as session,
    ):
        with pytest.raises(Garbled, match="it is clear, where encrypted was asked"):
            await session.read(1)
    listener.close()
