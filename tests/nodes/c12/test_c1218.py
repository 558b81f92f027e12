"""C12.18 between our client and our meter, over TCP and a pseudo-terminal."""

import asyncio
import math
import os
import random
import termios
from contextlib import asynccontextmanager
from functools import partial

import pytest

from nodes import transport
from nodes.hes.errors import Busy, Failure, Garbled, Lost, Setback, Unanswered
from nodes.messages import Identity, MeterConfig, Secrets, Target
from nodes.meter.c12.c1218 import timers_of
from nodes.meter.program import Meter
from nodes.metering.errors import BadInput
from nodes.readers.base import Options
from nodes.readers.c12 import c1218, psem_session
from nodes.readers.c12.sessions import session_for
from protocols.c12 import psem
from protocols.c12.access import Refusal
from protocols.c12.c1218.link import Link, Terms, Timers
from protocols.c12.c1218.packet import Deframer, Packet
from tests.nodes.bench import LOOPBACK, in_loop, in_unhurried_loop, running_meter
from tests.nodes.c12.sessions import UTILITY, actor, opened, session_with
from tests.nodes.lossy import stream_proxy

ACK, NAK = b"\x06", b"\x15"
IDENTIFY = Packet(b"\x20").encode()
c1218_meter = partial(running_meter, protocol="c12.18")


@pytest.mark.parametrize("carrier", ["tcp", "serial"])
@in_loop
async def test_tables_are_written_and_read_whole_and_in_parts(carrier):
    async with c1218_meter(transport=carrier) as meter, opened(session_with(meter)) as session:
        await session.write(6, UTILITY)
        await session.write(6, b"new", 5)
        assert await session.read(6) == UTILITY[:5] + b"new" + UTILITY[8:]
        with pytest.raises(Refusal, match="iar"):
            await session.read(2000)
        assert await session.read(6, 4, 5) == UTILITY[4:5] + b"new" + UTILITY[8:9]
        assert len(await session.read(64, 0, 9000)) == 9000
        assert 0 < session.fastest_s < 20


@in_loop
async def test_a_wrong_password_is_a_failure_and_none_is_needed_without_security():
    wrong = Secrets(c12_password=b"wrong")
    async with c1218_meter(transport="serial") as meter:
        with pytest.raises(Failure, match="the meter refused the password: err"):
            await session_with(meter, secrets=wrong).open()
        async with opened(session_with(meter, c12_security="none")) as session:
            with pytest.raises(Refusal, match="isc"):
                await session.read(6)
    async with (
        c1218_meter(c12_security="none") as meter,
        opened(session_with(meter, secrets=wrong)) as session,
    ):
        assert len(await session.read(6)) == len(UTILITY)


def speed_of(path):
    descriptor = os.open(path, os.O_RDWR | os.O_NOCTTY)
    try:
        return termios.tcgetattr(descriptor)[4]
    finally:
        os.close(descriptor)


@asynccontextmanager
async def probe(meter, *, echoes=False):
    """Gives a second terminal, wired to the meter's, so that each end has a speed of its own."""
    near, far = transport.PseudoTerminal(), transport.open_serial(meter.serial_port, 9600)

    async def pump(source, *sinks):
        while octets := await source.receive():
            for sink in sinks:
                await sink.send(octets)

    tasks = [asyncio.create_task(x) for x in (pump(near, *[near] * echoes, far), pump(far, near))]
    try:
        yield near.path
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        near.abort()
        far.abort()


@pytest.mark.parametrize(("baud", "speed"), [(None, termios.B19200), (9600, termios.B9600)])
@in_loop
async def test_both_ends_change_their_rate_after_negotiate_and_the_meter_goes_back(baud, speed):
    async with c1218_meter(transport="serial") as meter, probe(meter) as path:
        async with opened(session_with(meter, address=path, options=Options(baud))):
            assert [speed_of(path), speed_of(meter.serial_port)] == [speed, speed]
        while speed_of(meter.serial_port) != termios.B9600:
            await asyncio.sleep(0.01)


@in_loop
async def test_a_probes_echo_does_no_harm():
    async with (
        c1218_meter(transport="serial") as meter,
        probe(meter, echoes=True) as path,
        opened(session_with(meter, address=path)) as session,
    ):
        assert len(await session.read(64, 0, 3000)) == 3000


@in_loop
async def test_a_session_that_an_earlier_client_left_open_is_ended_first():
    async with c1218_meter(transport="serial") as meter:
        async with opened(session_with(meter)) as session:
            await session.read(1)
            session.abort()
        async with opened(session_with(meter)) as session:
            assert len(await session.read(1)) == 32


