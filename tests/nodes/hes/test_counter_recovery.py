from contextlib import suppress

import pytest

from nodes.hes.errors import Refused, Setback
from nodes.hes.session import Contact, Session, new_sender
from nodes.messages import Target
from nodes.meter.defaults import FIRMWARE_VERSION, RELAY
from protocols.dlms.security import MAX_COUNTER
from tests.nodes.bench import LOOPBACK, in_loop, running_meter, target
from tests.nodes.hes.test_program import nonces
from tests.nodes.proxy import PASS, proxied


def counter_error(lowest_acceptable):
    return b"\xd8\x01\x06" + lowest_acceptable.to_bytes(4)


async def opened(to, contact):
    session = Session(to, contact, 20)
    await session.open()
    return session


async def overtake(to, counter):
    await (await opened(to, Contact(new_sender(counter)))).close()


@in_loop
async def test_being_overtaken_in_mid_association_leaves_the_fleets_counter_alone():
    fleet = new_sender()
    async with running_meter() as meter, proxied(meter) as proxy:
        session = await opened(target(proxy), Contact(fleet))
        for counter, requests in (1_000_000, 4), (2_000_000, 2):
            await overtake(target(meter), counter)
            proxy.requests.clear()
            assert await session.read(FIRMWARE_VERSION, "value") == b"1.0.0"
            assert len(proxy.requests) == requests  # A new association only the first time.
        await session.close()
    assert fleet.next_counter < 10


@pytest.mark.parametrize("fixed_title", [False, True])
@pytest.mark.parametrize("exchange", range(4))
@in_loop
async def test_a_forged_low_counter_makes_no_nonce_come_twice(exchange, fixed_title):
    def fate(number, apdu):
        return counter_error(1) if number in (exchange, exchange + 5) else PASS

    contact = Contact(new_sender(50), fixed_title=fixed_title)
    async with running_meter() as meter, proxied(meter, fate) as proxy:
        session, reads = Session(target(proxy), contact, 20), 0
        for _ in range(4):
            with suppress(Setback, Refused):
                await session.open()
                reads += bool(await session.read(FIRMWARE_VERSION, "value"))
                await session.read(FIRMWARE_VERSION, "value")
            await session.close()
    ours = [nonce for nonce in nonces(proxy.frames) if nonce[0].startswith(b"MNH")]
    counters = [int.from_bytes(counter) for _, counter in ours]
    assert reads >= 2
    assert counters == sorted(set(counters))
    assert counters[0] == 50


@in_loop
async def test_a_forged_high_counter_does_not_use_up_that_of_the_fleet():
    fleet = new_sender()
    fates = {2: counter_error(MAX_COUNTER - 100)}
    async with running_meter() as meter, proxied(meter, lambda n, _: fates.get(n, PASS)) as proxy:
        session = await opened(target(proxy), Contact(fleet))
        assert await session.read(FIRMWARE_VERSION, "value") == b"1.0.0"
        await session.close()
    assert fleet.next_counter < 10


@in_loop
async def test_a_meter_that_refuses_every_counter_is_given_up():
    def fate(number, apdu):
        return counter_error(100 * number) if apdu[0] == 0xC0 else PASS

    async with running_meter() as meter, proxied(meter, fate) as proxy:
        session = await opened(target(proxy), Contact(new_sender()))
        with pytest.raises(Setback, match="another client keeps raising"):
            await session.read(FIRMWARE_VERSION, "value")
        await session.close()


@in_loop
async def test_over_udp_a_method_is_not_repeated_if_the_meter_may_have_seen_its_counter():
    async with running_meter(transport="udp") as meter:
        contact = Contact(new_sender())
        session = await opened(Target("meter", LOOPBACK, port=meter.port, transport="udp"), contact)
        # As a meter stands that acted on the first copy of a datagram, and refuses the second.
        meter.model.device.accounts[1].guard.accept(contact.sender.next_counter)
        with pytest.raises(Setback, match="invocation-counter-error"):
            await session.invoke(RELAY, "remote_disconnect")
        assert meter.inventory().relay == "connected"
