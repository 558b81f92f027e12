"""Polls, pushes and the cache."""

import asyncio
import time
from dataclasses import replace

import pytest

from nodes.messages import Item, Poll, PushConfig, Read, ReadProfile, SwitchRelay
from nodes.messages.inspection import ApView, Inspect, QueueView
from nodes.meter import defaults
from nodes.metering.events import Event
from tests.nodes.ap.rig import ADDRESS, PUSH_PORT, Hop, rigged
from tests.nodes.bench import LOOPBACK, until
from tests.nodes.meter.rig import events

RELAY = Item("relay")
HOUR_S = 3600


async def start_polling(rig, every_s, peer=None, **what):
    await rig.start_hes()
    await rig.start_ap(peer, polls=(Poll(tuple(rig.targets), every_s, **what),))


async def two_more_polls(rig):
    """The second has begun after this call."""
    began_at = time.monotonic()
    await until(lambda: sum(x.read_at > began_at for x in rig.polls) >= 2)


def codes_told(rig):
    rows = (x for poll in rig.polls for x in poll.readings if x.object == "event_log")
    return [int(row.value.removeprefix("event_code=")) for row in rows]


@rigged
async def test_only_a_read_that_allows_for_its_age_is_answered_from_the_cache(rig):
    meter = await rig.start()
    began_at = time.monotonic()
    assert (await rig.outcome(Read(RELAY, HOUR_S))).attempts == 1
    meter.model.relay.remote_disconnect()
    await asyncio.sleep(0.2)
    await rig.start_ap()
    hit = await rig.outcome(Read(RELAY, HOUR_S))
    assert (hit.value, hit.attempts) == ("connected", 0)
    assert 0.2 <= hit.age_s <= time.monotonic() - began_at
    for read in Read(RELAY, 0.1), Read(RELAY):
        began_at = time.monotonic()
        fresh = await rig.outcome(read)
        assert (fresh.value, fresh.attempts) == ("disconnected", 1)
        assert 0 <= fresh.age_s <= time.monotonic() - began_at


@rigged
async def test_a_polled_value_is_cached_until_a_command(rig):
    await rig.add_meters()
    await start_polling(rig, HOUR_S, items=(RELAY,))
    await until(lambda: rig.polls)
    assert (await rig.outcome(Read(RELAY, HOUR_S))).attempts == 0
    await rig.outcome(SwitchRelay(False))
    assert (await rig.outcome(Read(RELAY, HOUR_S))).value == "disconnected"


@rigged
async def test_a_poll_that_a_command_overtakes_does_not_cache_what_it_read_before(rig):
    meter = await rig.add_meters()
    field = await rig.stack.enter_async_context(Hop(meter.port))
    field.rate, rig.targets[0] = 3000, replace(rig.targets[0], port=field.port)
    gets, relay = [], meter.model.relay
    relay.get = lambda index, get=relay.get: gets.append(index) or get(index)
    await start_polling(rig, HOUR_S, items=(RELAY,), profiles=("event_log", "load_profile"))
    await until(lambda: gets)
    await rig.outcome(SwitchRelay(False))
    field.rate = float("inf")
    await until(lambda: rig.polls)
    assert rig.polls[0].readings[0].value == "connected"
    assert (await rig.outcome(Read(RELAY, HOUR_S))).value == "disconnected"


@rigged
async def test_a_cached_profile_is_the_one_that_the_meter_would_give(rig):
    meter = await rig.add_meters()
    now_s = meter.model.metering.now().clock_s
    meter.model.metering.set_clock(now_s + (100 - now_s) % 900)  # No row falls due meanwhile.
    await start_polling(rig, 0.05, profiles=("load_profile",), history_s=6 * HOUR_S)
    await two_more_polls(rig)
    cached = await rig.outcome(ReadProfile(last_s=2 * HOUR_S, max_age_s=60))
    fresh = await rig.outcome(ReadProfile(last_s=2 * HOUR_S))
    assert (cached.attempts, fresh.attempts) == (0, 1)
    assert (cached.table, cached.value) == (fresh.table, fresh.value)
    assert len(fresh.table.rows) >= 7
    for beyond in {"last_s": 7 * HOUR_S}, {"last_s": HOUR_S, "columns": ("energy",)}:
        assert (await rig.outcome(ReadProfile(max_age_s=60, **beyond))).attempts == 1