@in_loop
async def test_a_write_takes_six_exchanges_and_damage_costs_only_repeats():
    passed = []

    async def spoil_each_first_copy(octets, write):
        write(ACK * octets.startswith(ACK))
        octets = octets.removeprefix(ACK)
        is_new = len(octets) > 1 and octets not in passed[-3:]
        passed.append(octets)
        write(octets[:-1] + bytes((octets[-1] ^ 1,)) if is_new else octets)

    async with c1218_meter() as meter, stream_proxy(meter, spoil_each_first_copy) as port:
        async with opened(session_with(meter, port=port)) as session:
            await session.write(6, UTILITY)
        async with opened(session_with(meter)) as session:
            assert await session.read(6) == UTILITY
    requests = [x[6] for x in passed if len(x) > 1 and x[6] >= 0x20]
    assert requests == [x for code in (0x20, 0x60, 0x50, 0x51, 0x40, 0x21) for x in (code, code)]


def test_over_tcp_the_timers_outlast_a_stall_and_end_before_the_connection():
    config = partial(MeterConfig, Identity("meter", 1, LOOPBACK, 7))
    assert timers_of(config(transport="serial")) == Timers(0.5, 0.5, 2, 6)
    assert timers_of(config()) == Timers(2, 30, 30, math.inf)
    assert c1218.timers_over_tcp(15) == Timers(10, 10, math.inf)


@in_loop
async def test_a_stall_within_a_packet_causes_no_nak_over_tcp():
    passed = []

    async def stall_once_within_a_long_packet(octets, write):
        passed.append(octets)
        write(octets[:500])
        await asyncio.sleep(0.6 if len(octets) > 2000 else 0)
        write(octets[500:])

    async with (
        c1218_meter() as meter,
        stream_proxy(meter, stall_once_within_a_long_packet) as port,
        opened(session_with(meter, port=port)) as session,
    ):
        assert len(await session.read(64, 0, 3000)) == 3000
    deframer = Deframer()
    deframer.feed(b"".join(passed))
    arrivals = list(iter(deframer.next, None))
    assert sum(isinstance(x, Packet) for x in arrivals) == 2 * 6
    assert {x.value for x in arrivals if not isinstance(x, Packet)} == {ACK}


@in_loop
async def test_over_tcp_a_cut_packet_gets_its_nak_and_an_unacknowledged_one_is_repeated():
    async with c1218_meter(inactivity_timeout_s=3) as meter:
        reader, writer = await asyncio.open_connection(LOOPBACK, meter.port)
        writer.write(IDENTIFY[:-1])
        assert await reader.readexactly(1) == NAK
        writer.write(IDENTIFY)
        assert await reader.readexactly(1) == ACK
        assert await reader.readexactly(13) == await reader.readexactly(13)
        writer.close()


@in_loop
async def test_wait_keeps_a_connection_beyond_its_inactivity_timeout():
    async with c1218_meter(inactivity_timeout_s=1) as meter:
        reader, writer = await asyncio.open_connection(LOOPBACK, meter.port)
        writer.write(IDENTIFY + ACK + Packet(psem.Wait(30).encode()).encode() + ACK)
        await reader.readexactly(14 + 10)
        await asyncio.sleep(1.2)
        writer.write(Packet(psem.Terminate().encode()).encode())
        assert await reader.readexactly(10) == ACK + Packet(b"\0").encode()
        writer.close()


@in_loop
async def test_garbage_leaves_the_meter_serving():
    async with c1218_meter() as meter:
        _, writer = await asyncio.open_connection(LOOPBACK, meter.port)
        writer.write(random.Random(1).randbytes(100_000))
        await writer.drain()
        async with opened(session_with(meter)) as session:
            assert len(await session.read(1)) == 32
        writer.close()


def answering(*later, negotiate=b"\x02"):
    """A meter that lets a client log on, and then gives these responses, the last for ever."""

    async def act(reader, writer):
        link = Link(Timers(), Terms())
        responses = [b"\0\0\1\0\0", negotiate, b"\0", b"\0", *later]
        while octets := await reader.read(4096):
            link.feed(octets, 0)
            while link.next_message(0):
                link.send(responses.pop(0) if len(responses) > 1 else responses[0])
            writer.write(link.transmit(0))

    return act


@in_loop
async def test_a_busy_meter_is_asked_again_and_one_without_negotiate_keeps_the_defaults():
    table = psem.response(0, psem.TableData(b"table"))
    async with actor("c12.18", answering(b"\x06", b"\x07", table)) as session:
        await session.open()
        assert (session.largest_read, session.largest_write) == (52, 47)
        assert await session.read(1) == b"table"
        with pytest.raises(Failure, match="write of ST6: the meter takes 56 bytes, not 57"):
            await session.write(6, bytes(48), 0)


