"""Our client's links against our meter, on loopback and on pseudo-terminals."""

import asyncio
import random
import socket
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from nodes import transport
from nodes.links import Endpoint, open_link
from nodes.meter import defaults
from nodes.transport import TransportError
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.client import Client, HlsGmac
from protocols.dlms.security import Sender
from tests.nodes.bench import (
    LOOPBACK,
    TRANSPORTS,
    drive,
    endpoint_of,
    in_loop,
    in_unhurried_loop,
    running_meter,
)
from tests.nodes.lossy import stream_proxy, udp_proxy

NOTE = defaults.DEVICE_IDS[1].attribute("value")
COUNTER = defaults.INVOCATION_COUNTER.attribute("value")


@asynccontextmanager
async def linked(endpoint, retransmit_s=5):
    link = await open_link(endpoint, retransmit_s=retransmit_s)
    try:
        yield link
    finally:
        await link.close()


def ciphering(**options):
    return Client(HlsGmac(defaults.KEYS, Sender(b"CLIENT01")), **options)


async def write_and_read_back(link, client, sizes):
    await drive(link, 1, client.associate())
    for seed, size in enumerate(sizes):
        value = Data(Tag.OCTET_STRING, random.Random(seed).randbytes(size))
        await drive(link, 1, client.set(NOTE, value))
        assert await drive(link, 1, client.get(NOTE)) == value
    await drive(link, 1, client.release())


@pytest.mark.parametrize("options", [{}, {"general_blocks": True, "window": 8}], ids=str)
@pytest.mark.parametrize("kind", TRANSPORTS)
@in_loop
async def test_one_client_after_another_uses_the_same_link(kind, options):
    async with running_meter(transport=kind) as meter, linked(endpoint_of(meter)) as link:
        public, counters = Client(), []
        for client in ciphering(**options), None:
            await drive(link, 16, public.associate())
            counters.append((await drive(link, 16, public.get(COUNTER))).value)
            await drive(link, 16, public.release())
            if client:
                await write_and_read_back(link, client, [0, 20_000])
        assert counters[0] == 0 < counters[1]


@pytest.mark.parametrize("security", ["none", "hls-gmac"])
@in_unhurried_loop
async def test_udp_gets_through_loss_and_repeats_and_each_write_acts_once(security):
    rng, written = random.Random(1), []

    def delays():
        return [0, rng.uniform(0, 0.01)][: rng.choices([0, 1, 2], [1, 6, 3])[0]]

    async with running_meter(security, transport="udp") as meter, udp_proxy(meter, delays) as port:
        note = meter.model.device.objects[NOTE.logical_name]
        write = note.set
        note.set = lambda index, data: written.append(len(data.value)) or write(index, data)
        sizes = [1, 2, 3000, 3, 4, 5000, 5]
        async with linked(Endpoint("udp", LOOPBACK, port), retransmit_s=0.02) as link:
            await write_and_read_back(link, Client() if security == "none" else ciphering(), sizes)
        assert written == sizes


@in_unhurried_loop
async def test_hdlc_gets_through_a_gateway_that_loses_and_damages_bytes():
    rng = random.Random(1)

    async def relay(octets, write):
        at = rng.randrange(len(octets))
        bad = [b"", octets[:at], octets[:at] + b"?" + octets[at + 1 :]]
        write(rng.choice(bad) if rng.random() < 0.15 else octets)

    async with (
        running_meter(transport="hdlc") as meter,
        stream_proxy(meter, relay) as port,
        linked(Endpoint("hdlc", LOOPBACK, port), retransmit_s=0.03) as link,
    ):
        await write_and_read_back(link, ciphering(), [1, 3000, 2, 5000])


@in_unhurried_loop
async def test_hdlc_takes_no_harm_from_tcp_stalling_in_the_middle_of_frames():
    async def relay(octets, write):
        write(octets[: len(octets) // 2])
        await asyncio.sleep(0.04)
        write(octets[len(octets) // 2 :])

    async with (
        running_meter(transport="hdlc") as meter,
        stream_proxy(meter, relay) as port,
        linked(Endpoint("hdlc", LOOPBACK, port), retransmit_s=0.01) as link,
    ):
        await write_and_read_back(link, ciphering(), [1500])


@pytest.mark.parametrize("kind", TRANSPORTS)
@in_loop
async def test_only_a_link_over_tcp_sees_that_the_meter_has_gone(kind):
    async with running_meter(transport=kind) as meter, linked(endpoint_of(meter)) as link:
        await drive(link, 16, Client().associate())
        await meter.stop()
        assert link.sees_drops == (kind in ("tcp", "hdlc"))
        if link.sees_drops:
            await link.wait_until_dropped()
        else:
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(link.wait_until_dropped(), 0.05)


@pytest.mark.parametrize("kind", TRANSPORTS)
@in_loop
async def test_a_meter_that_has_stopped_is_named_in_plain_words(kind):
    async def associate():
        async with linked(endpoint_of(meter)) as link:
            await drive(link, 16, Client().associate())

    async with running_meter(transport=kind) as meter:
        pass
    words = "cannot open /dev/pts/.*: no such file" if kind == "serial" else "^connection refused$"
    if kind == "serial":
        meter.serial_port += "-gone"  # Another terminal may have its number by now.
    with pytest.raises(TransportError, match=words):
        await associate()


@in_loop
async def test_a_serial_port_that_cannot_be_used_says_why(tmp_path):
    (tmp_path / "file").touch()
    async with running_meter(transport="serial") as meter, linked(endpoint_of(meter)):
        for change, words in [
            ({}, "another program is using it"),
            ({"address": str(tmp_path / "file")}, "it is not a serial port"),
            ({"baud": 0}, "it cannot be set to 0 baud"),
            ({"physical_address": 20_000}, "20000 does not fit"),
        ]:
            with pytest.raises(TransportError, match=words):
                await open_link(replace(endpoint_of(meter), **change), retransmit_s=1)


@pytest.mark.parametrize("kind", ["tcp", "udp"])
@pytest.mark.parametrize(("address", "port"), [("a" * 70, 4059), (LOOPBACK, 70_000)])
@in_loop
async def test_an_address_that_cannot_exist_is_a_transport_error(kind, address, port):
    with pytest.raises(TransportError, match="not a valid address"):
        await open_link(Endpoint(kind, address, port), retransmit_s=1)


@pytest.mark.parametrize("physical_address", [None, 17, 0x3FFF])
@in_loop
async def test_the_client_can_call_the_meter_in_one_two_or_four_bytes(physical_address):
    async with running_meter(transport="hdlc") as meter:
        client = Client()
        async with linked(endpoint_of(meter, physical_address=physical_address)) as link:
            await drive(link, 16, client.associate())
            assert (await drive(link, 16, client.get(COUNTER))).value == 0


@in_loop
async def test_a_datagram_and_a_connection_tell_who_sent_them():
    heard = asyncio.Queue()
    udp = await transport.listen_udp(LOOPBACK, 0, lambda *what: heard.put_nowait(what))
    tcp = await transport.listen(LOOPBACK, 0, heard.put_nowait)
    await transport.send_datagram(LOOPBACK, udp.port, b"hello")
    datagram, sender = await heard.get()
    assert (datagram, sender.address) == (b"hello", LOOPBACK)
    with socket.create_connection((LOOPBACK, tcp.port)) as caller:
        connection = await heard.get()
        assert connection.peer == transport.Peer(*caller.getsockname())
    for each in udp, tcp, connection:
        each.close()
