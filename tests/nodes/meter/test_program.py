"""The meter on its port, with clients that behave badly."""

import asyncio
import random
import socket
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import pytest

from nodes.messages import Identity, Item, MeterConfig, PushFirmware, Read
from nodes.meter.image_transfer import Timings
from nodes.meter.program import MAX_CONNECTIONS, Meter
from nodes.transport import TransportError
from protocols.dlms.wrapper import Frame
from tests.nodes.bench import (
    LOOPBACK,
    image_of,
    in_loop,
    in_unhurried_loop,
    new_hes,
    outcome_of,
    running_meter,
    target,
)
from tests.nodes.proxy import read_frame

AARQ = bytes.fromhex("601D A109060760857405080101 BE10 040E 01000000065F1F0400001C19FFFF")
GET_NAME = bytes.fromhex("C001C1 0001 00002A0000FF 02 00")
HELLO = Frame(16, 1, AARQ).encode() + Frame(16, 1, GET_NAME).encode()
# Read and Write: plain, under the global key, and under a dedicated one.
SHORT_NAME_REQUESTS = b"\x05", b"\x06", b"\x25", b"\x26", b"\x45", b"\x46"
PUSH = PushFirmware("2", image_of(10)[0])


@asynccontextmanager
async def connected(meter):
    reader, writer = await asyncio.open_connection(LOOPBACK, meter.port)
    try:
        yield reader, writer
    finally:
        writer.transport.abort()


async def serves(meter):
    outcome = await outcome_of(new_hes(), Read(Item("serial_number")), target(meter))
    return outcome.value == "MNT00000001"


@pytest.mark.parametrize("size", [1, 7, len(HELLO)])
@in_loop
async def test_frames_may_be_split_or_joined_anywhere(size):
    async with running_meter() as meter, connected(meter) as (reader, writer):
        for start in range(0, len(HELLO), size):
            writer.write(HELLO[start : start + size])
            await asyncio.sleep(0.001)
        assert (await read_frame(reader))[8] == 0x61
        assert await read_frame(reader) == (
            bytes.fromhex("0001 0001 0010 0016 C401C1 00 0910") + b"MNT0000000000001"
        )


@in_loop
async def test_a_frame_for_another_logical_device_is_discarded():
    async with running_meter() as meter, connected(meter) as (reader, writer):
        writer.write(Frame(16, 2, AARQ).encode() + Frame(16, 1, GET_NAME).encode())
        assert (await read_frame(reader))[8:] == bytes.fromhex("D80101")


@in_loop
async def test_noise_in_frames_is_answered_and_noise_without_them_ends_only_its_connection():
    rng = random.Random(1)
    async with running_meter() as meter, connected(meter) as (reader, writer):
        for size in 0, 65_535, *range(200):
            frame = Frame(rng.choice([1, 16, 99]), 1, rng.randbytes(size))
            writer.write(frame.encode())
            by_short_name = frame.apdu.startswith(SHORT_NAME_REQUESTS)
            errors = (0x0E,) if by_short_name else (0xD8, 0x61, 0x63)
            assert (await read_frame(reader))[8] in errors
        writer.write(b"GET / HTTP/1.1\r\n\r\n")
        assert await reader.read() == b""
        assert await serves(meter)


@in_loop
async def test_a_client_that_never_reads_is_held_back_and_holds_up_nobody():
    get = Frame(1, 1, bytes.fromhex("C001C1 0001 0000600104FF 02 00")).encode()
    async with running_meter("none") as meter, connected(meter) as (_, writer):
        writer.write(Frame(1, 1, AARQ).encode() + get * 50_000)  # 32 MB of answers.
        assert await serves(meter)
        await asyncio.sleep(1.5)
        backlog = [c._writer.transport.get_write_buffer_size() for c in meter._port.connections]
        assert max(backlog) < 100_000
        assert await serves(meter)


@in_loop
async def test_stalled_connections_give_way_to_new_ones_the_quietest_first():
    async with running_meter() as meter, AsyncExitStack() as stack:
        streams = []
        for _ in range(MAX_CONNECTIONS):
            reader, writer = await stack.enter_async_context(connected(meter))
            writer.write(HELLO[:-3])
            await read_frame(reader)
            streams.append((reader, writer))
        (oldest, to_oldest), (quietest, _) = streams[:2]
        to_oldest.write(HELLO[-3:])
        await read_frame(oldest)
        assert await serves(meter)
        assert await quietest.read() == b""
        to_oldest.write(HELLO)
        assert (await read_frame(oldest))[8] == 0x61


@in_unhurried_loop
async def test_a_reboot_drops_connections_and_the_new_version_comes_only_after_it():
    async with running_meter(timings=Timings(grace_s=0.05, boot_s=1.5)) as meter:
        port = meter.port
        async with connected(meter) as (reader, _):
            push = asyncio.create_task(outcome_of(new_hes(), PUSH, target(meter)))
            assert await reader.read() == b""
        assert meter.inventory().firmware_version == "1.0.0"
        with pytest.raises(ConnectionRefusedError):
            await asyncio.open_connection(LOOPBACK, port)
        assert (await push).value == "2"
        assert (meter.port, meter.inventory().firmware_version) == (port, "2")


@in_unhurried_loop
async def test_a_failure_during_the_reboot_surfaces_from_run():
    config = MeterConfig(Identity("meter", 1, LOOPBACK, 7), port=0)
    meter = Meter(config, Timings(grace_s=0.05, boot_s=1.5))
    await meter.start()
    async with connected(meter) as (reader, _):
        push = asyncio.create_task(outcome_of(new_hes(), PUSH, target(meter)))
        await reader.read()
    with (
        socket.create_server((LOOPBACK, meter.port)),
        pytest.raises(TransportError, match="address already in use"),
    ):
        await meter.run()
    push.cancel()
    with suppress(asyncio.CancelledError):
        await push


@in_loop
async def test_an_idle_meter_has_no_task_to_wake():
    before = asyncio.all_tasks()
    async with running_meter():
        assert asyncio.all_tasks() == before
