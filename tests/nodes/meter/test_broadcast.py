"""A meter that hears image blocks by multicast, on loopback."""

import asyncio
import random
import socket
from contextlib import asynccontextmanager, closing

import pytest

from nodes.hes.broadcast import Broadcaster
from nodes.messages import BroadcastReception, Identity, MeterConfig, Secrets
from nodes.meter import defaults
from nodes.meter.image_transfer import Timings
from nodes.meter.program import Meter
from nodes.transport.multicast import open_multicast
from protocols.dlms import broadcast
from protocols.dlms.classes import ImageBlock, ImageTransferStatus, SecurityPolicy
from protocols.dlms.security import Keys, Sender
from tests.nodes.bench import LOOPBACK, TRANSPORTS, image_of, in_loop, running_meter, until
from tests.nodes.meter.rig import find, new_model, send_image
from tests.nodes.multicast import KEYS, at_once, domain, free_port, overhearing

IMAGE, _ = image_of(3000)
NEW_KEY = b"a key that's new"


def block(number, keys=KEYS, counter=None, value=None):
    value = IMAGE[number * 1024 :][:1024] if value is None else value
    sender = Sender(b"HEADEND1", counter or number + 1)
    return broadcast.encode(defaults.IMAGE_TRANSFER, ImageBlock(number, value), keys, sender)


def listening(*arguments, keys=KEYS, **settings):
    reception = BroadcastReception(("lo",), keys, free_port())
    return running_meter(*arguments, broadcast=reception, **settings)


@asynccontextmanager
async def receiving(*arguments, **settings):
    async with listening(*arguments, **settings) as meter:
        send_image(meter.model, IMAGE, [])
        yield meter


async def after(meter, *datagrams):
    """The blocks that the meter holds, once a second listener has heard these too."""
    with (
        overhearing(meter.config.broadcast.port) as (port, heard),
        closing(open_multicast(LOOPBACK, "lo", port)) as outlet,
    ):
        for datagram in datagrams:
            await outlet.send(datagram)
            await heard.get()
        await asyncio.sleep(0.02)
    return find(meter.model, defaults.IMAGE_TRANSFER).image_transferred_blocks_status


def account_of(meter):
    return meter.model.device.accounts[defaults.MANAGEMENT_CLIENT]


@pytest.mark.parametrize("transport", TRANSPORTS)
@in_loop
async def test_one_broadcast_gives_each_meter_an_image_that_verifies(transport):
    port = free_port()
    settings = {"transport": transport, "broadcast": BroadcastReception(("lo",), KEYS, port)}
    async with running_meter(**settings) as one, running_meter("none", **settings) as other:
        transfers = [send_image(meter.model, IMAGE, []) for meter in (one, other)]
        sender = Broadcaster(LOOPBACK)
        await sender.send(domain(port), IMAGE, 1024, ciphered=True, before_block=at_once)
        await until(lambda: all(len(each.records) == 3 for each in transfers))
        for each in transfers:
            each.image_verify(0)
            assert each.image_to_activate_info[0].signature == IMAGE[-32:]


@pytest.mark.parametrize(
    ("security", "policy", "held"),
    [
        ("hls-gmac", SecurityPolicy.NOTHING, "010"),
        ("lls", SecurityPolicy.NOTHING, "110"),
        ("none", SecurityPolicy.NOTHING, "110"),
        ("none", SecurityPolicy.AUTHENTICATED, "010"),
    ],
)
@in_loop
async def test_clear_blocks_are_taken_only_where_clear_requests_are(security, policy, held):
    async with receiving(security) as meter:
        account_of(meter).activated_policy = policy
        assert await after(meter, block(0, keys=None), block(1)) == held


@in_loop
async def test_a_block_from_before_the_transfer_is_neither_taken_nor_open_to_replay():
    async with listening() as meter:
        assert await after(meter, block(0)) == ""
        send_image(meter.model, IMAGE, [])
        assert await after(meter, block(0), block(1)) == "010"


@in_loop
async def test_a_verified_image_is_left_alone():
    async with listening() as meter:
        transfer = send_image(meter.model, IMAGE, range(3))
        transfer.image_verify(0)
        await after(meter, block(0, value=bytes(1024)))
        assert transfer.image_transfer_status is ImageTransferStatus.IMAGE_VERIFICATION_SUCCESSFUL
        assert transfer.records[0] == IMAGE[:1024]


@in_loop
async def test_a_transferred_broadcast_key_replaces_the_factorys():
    async with receiving() as meter:
        account_of(meter).broadcast_key = NEW_KEY
        assert await after(meter, block(0), block(1, Keys(NEW_KEY, KEYS.authentication))) == "010"


@pytest.mark.parametrize(
    ("authentication", "held"), [(Secrets().authentication_key, "010"), (bytes(16), "100")]
)
@in_loop
async def test_a_new_authentication_key_counts_if_broadcasts_used_the_old(authentication, held):
    old, new = Keys(KEYS.encryption, authentication), Keys(KEYS.encryption, NEW_KEY)
    async with receiving(keys=old) as meter:
        account_of(meter).change_keys(Keys(Secrets().encryption_key, NEW_KEY))
        assert await after(meter, block(0, old), block(1, new)) == held


@in_loop
async def test_garbage_costs_one_line_of_the_log(caplog):
    rng = random.Random(1)
    garbage = [rng.randbytes(size) for size in range(200)]
    misfits = block(0, value=b"short"), block(3, counter=2, value=bytes(1024))
    async with receiving() as meter:
        assert await after(meter, *garbage, *misfits, block(2)) == "001"
    assert caplog.text.count("discarding a broadcast") == 1


@in_loop
async def test_a_meter_shares_its_udp_port_number_with_the_group_and_never_answers():
    port = free_port()
    reception = BroadcastReception(("lo",), KEYS, port)
    meter = Meter(
        MeterConfig(Identity("m", 1, LOOPBACK, 7), "none", port, "udp", broadcast=reception)
    )
    await meter.start()
    transfer = send_image(meter.model, IMAGE, [])
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        client.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(LOOPBACK))
        client.sendto(block(0), ("224.0.0.1", port))
        await until(lambda: transfer.records)
        await meter.stop()
        with pytest.raises(BlockingIOError):
            client.recv(2000, socket.MSG_DONTWAIT)


@in_loop
async def test_a_meter_is_deaf_while_it_reboots_and_listens_again_after(caplog):
    caplog.set_level("INFO")
    async with listening(timings=Timings(grace_s=0, boot_s=1)) as meter:
        send_image(meter.model, IMAGE, range(3)).image_activate(0)
        await until(lambda: "rebooting" in caplog.text)
        await after(meter, block(0))  # Had it heard this, the same again would be a replay.
        await until(lambda: "2.0.0 listens" in caplog.text)
        send_image(meter.model, IMAGE, [])
        assert await after(meter, block(0)) == "100"


@in_loop
async def test_blocks_are_stored_as_they_come(tmp_path):
    async with receiving(state=tmp_path) as meter:
        await after(meter, block(1))
    with closing(new_model(state=tmp_path)) as model:
        assert find(model, defaults.IMAGE_TRANSFER).image_transferred_blocks_status == "010"
