"""The meter's port on each transport: idle peers, floods, reboots and a disk that fails."""

import asyncio
import logging
import os
import random
import socket
from contextlib import ExitStack, suppress

import pytest

from nodes.links import open_link
from nodes.messages import Identity, MeterConfig
from nodes.meter import defaults
from nodes.meter.log_limit import MAX_WARNINGS
from nodes.meter.program import MAX_CONNECTIONS, Meter
from nodes.program import Stopped
from nodes.transport import PseudoTerminal, TransportError
from protocols.dlms import hdlc
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.client import Client
from protocols.dlms.codes import Mechanism
from protocols.dlms.device import Account, LogicalDevice
from protocols.dlms.errors import Refusal
from protocols.dlms.hdlc.frame import Kind, control
from protocols.dlms.interface import Access
from protocols.dlms.security import Sender
from protocols.dlms.wrapper import Frame
from tests.nodes.bench import (
    LOOPBACK,
    TRANSPORTS,
    drive,
    endpoint_of,
    image_of,
    in_loop,
    in_unhurried_loop,
    running_meter,
    until,
)

NAME = defaults.LOGICAL_DEVICE_NAME.attribute("value")
AARQ = bytes.fromhex("601D A109060760857405080101 BE10 040E 01000000065F1F0400001C19FFFF")
GET_LONG = bytes.fromhex("C001C1 0001 0000600104FF 02 00")
DISCONNECT = bytes.fromhex("C301C1 0046 000060030AFF 01 01 0F00")
SNRM = bytes.fromhex("7EA00A00020023219318717E")

on_every_transport = pytest.mark.parametrize("kind", TRANSPORTS)


class Visitor:
    """Associates on entry, and vanishes on exit."""

    def __init__(self, meter, address=16, **where):
        self.endpoint = endpoint_of(meter, **where)
        self.address = address
        self.client = Client()

    async def __aenter__(self):
        self.link = await open_link(self.endpoint, retransmit_s=5)
        try:
            await self.run(self.client.associate())
        except BaseException:
            self.link.abort()
            raise
        return self

    async def __aexit__(self, *_):
        self.link.abort()

    async def run(self, exchange):
        return await drive(self.link, self.address, exchange)

    async def is_served(self):
        try:
            return (await self.run(self.client.get(NAME))).value == b"MNT0000000000001"
        except (Refusal, TransportError):
            return False


def timers():
    return {timer for timer in asyncio.get_running_loop()._scheduled if not timer.cancelled()}


def sessions(meter):
    return meter.model.device.sessions()


@on_every_transport
@in_loop
async def test_an_idle_association_ends_and_leaves_no_timer_running(kind):
    before = timers()
    async with running_meter(transport=kind, inactivity_timeout_s=1) as meter:
        assert timers() == before
        async with Visitor(meter) as visitor:
            await until(lambda: not sessions(meter))
            assert not await visitor.is_served()
        await until(lambda: timers() == before)


@in_loop
async def test_a_busy_client_stays_while_an_idle_one_on_its_connection_goes():
    async with (
        running_meter("none", inactivity_timeout_s=1) as meter,
        Visitor(meter) as visitor,
    ):
        await drive(visitor.link, 1, Client().associate())
        while len(sessions(meter)) == 2:
            assert await visitor.is_served()
            await asyncio.sleep(0.02)
        assert await visitor.is_served()


@pytest.mark.parametrize(("kind", "start"), [("tcp", "0001 0010 0001 FFFF"), ("hdlc", "7E")])
@in_unhurried_loop
async def test_bytes_that_make_no_frame_do_not_keep_a_connection(kind, start):
    async with running_meter(transport=kind, inactivity_timeout_s=0.2) as meter:
        reader, writer = await asyncio.open_connection(LOOPBACK, meter.port)
        writer.write(bytes.fromhex(start))
        for _ in range(1000):
            if reader.at_eof() or reader.exception():
                break
            writer.write(b"\x00")
            await asyncio.sleep(0.02)
        assert not meter._port.connections
        writer.transport.abort()


