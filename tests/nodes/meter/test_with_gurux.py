"""An independent client against our meter. It blocks, so it runs in a thread."""

import asyncio
import random
import socket
from datetime import UTC, datetime

import pytest
from gurux_dlms import GXDLMSConfirmedServiceError, GXDLMSException
from gurux_dlms.enums import DataType
from gurux_dlms.objects import (
    GXDLMSClock,
    GXDLMSData,
    GXDLMSDisconnectControl,
    GXDLMSImageTransfer,
)

from nodes.messages import Item, Read
from nodes.meter.image_transfer import Timings
from tests.nodes import gurux
from tests.nodes.bench import (
    LOOPBACK,
    image_of,
    in_loop,
    new_hes,
    outcome_of,
    running_meter,
    target,
    until,
)
from tests.nodes.gurux import Denied, Peer

READ_WRITE_DENIED = "^3$"
VERSION = "1.0.0.2.0.255"


async def session(meter, client, work):
    def run():
        with Peer(meter.port, client) as peer:
            return work(peer)

    return await asyncio.to_thread(run)


def listens(meter):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, meter.port)) == 0


def value_of(logical_name):
    return lambda peer: peer.raw(GXDLMSData(logical_name), 2)


def octets(logical_name, value):
    data = GXDLMSData(logical_name)
    data.setDataType(2, DataType.OCTET_STRING)
    data.value = bytearray(value)
    return data


@in_loop
async def test_the_public_client_reads_three_objects_and_no_more():
    def work(peer):
        time = peer.read(GXDLMSClock("0.0.1.0.0.255"), 2).value
        assert abs((time - datetime.now(UTC)).total_seconds()) < 30
        assert value_of("0.0.42.0.0.255")(peer) == b"MNT0000000000005"
        assert value_of("0.0.43.1.0.255")(peer) == 0
        with pytest.raises(Denied, match=READ_WRITE_DENIED):
            value_of("0.0.96.1.0.255")(peer)

    async with running_meter(number=5) as meter:
        await session(meter, gurux.public(), work)


@in_loop
async def test_the_reading_client_reads_everything_and_changes_nothing():
    def work(peer):
        assert value_of("0.0.96.1.0.255")(peer) == b"MNT00000001"
        assert len(value_of("0.0.96.1.4.255")(peer)) == 640
        assert len(value_of("0.0.96.1.9.255")(peer)) == 20_480
        relay = GXDLMSDisconnectControl("0.0.96.3.10.255")
        for cosem_object, count in (GXDLMSClock(), 9), (GXDLMSImageTransfer(), 7), (relay, 4):
            for attribute in range(1, count + 1):
                peer.read(cosem_object, attribute)
        with pytest.raises(Denied, match=READ_WRITE_DENIED):
            peer.write(octets("0.0.96.1.1.255", b"x"), 2)
        with pytest.raises(Denied, match=READ_WRITE_DENIED):
            peer.run(relay.remoteDisconnect(peer.client))

    async with running_meter() as meter:
        await session(meter, gurux.lls(), work)
        assert meter.inventory().relay == "connected"


@pytest.mark.parametrize(
    "client",
    [
        lambda: gurux.lls(password="87654321"),
        lambda: gurux.hls(key=bytes(16)),
        lambda: gurux.public(address=1),
        lambda: gurux.lls(address=1),
        lambda: gurux.public(address=32),
        lambda: gurux.public(address=2),
    ],
    ids=["password", "key", "1 bare", "1 with lls", "32 bare", "unknown client"],
)
@in_loop
async def test_wrong_credentials_are_rejected(client):
    async with running_meter() as meter:
        with pytest.raises((GXDLMSException, GXDLMSConfirmedServiceError)):
            await session(meter, client(), lambda peer: None)


@pytest.mark.parametrize(
    ("security", "client", "tags"),
    [
        ("none", lambda: gurux.public(address=1), {(0xC0, 0xC4), (0xC1, 0xC5)}),
        ("lls", lambda: gurux.lls(address=1), {(0xC0, 0xC4), (0xC1, 0xC5)}),
        ("hls-gmac", gurux.hls, {(0xC8, 0xCC), (0xC9, 0xCD)}),
        ("hls-gmac", lambda: gurux.hls(general=True), {(0xDB, 0xDB)}),
    ],
    ids=["none", "lls", "service-specific", "general"],
)
@in_loop
async def test_long_values_go_both_ways_in_blocks_and_in_the_form_of_the_request(
    security, client, tags
):
    value = random.Random(3).randbytes(5000)

    def work(peer):
        peer.tags.clear()
        peer.write(octets("0.0.96.1.2.255", value), 2)
        assert value_of("0.0.96.1.2.255")(peer) == value
        assert len(peer.tags) == 10  # 5,000 bytes are five PDUs of 1,200, each way.
        assert set(peer.tags) == tags

    async with running_meter(security) as meter:
        await session(meter, client(), work)


