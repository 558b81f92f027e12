import asyncio
import random
from contextlib import asynccontextmanager

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from nodes import transport
from nodes.hes.push_receiver import MAX_CONNECTIONS, MAX_REFUSALS, PushReceiver
from nodes.messages import Secrets, Target
from tests.nodes.bench import LOOPBACK, in_loop, until

# data-notification 1, sent 2030-01-31 12:00 at UTC+2: the boot push's name, and the number 7.
BOOT = bytes.fromhex("0f 00000001 0c 07ee011f040c000000ff8800 0202 0906 0007190900ff 1107")


def wrapped(apdu):
    return bytes.fromhex("000100010001") + len(apdu).to_bytes(2) + apdu


def ciphered(counter, apdu=BOOT, key=None):
    secrets, title, header = Secrets(), b"METER001", b"\x30" + counter.to_bytes(4)
    cipher = AESGCM(key or secrets.encryption_key)
    sealed = cipher.encrypt(title + header[1:], apdu, b"\x30" + secrets.authentication_key)[:-4]
    return b"\xdb\x08" + title + bytes((len(header + sealed),)) + header + sealed


@asynccontextmanager
async def receiving(security="hls-gmac", address=LOOPBACK):
    pushes = []
    receiver = PushReceiver([Target("meter", address, security)], pushes.append)
    await receiver.start(LOOPBACK, 0)
    try:
        yield receiver.port, pushes
    finally:
        receiver.close()


async def by_tcp(port, octets):
    connection = await transport.connect(LOOPBACK, port)
    await connection.send(octets)
    connection.close()


async def by_udp(port, octets):
    await transport.send_datagram(LOOPBACK, port, octets)


@pytest.mark.parametrize("send", [by_tcp, by_udp])
@pytest.mark.parametrize(("security", "apdu"), [("none", BOOT), ("hls-gmac", ciphered(5))])
@in_loop
async def test_a_push_is_reported_with_its_kind_time_and_values(send, security, apdu):
    async with receiving(security) as (port, pushes):
        await send(port, wrapped(apdu))
        await until(lambda: pushes)
    (push,) = pushes
    assert (push.meter, push.kind, push.values, push.error) == ("meter", "boot", "(7)", "")
    assert push.sent == "2030-01-31T12:00:00+02:00"


@in_loop
async def test_a_push_may_be_overtaken_but_not_repeated_forged_or_clear():
    apdus = ciphered(9), ciphered(8), ciphered(8), ciphered(10, key=bytes(16)), BOOT, ciphered(10)
    async with receiving() as (port, pushes):
        for count, apdu in enumerate(apdus, 1):
            await by_udp(port, wrapped(apdu))
            await until(lambda count=count: len(pushes) == count)
    assert [not push.error for push in pushes] == [True, True, False, False, False, True]


@in_loop
async def test_an_old_push_stays_refused_after_many_newer_ones():
    async with receiving() as (port, pushes):
        await by_tcp(port, b"".join(wrapped(ciphered(n)) for n in (*range(1, 200), 3)))
        await until(lambda: len(pushes) == 200)
    assert [push.error for push in pushes if push.error] == ["invocation counter 3 has been used"]


@in_loop
async def test_a_stranger_is_hung_up_on():
    async with receiving(address="fd00::9") as (port, pushes):
        with pytest.raises(transport.TransportError):
            await (await transport.connect(LOOPBACK, port)).receive()
    assert not pushes


@in_loop
async def test_damaged_pushes_and_stalled_connections_leave_room_for_a_good_push():
    rng = random.Random(1)
    async with receiving() as (port, pushes):
        stalled = [await transport.connect(LOOPBACK, port) for _ in range(MAX_CONNECTIONS + 1)]
        with pytest.raises(transport.TransportError):
            await stalled[0].receive()
        for _ in range(MAX_REFUSALS + 50):
            damaged = bytearray(ciphered(1))
            damaged[rng.randrange(len(damaged))] ^= rng.randrange(1, 256)
            await by_udp(port, wrapped(bytes(damaged[: rng.randrange(1, len(damaged) + 1)])))
            await asyncio.sleep(0)
        await by_udp(port, wrapped(ciphered(1)))
        await until(lambda: pushes and not pushes[-1].error)
    assert len(pushes) == MAX_REFUSALS + 1
    assert pushes[-2].error.endswith("further refusals go untold")
