import asyncio
import os
import termios
from contextlib import asynccontextmanager

import pytest

from nodes import transport
from nodes.bridge import Bridge
from nodes.messages import BridgeConfig, Identity
from nodes.program import Stopped
from tests.nodes.bench import LOOPBACK, in_loop, in_unhurried_loop, until

EVERY_BYTE = bytes(range(256))
READOUT = b"\x021.8.0(000123.456*kWh)\r\n!\r\n\x03\x7d"


@asynccontextmanager
async def bridged(idle_s=60, **settings):
    """The meter's end of the line, a function that connects a client, and the bridge's task."""
    meter = transport.PseudoTerminal()
    identity = Identity("bridge", 1, LOOPBACK, 0)
    bridge = Bridge(BridgeConfig(identity, meter.path, 0, **settings), idle_s)
    await bridge.start()
    running = asyncio.create_task(bridge.run())
    try:
        yield meter, lambda: transport.connect(LOOPBACK, bridge.port), running
    finally:
        await bridge.stop()
        await asyncio.wait([running])
        meter.close()


async def passes(octets, source, destination):
    await source.send(octets)
    arrived = b""
    while len(arrived) < len(octets):
        arrived += await destination.receive()
    assert arrived == octets


def speed_of(meter):
    descriptor = os.open(meter.path, os.O_RDONLY | os.O_NOCTTY)
    try:
        return termios.tcgetattr(descriptor)[4]
    finally:
        os.close(descriptor)


@in_loop
async def test_every_byte_passes_unchanged_both_ways():
    async with bridged(protocol="c12.18") as (meter, connect, _):
        client = await connect()
        await passes(EVERY_BYTE, client, meter)
        await passes(EVERY_BYTE, meter, client)
        assert speed_of(meter) == termios.B9600


@pytest.mark.parametrize(
    ("baud", "first", "then"),
    [(None, termios.B300, termios.B4800), (2400, termios.B2400, termios.B2400)],
)
@in_loop
async def test_the_line_follows_an_option_select_unless_it_is_fixed(baud, first, then):
    async with bridged(baud=baud) as (meter, connect, _):
        client = await connect()
        await passes(b"/?!\r\n", client, meter)
        await passes(b"/ABC4meter\r\n", meter, client)
        assert speed_of(meter) == first
        await passes(b"\x06040\r\n", client, meter)
        await until(lambda: speed_of(meter) == then)
        await passes(READOUT, meter, client)
        assert speed_of(meter) == first


@in_loop
async def test_a_second_client_waits_until_the_first_has_gone():
    async with bridged(protocol="dlms") as (meter, connect, _):
        first = await connect()
        await passes(b"one", first, meter)
        second = await connect()
        await second.send(b"two")
        await passes(b"more", first, meter)
        await passes(b"answer", meter, first)
        first.close()
        assert await meter.receive() == b"two"


@in_loop
async def test_a_client_that_has_sent_its_last_still_gets_the_answer(monkeypatch):
    monkeypatch.setattr("nodes.bridge._LINGER_S", 60)
    async with bridged(protocol="dlms") as (meter, connect, _):
        client = await connect()
        await passes(b"question", client, meter)
        client._writer.write_eof()
        await asyncio.sleep(0.1)
        await passes(b"answer", meter, client)


@in_unhurried_loop
async def test_a_quiet_client_loses_its_turn():
    async with bridged(idle_s=0.05) as (_, connect, _):
        with pytest.raises(transport.TransportError, match="closed by peer"):
            await (await connect()).receive()


@in_loop
async def test_an_unplugged_device_ends_the_bridge_with_the_cause():
    async with bridged() as (meter, _, running):
        meter.close()
        with pytest.raises(Stopped, match="has hung up"):
            await running