@in_unhurried_loop
async def test_a_client_that_never_reads_is_dropped():
    async with running_meter("none", inactivity_timeout_s=0.3) as meter:
        _, writer = await asyncio.open_connection(LOOPBACK, meter.port)
        writer.write(Frame(1, 1, AARQ).encode() + Frame(1, 1, GET_LONG).encode() * 50_000)
        await until(lambda: sessions(meter))
        await until(lambda: not meter._port.connections)
        writer.transport.abort()


@in_loop
async def test_a_pseudo_terminal_that_nobody_reads_does_not_block_the_meter():
    async with running_meter("none", transport="serial") as meter:
        client, server = hdlc.Address(1), hdlc.Address(1)
        script = [(0x93, hdlc.LARGEST.encode()), (0x10, b"\xe6\xe6\x00" + AARQ)]
        script += [(0x32, b"\xe6\xe6\x00" + GET_LONG), *[(0x31, b"")] * 40]
        script += [(0x54, b"\xe6\xe6\x00" + DISCONNECT)]
        terminal = os.open(meter.serial_port, os.O_RDWR | os.O_NOCTTY)
        os.write(terminal, b"".join(hdlc.Frame(server, client, *each).encode() for each in script))
        os.close(terminal)
        await until(lambda: meter.inventory().relay == "disconnected")
        async with Visitor(meter) as visitor:
            assert await visitor.is_served()


@in_loop
async def test_the_meter_serves_on_a_given_serial_port_and_ends_when_that_is_unplugged():
    cable = PseudoTerminal()
    identity = Identity("meter", 1, LOOPBACK, 7)
    meter = Meter(MeterConfig(identity, transport="serial", serial_port=cable.path))
    await meter.start()
    await cable.send(SNRM)
    assert (await cable.receive())[3:9] == bytes.fromhex("21 00020023 73")
    cable.close()
    with pytest.raises(Stopped, match=f"^{meter.serial_port} has hung up$"):
        await meter.run()
    await meter.stop()


@on_every_transport
@in_loop
async def test_a_reboot_drops_associations_and_the_same_place_answers_again(kind):
    transfer, (image, _) = defaults.IMAGE_TRANSFER, image_of(10)

    def pair(first, second):
        return Data(Tag.STRUCTURE, (first, second))

    steps = {
        "image_transfer_initiate": pair(
            Data(Tag.OCTET_STRING, b"2"), Data(Tag.DOUBLE_LONG_UNSIGNED, len(image))
        ),
        "image_block_transfer": pair(
            Data(Tag.DOUBLE_LONG_UNSIGNED, 0), Data(Tag.OCTET_STRING, image)
        ),
        "image_verify": None,
        "image_activate": None,
    }
    async with running_meter("none", transport=kind) as meter:
        place = endpoint_of(meter)
        async with Visitor(meter, address=1) as visitor:
            for name, parameter in steps.items():
                await visitor.run(visitor.client.invoke(transfer.method(name), parameter))
            await until(lambda: meter.inventory().firmware_version == "2")
            await asyncio.sleep(0.05)
            assert not await visitor.is_served()
        assert endpoint_of(meter) == place
        async with Visitor(meter) as visitor:
            assert await visitor.is_served()


@on_every_transport
@in_loop
async def test_each_logical_device_answers_at_its_own_address(kind):
    async with running_meter(transport=kind) as meter:
        accounts = {5: Account(frozenset({Mechanism.NONE}), Access.READ)}
        second = LogicalDevice([], accounts, Sender(b"SECOND01"), 500)
        meter.model.physical.add(200, second)
        async with Visitor(meter, address=5, logical_device=200) as visitor:
            assert visitor.client.terms.max_receive_pdu_size == 500
            assert (len(second.sessions()), sessions(meter)) == (1, [])


