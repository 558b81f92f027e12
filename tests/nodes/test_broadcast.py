"""The sender of broadcasts, an AP's relay, and their sockets."""

import asyncio
from contextlib import closing
from itertools import pairwise
from types import SimpleNamespace

import pytest

from nodes import clock
from nodes.ap.relay import Relay
from nodes.hes import broadcast
from nodes.hes.broadcast import SHORTEST_GAP_S, Broadcaster
from nodes.hes.errors import Setback
from nodes.messages import BroadcastRelay
from nodes.meter.defaults import IMAGE_TRANSFER
from nodes.transport.base import TransportError
from nodes.transport.multicast import header_bytes, listen_multicast, open_multicast
from nodes.transport.udp import open_sender
from protocols.dlms.broadcast import Receiver
from tests.nodes.bench import LOOPBACK, in_loop
from tests.nodes.multicast import KEYS, at_once, domain, free_port, overhearing

# Headers of IPv4, UDP, the wrapper and the request, the block's number and length, and the block.
IP_BYTES = 20 + 8 + 8 + 13 + 11 + 1024


@in_loop
async def test_blocks_go_once_from_the_first_on_and_one_counter_spans_all_sends():
    broadcaster, receiver = Broadcaster(LOOPBACK), Receiver(IMAGE_TRANSFER)
    with overhearing() as (port, heard):
        for first in (2, 4, 1):
            await broadcaster.send(
                domain(port), b"aabbccd", 2, ciphered=True, first=first, before_block=at_once
            )
        blocks = [receiver.decode(await heard.get(), KEYS) for _ in range(5)]
        assert blocks == [(2, b"cc"), (3, b"d"), (1, b"bb"), (2, b"cc"), (3, b"d")]
        assert heard.empty()


@pytest.fixture
def timed(monkeypatch):
    """Sends on a clock that only waits move. Gives the time of each block, and then of the end."""

    def run(blocks, overshoot_s=0.0, pauses=None, **pace):
        now, times = 0.0, []

        async def sleep(delay_s):
            nonlocal now
            now += delay_s + overshoot_s

        async def before_block(number):
            nonlocal now
            now += (pauses or {}).get(number, 0.0)
            times.append(now)

        monkeypatch.setattr(clock, "monotonic", lambda: now)
        monkeypatch.setattr(broadcast, "asyncio", SimpleNamespace(sleep=sleep))
        to, image = domain(free_port(), **pace), bytes(1024 * blocks)
        asyncio.run(
            Broadcaster(LOOPBACK).send(to, image, 1024, ciphered=False, before_block=before_block)
        )
        return [*times, now]

    return run


def test_each_block_has_the_time_of_its_ip_bytes_and_late_wake_ups_do_not_add_up(timed):
    gap_s = 0.01 + IP_BYTES * 1e-5
    times = timed(50, overshoot_s=0.004, packet_s=0.01, byte_s=1e-5)
    assert times[1:] == pytest.approx([number * gap_s + 0.004 for number in range(1, 51)])


@pytest.mark.parametrize("pause_s", [0.02, 5.0])
def test_no_burst_follows_a_pause(timed, pause_s):
    times = timed(4, pauses={2: pause_s}, packet_s=0.1)
    assert [b - a for a, b in pairwise(times)] == pytest.approx([0.1, 0.1 + pause_s, 0.1, 0.1])


def test_a_zero_pace_has_a_floor(timed):
    assert timed(10)[-1] == pytest.approx(10 * SHORTEST_GAP_S)


def test_ipv6_has_longer_headers():
    assert (header_bytes("10.0.0.1"), header_bytes("fd00::1")) == (20 + 8, 40 + 8)


@in_loop
async def test_a_transport_failure_is_a_setback_that_names_its_cause():
    port = free_port()
    for to, cause in (
        (domain(port, "absent"), "on device 'absent': no such device"),
        (domain(relay=(LOOPBACK, port)), f"through 127.0.0.1 port {port}: connection refused"),
    ):
        with pytest.raises(Setback, match=f"^cannot broadcast {cause}$"):
            await Broadcaster(LOOPBACK).send(to, bytes(50), 1, ciphered=True, before_block=at_once)


@in_loop
async def test_a_listener_that_is_busy_for_150_blocks_loses_none():
    with overhearing() as (port, heard), closing(open_multicast(LOOPBACK, "lo", port)) as outlet:
        datagrams = [bytes((number,)) * 1086 for number in range(150)]
        assert all(map(outlet.offer, datagrams))
        assert [await heard.get() for _ in datagrams] == datagrams


@in_loop
async def test_a_missing_device_is_named():
    with pytest.raises(TransportError, match=r"on device 'absent', UDP port 9: no such device$"):
        listen_multicast(LOOPBACK, "absent", 9, print)
    with pytest.raises(TransportError, match=r"on device 'absent': no such device$"):
        await Relay(LOOPBACK, BroadcastRelay(LOOPBACK, 0, "absent")).start()


@in_loop
async def test_a_relay_passes_on_its_sources_datagrams_unchanged_and_nobody_elses():
    with (
        overhearing() as (port, heard),
        closing(Relay(LOOPBACK, BroadcastRelay("127.0.0.2", 0, "lo", port))) as relay,
    ):
        await relay.start()
        for address in ("127.0.0.3", "127.0.0.2"):
            with closing(await open_sender(address, LOOPBACK, relay.port)) as outlet:
                await outlet.send(address.encode())
        assert await heard.get() == b"127.0.0.2"

        to = domain(relay=(LOOPBACK, relay.port))
        await Broadcaster("127.0.0.2").send(to, b"ab", 2, ciphered=True, before_block=at_once)
        assert Receiver(IMAGE_TRANSFER).decode(await heard.get(), KEYS) == (0, b"ab")