@in_loop
async def test_a_read_with_a_bad_checksum_is_made_again():
    table = psem.response(0, psem.TableData(b"table"))
    async with actor("c12.18", answering(table[:-1] + b"\0", table)) as session:
        await session.open()
        assert await session.read(1) == b"table"


@in_loop
async def test_a_serial_meter_is_read_after_a_client_that_left_at_identify():
    async with running_meter(protocol="c12.18", transport="serial") as meter:
        port, heard = transport.open_serial(meter.serial_port, 9600), b""
        await port.send(IDENTIFY)
        while len(heard) < 14:
            heard += await port.receive()
        await port.send(ACK)
        port.close()
        async with opened(session_with(meter, timeout_s=3)) as session:
            assert (await session.read(1)).startswith(b"MNT")


@pytest.mark.parametrize(
    ("act", "error", "message"),
    [
        (answering(b"\x06"), Busy, "the read of ST1 refused: bsy"),
        (answering(b"\x0a"), Lost, "the session has ended"),
        (answering(b"\0\0\1\1\1"), Garbled, "the checksum is 01, not FF"),
        (answering(b"\0\0\3\0\0\0\0"), Garbled, "3 bytes where 2 were asked"),
        (answering(negotiate=b"\0\0\x08\1"), Garbled, "1 packets of 8 bytes"),
    ],
)
@in_loop
async def test_a_bad_answer_is_a_setback_that_names_it(act, error, message, monkeypatch):
    monkeypatch.setattr(psem_session, "_BUSY_PAUSES_S", (0, 0))

    async def read():
        await session.open()
        await session.read(1, 0, 2)

    async with actor("c12.18", act) as session:
        with pytest.raises(error, match=message):
            await read()


def sending(octets, pause_s=0.002):
    async def act(reader, writer):
        while True:
            writer.write(octets)
            await writer.drain()
            await asyncio.sleep(pause_s)

    return act


FIRSTS = b"".join(Packet(bytes((x,)), 0xC0, 9).encode() for x in range(2))


@pytest.mark.parametrize(
    ("act", "error", "message"),
    [
        (sending(b""), Unanswered, "no answer to identify within 0.2 s"),
        (sending(NAK), Garbled, "4 times, and answered with NAK"),
        (sending(random.Random(2).randbytes(3000)), Setback, "identify"),
        (sending(FIRSTS, 0), Unanswered, "identify"),
        (lambda *_: asyncio.sleep(0), Lost, "identify"),
    ],
    ids=["silence", "NAK", "noise", "beginnings", "hanging up"],
)
@in_unhurried_loop
async def test_nothing_that_a_meter_sends_holds_the_client(act, error, message):
    timeout_s = 0.2 if error in (Unanswered, Setback) else 20
    async with actor("c12.18", act, timeout_s) as session:
        with pytest.raises(error, match=message):
            await session.open()


@in_unhurried_loop
async def test_the_client_asks_again_for_a_packet_that_is_cut_short(monkeypatch):
    monkeypatch.setattr(c1218, "timers_over_tcp", lambda _: Timers(0.01, 0.01, math.inf))

    async def act(reader, writer):
        await reader.readexactly(len(IDENTIFY))
        writer.write(ACK + (refusal := Packet(b"\x02").encode())[:-1])
        if await reader.readexactly(1) == NAK:
            writer.write(refusal)
            await reader.readexactly(1)

    async with actor("c12.18", act) as session:
        with pytest.raises(Failure, match="identify refused: sns"):
            await session.open()


@in_loop
async def test_a_port_that_is_not_there_is_named():
    target = Target("meter", "/dev/none", transport="serial", protocol="c12.18")
    with pytest.raises(Unanswered, match="cannot open /dev/none"):
        await session_for(target, 1, Options()).open()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"transport": "udp"}, "c12.18 runs over tcp or serial, not udp"),
        ({"c12_security": "encrypted"}, "security 'encrypted' needs c12.22"),
        ({"secrets": Secrets(c12_password=bytes(21))}, "holds 20 bytes, not 21"),
        ({"protocol": "c12.22", "transport": "serial"}, "c12.22 runs over tcp or udp"),
        ({"protocol": "c12.22", "ap_title": "meter"}, "'meter' is no ApTitle"),
        ({"protocol": "c12.22", "secrets": Secrets(c12_key=b"k")}, "has 16 bytes, not 1"),
    ],
)
def test_what_a_c12_meter_cannot_be_is_bad_input(settings, message):
    with pytest.raises(BadInput, match=message):
        Meter(MeterConfig(Identity("meter", 1, LOOPBACK, 7), **{"protocol": "c12.18"} | settings))