@in_loop
async def test_a_broadcast_that_moves_one_of_its_own_addressees_does_not_end_the_meter():
    def frame(logical_device, kind, apdu=b""):
        server = hdlc.Address(logical_device)
        field = control(kind, final=kind is Kind.SNRM)
        return hdlc.Frame(server, hdlc.Address(1), field, apdu and b"\xe6\xe6\x00" + apdu).encode()

    move = bytes.fromhex("C301C1 0011 0000290000FF 01 01 0202 120003 0910") + b"MNT0000200000001"
    async with running_meter("none", transport="hdlc") as meter:
        second = meter.model.add_logical_device(2, [])
        _, writer = await asyncio.open_connection(LOOPBACK, meter.port)
        writer.write(frame(1, Kind.SNRM) + frame(2, Kind.SNRM) + frame(1, Kind.UI, AARQ))
        writer.write(frame(0x7F, Kind.UI, move))
        await until(lambda: second.address == 3)
        async with Visitor(meter) as visitor:
            assert await visitor.is_served()
        writer.transport.abort()


@on_every_transport
@in_loop
async def test_an_answer_that_cannot_be_stored_first_is_not_sent_and_ends_the_meter(kind):
    def fail():
        raise Stopped("the disk is full")

    meter = Meter(MeterConfig(Identity("meter", 1, LOOPBACK, 7), port=0, transport=kind))
    await meter.start()
    async with Visitor(meter) as visitor:
        meter.model.commit = fail
        asking = asyncio.create_task(visitor.is_served())
        with pytest.raises(Stopped, match="the disk is full"):
            await meter.run()
        with suppress(TimeoutError):
            assert not await asyncio.wait_for(asking, 0.1)
    del meter.model.commit
    await meter.stop()


async def from_many_ports(meter, datagrams):
    """Send each datagram from a socket of its own, at a pace at which the kernel drops none."""
    with ExitStack() as stack:
        for datagram in datagrams:
            stranger = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            stranger.sendto(datagram, (LOOPBACK, meter.port))
            await asyncio.sleep(0)


@in_loop
async def test_junk_from_strangers_pushes_out_no_association_and_fills_no_log(caplog):
    rng = random.Random(1)
    junk = [Frame(rng.choice([1, 16, n]), 1, rng.randbytes(20)).encode() for n in range(300)]
    junk += [Frame(1, 1, AARQ).encode()] * 100 + [rng.randbytes(n) for n in range(100)]
    async with running_meter(transport="udp") as meter, Visitor(meter) as visitor:
        await from_many_ports(meter, junk)
        assert await visitor.is_served()
        assert len(meter._port.callers) == MAX_CONNECTIONS + 1
    warnings = [record for record in caplog.records if record.levelno == logging.WARNING]
    assert {record.name.split(".")[0] for record in warnings} == {"nodes", "protocols"}
    assert MAX_WARNINGS < len(warnings) < MAX_WARNINGS + 10
    assert warnings[-1].getMessage().endswith("warnings were left out of the log")


@in_loop
async def test_associations_over_udp_give_way_to_new_ones_the_quietest_first():
    async with (
        running_meter(transport="udp") as meter,
        Visitor(meter) as oldest,
        Visitor(meter) as quietest,
    ):
        assert await oldest.is_served()
        await from_many_ports(meter, [Frame(16, 1, AARQ).encode()] * (MAX_CONNECTIONS - 1))
        assert (await oldest.is_served(), await quietest.is_served()) == (True, False)
        assert len(sessions(meter)) == MAX_CONNECTIONS


@in_loop
async def test_noise_on_an_hdlc_line_is_skipped_and_fills_no_log(caplog):
    rng = random.Random(1)
    async with running_meter(transport="hdlc") as meter:
        reader, writer = await asyncio.open_connection(LOOPBACK, meter.port)
        for _ in range(200):
            writer.write(rng.randbytes(100) + SNRM)
            assert (await reader.readexactly(35))[8] == 0x73
        writer.transport.abort()
    assert MAX_WARNINGS < len(caplog.records) < MAX_WARNINGS + 10
