"""An independent client against our meter on every transport. It blocks, so it runs in a thread."""

import asyncio
import random

import pytest
from gurux_dlms import GXDLMSClient
from gurux_dlms.enums import Conformance, DataType, InterfaceType
from gurux_dlms.objects import GXDLMSData, GXDLMSDisconnectControl

from nodes.meter import defaults
from protocols.dlms.axdr import Data, Tag
from tests.nodes import gurux
from tests.nodes.bench import TRANSPORTS, in_loop, running_meter
from tests.nodes.gurux import FINAL, Peer, control_of

NAME = GXDLMSData("0.0.42.0.0.255")
RELAY = GXDLMSDisconnectControl("0.0.96.3.10.255")
LONG = random.Random(1).randbytes(3000)

CLIENTS = {
    "none": lambda: gurux.public(address=1),
    "lls": lambda: gurux.lls(address=1),
    "hls-gmac": gurux.hls,
}


async def session(meter, client, work):
    def run():
        with Peer.of(meter, client) as peer:
            work(peer)
        return peer

    return await asyncio.to_thread(run)


def holding(value):
    data = GXDLMSData("0.0.96.1.1.255")
    data.setDataType(2, DataType.OCTET_STRING)
    data.value = bytearray(value)
    return data


def write_and_read_back(peer):
    peer.write(holding(LONG), 2)
    assert peer.raw(holding(b""), 2) == LONG


def reads_the_name(peer):
    assert peer.raw(NAME, 2) == b"MNT0000000000001"


@pytest.mark.parametrize("security", CLIENTS)
@pytest.mark.parametrize("transport", TRANSPORTS)
@in_loop
async def test_long_values_go_both_ways_at_each_security_level(transport, security):
    async with running_meter(security, transport=transport) as meter:
        peer = await session(meter, CLIENTS[security](), write_and_read_back)
    services = (
        {(0xC9, 0xCD), (0xC8, 0xCC)} if security == "hls-gmac" else {(0xC1, 0xC5), (0xC0, 0xC4)}
    )
    assert services <= set(peer.tags)


@pytest.mark.parametrize("transport", TRANSPORTS)
@in_loop
async def test_requests_with_the_same_bytes_are_new_ones_when_the_client_means_them_so(transport):
    def work(peer):
        for switch, state in [("remoteDisconnect", 0), ("remoteReconnect", 1)] * 2:
            peer.run(getattr(RELAY, switch)(peer.client))
            assert meter.inventory().relay == ("disconnected", "connected")[state]
        for value in LONG, LONG[::-1], b"short", b"other":
            with_another_client(value)
            assert peer.raw(holding(b""), 2) == value

    def with_another_client(value):
        stored = meter.model.device.objects[defaults.DEVICE_IDS[1].logical_name]
        stored.set(2, Data(Tag.OCTET_STRING, value))

    async with running_meter("none", transport=transport) as meter:
        await session(meter, CLIENTS["none"](), work)


@pytest.mark.parametrize(("size", "window"), [(32, 1), (32, 7), (128, 2), (300, 3), (2030, 7)])
@pytest.mark.parametrize("transport", ["hdlc", "serial"])
@in_loop
async def test_frames_and_windows_are_as_large_as_was_negotiated(transport, size, window):
    client = gurux.hls()
    terms = client.hdlcSettings
    terms.maxInfoTX = terms.maxInfoRX = size
    terms.windowSizeTX = terms.windowSizeRX = window
    async with running_meter(transport=transport) as meter:
        peer = await session(meter, client, write_and_read_back)
    # Flags 2, format 2, addresses 3, control 1, HCS 2 and FCS 2. No PDU passes 1,200 bytes.
    for frames in peer.sent, peer.received:
        assert min(size, 1150) - 3 <= max(map(len, frames)) - 12 <= size
    turns = "".join("F" if control_of(frame) & FINAL else "-" for frame in peer.received)
    assert max(map(len, turns.split("F"))) + 1 == (window if size < 1200 else 1)


@pytest.mark.parametrize(
    ("address", "size"),
    [
        (1, 1),
        (GXDLMSClient.getServerAddress(1, 17), 2),
        (GXDLMSClient.getServerAddress(1, 17, 4), 4),
        (GXDLMSClient.getServerAddress(1, 0x7F), 2),
        (GXDLMSClient.getServerAddress(1, 0x3FFF), 4),
    ],
    ids=["one byte", "two bytes", "four bytes", "all stations in two", "all stations in four"],
)
@in_loop
async def test_the_meter_answers_to_addresses_of_every_size(address, size):
    client = gurux.public()
    client.interfaceType, client.serverAddress = InterfaceType.HDLC, address
    client.serverAddressSize = size
    async with running_meter(transport="hdlc") as meter:
        peer = await session(meter, client, reads_the_name)
    assert {gurux.control_at(frame) for frame in peer.sent + peer.received} == {4 + size}


@in_loop
async def test_one_client_after_another_opens_the_same_pseudo_terminal():
    async with running_meter(transport="serial") as meter:
        for client in gurux.public(), gurux.lls(), gurux.hls(), gurux.public():
            await session(meter, client, reads_the_name)


@pytest.mark.parametrize("window", [1, 4])
@pytest.mark.parametrize("transport", TRANSPORTS)
@in_loop
async def test_a_long_value_comes_in_general_blocks_again_and_again(transport, window):
    def work(peer):
        peer.write(holding(LONG * 3), 2)
        for _ in range(2):
            assert peer.raw(holding(b""), 2) == LONG * 3

    client = CLIENTS["none"]()
    client.proposedConformance |= Conformance.GENERAL_BLOCK_TRANSFER
    client.proposedConformance &= ~Conformance.BLOCK_TRANSFER_WITH_GET_OR_READ
    client.setGbtWindowSize(window)
    async with running_meter("none", transport=transport) as meter:
        peer = await session(meter, client, work)
    assert {(0xE0, 0xE0), (0xC0, 0xE0)} <= set(peer.tags)


@pytest.mark.parametrize("transport", TRANSPORTS)
@in_loop
async def test_a_client_that_sends_general_blocks_is_not_made_to_receive_them(transport):
    client = gurux.hls()
    client.proposedConformance |= Conformance.GENERAL_BLOCK_TRANSFER
    async with running_meter(transport=transport) as meter:
        peer = await session(meter, client, write_and_read_back)
    assert peer.tags.count((0xE0, 0xE0)) == 3  # 3,000 bytes in PDUs of 1,200.
    assert (0xC8, 0xCC) in peer.tags