@pytest.mark.parametrize(
    ("data_type", "value"),
    [
        (DataType.STRING, "hello"),
        (DataType.STRING_UTF8, "hello"),
        (DataType.UINT8, 200),
        (DataType.UINT16, 60_000),
        (DataType.UINT32, 4_000_000_000),
    ],
)
@in_loop
async def test_a_device_id_keeps_text_or_a_number_as_it_was_written(data_type, value):
    def work(peer):
        data = GXDLMSData("0.0.96.1.2.255")
        data.setDataType(2, data_type)
        data.value = value
        peer.write(data, 2)
        reply = peer.run(peer.client.read(data, 2))
        assert (reply.valueType, reply.value) == (data_type, value)

    async with running_meter() as meter:
        await session(meter, gurux.hls(), work)
        outcome = await outcome_of(new_hes(), Read(Item("0.0.96.1.2.255")), target(meter))
    assert outcome.value == str(value)


@in_loop
async def test_the_relay_opens_and_closes():
    relay = GXDLMSDisconnectControl("0.0.96.3.10.255")

    def work(peer):
        peer.run(relay.remoteDisconnect(peer.client))
        assert (peer.raw(relay, 2), peer.raw(relay, 3)) == (False, 0)
        assert meter.inventory().relay == "disconnected"
        peer.run(relay.remoteReconnect(peer.client))
        assert (peer.raw(relay, 2), peer.raw(relay, 3)) == (True, 1)

    async with running_meter() as meter:
        await session(meter, gurux.hls(), work)


@in_loop
async def test_an_image_is_transferred_and_activated_under_hls_gmac():
    image, digest = image_of(10_000)
    transfer = GXDLMSImageTransfer("0.0.44.0.0.255")

    def push(peer):
        assert peer.read(transfer, 5) is True
        assert peer.read(transfer, 2) == 1024
        peer.run(transfer.imageTransferInitiate(peer.client, "2.5.0", len(image)))
        assert peer.raw(transfer, 6) == 1
        for block in transfer.imageBlockTransfer(peer.client, bytearray(image), None):
            peer.run(block)
        assert str(peer.raw(transfer, 3)) == "1" * 10
        assert peer.raw(transfer, 4) == 10
        peer.run(transfer.imageVerify(peer.client))
        assert peer.raw(transfer, 6) == 3
        ((size, identification, _),) = peer.raw(transfer, 7)
        assert (size, identification) == (len(image), b"2.5.0")
        peer.run(transfer.imageActivate(peer.client))
        assert peer.raw(transfer, 6) == 6
        assert value_of(VERSION)(peer) == b"1.0.0"

    # The real grace, which is what a client has to make do with.
    async with running_meter(timings=Timings(boot_s=0.02)) as meter:
        await session(meter, gurux.hls(), push)
        await until(lambda: meter.inventory().firmware_version == "2.5.0" and listens(meter))
        assert meter.inventory().image_sha256 == digest
        last = await session(meter, gurux.public(), value_of("0.0.43.1.0.255"))
        assert await session(meter, gurux.hls(last + 1), value_of(VERSION)) == b"2.5.0"


@in_loop
async def test_a_method_takes_its_parameter_in_blocks():
    image, _ = image_of(900)
    transfer = GXDLMSImageTransfer("0.0.44.0.0.255")

    def push(peer):
        peer.read(transfer, 2)
        peer.run(transfer.imageTransferInitiate(peer.client, "2", len(image)))
        peer.client.maxReceivePDUSize = 256
        (requests,) = transfer.imageBlockTransfer(peer.client, bytearray(image), None)
        assert [bytes(request[8:10]).hex() for request in requests] == ["c304"] + ["c306"] * 3
        peer.run(requests)
        peer.run(transfer.imageVerify(peer.client))

    async with running_meter("none") as meter:
        await session(meter, gurux.public(address=1), push)


@in_loop
async def test_our_hes_and_another_client_can_take_turns_on_one_meter():
    hes = new_hes()
    async with running_meter() as meter:
        for _ in range(2):
            last = await session(meter, gurux.public(), value_of("0.0.43.1.0.255"))
            assert await session(meter, gurux.hls(last + 5000), value_of(VERSION)) == b"1.0.0"
            outcome = await outcome_of(hes, Read(Item("firmware_version")), target(meter))
            assert (outcome.value, outcome.error, outcome.attempts) == ("1.0.0", "", 1)


@in_loop
async def test_a_new_client_resumes_an_image_once_it_has_read_the_invocation_counter():
    image, _ = image_of(5000)
    transfer = GXDLMSImageTransfer("0.0.44.0.0.255")

    def send(peer, numbers):
        blocks = transfer.imageBlockTransfer(peer.client, bytearray(image), None)
        for number in numbers:
            peer.run(blocks[number])

    def begin(peer):
        peer.read(transfer, 2)
        peer.run(transfer.imageTransferInitiate(peer.client, "2", len(image)))
        send(peer, [0, 1, 3])

    def finish(peer):
        assert (str(peer.raw(transfer, 3)), peer.raw(transfer, 4)) == ("11010", 2)
        send(peer, [2, 4])
        peer.run(transfer.imageVerify(peer.client))
        assert peer.raw(transfer, 6) == 3

    async with running_meter() as meter:
        await session(meter, gurux.hls(), begin)
        stale = gurux.hls()
        stale.ciphering.systemTitle = bytearray(b"PEER0002")
        with pytest.raises(GXDLMSException, match="permanently rejected"):
            await session(meter, stale, finish)
        last = await session(meter, gurux.public(), value_of("0.0.43.1.0.255"))
        await session(meter, gurux.hls(last + 1), finish)