@rigged
async def test_like_rows_of_one_instant_come_once_each_even_if_polls_fall_between_them(rig):
    meter = await rig.add_meters()
    metering = meter.model.metering
    await start_polling(rig, 0.03, profiles=("event_log",), history_s=HOUR_S)
    for codes in [100, 100], [100], [101, 100, 100], []:
        with metering.at(metering.now()):
            for code in codes:
                metering.report(code)
        await two_more_polls(rig)
    assert codes_told(rig) == [Event.POWER_UP, 100, 100, 100, 101, 100, 100]


@pytest.mark.parametrize("history_s", [0, 2 * HOUR_S], ids=["no row yet", "after a row"])
@rigged
async def test_rows_come_once_each_when_the_clock_is_set_back(rig, history_s):
    meter = await rig.add_meters()
    metering = meter.model.metering
    metering.set_clock(metering.now().clock_s + 60)
    meter.model.event_log.reset()
    metering.set_clock(metering.now().clock_s + 60)
    metering.timekeeper = metering.timekeeper._replace(clock_s=metering.timekeeper.clock_s + 60)
    too_old = 0 if history_s else len(events(meter.model))
    await start_polling(rig, 0.03, profiles=("event_log",), history_s=history_s)
    await two_more_polls(rig)
    for back_s in 600, 10:
        metering.set_clock(metering.now().clock_s - back_s)
        metering.report(100)
        await two_more_polls(rig)
        assert codes_told(rig) == events(meter.model)[too_old:]


@rigged
async def test_a_full_queue_refuses_polls_but_keeps_what_it_has_and_loses_no_row(rig):
    meter = await rig.add_meters()
    rig.up.cut()
    small = {"queue_bytes": 1000}
    await start_polling(rig, 0.02, small, items=(RELAY,), profiles=("event_log",), history_s=60)
    await until(lambda: rig.ap.inventory().ap.refused)
    held = rig.ap.inventory().ap.waiting_bytes
    disconnect = await rig.begin(SwitchRelay(False))
    await until(lambda: meter.inventory().relay == "disconnected")
    refused = rig.ap.inventory().ap.refused
    await until(lambda: rig.ap.inventory().ap.refused > refused + 1)
    assert 900 <= held < rig.ap.inventory().ap.waiting_bytes < 1400
    state, view = rig.ap.inventory().ap, await rig.ap.answer(Inspect())
    queue = QueueView(state.open_jobs, state.waiting_bytes, 1000, state.refused)
    assert view == ApView("store-and-forward", queue)
    rig.up.mend()
    assert (await disconnect).value == "disconnected"
    await two_more_polls(rig)
    assert sum(x.readings[0].value == "connected" for x in rig.polls) >= 5
    assert codes_told(rig) == [Event.POWER_UP, Event.REMOTE_DISCONNECTION]


@rigged
async def test_a_registration_and_its_notice_outlast_a_restart(rig):
    push = PushConfig(ADDRESS, PUSH_PORT, register=True)
    meter = await rig.add_meters(address=LOOPBACK, push=push)
    meter.model.device.objects[defaults.BOOT_PUSH.logical_name].randomisation_start_interval = 0
    await rig.start_ap()
    pushing = asyncio.create_task(meter.run())
    await until(lambda: rig.ap.inventory().ap.registered)
    await rig.start_ap()
    assert rig.ap.inventory().ap.registered == ("meter-1",)
    await rig.start_hes()
    await until(lambda: not rig.ap.inventory().ap.waiting_bytes)
    assert [(x.meter, x.kind, x.error) for x in rig.pushes] == [("meter-1", "boot", "")]
    pushing.cancel()
