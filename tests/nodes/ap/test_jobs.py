"""Jobs that come too late, too early, or make no sense."""

import asyncio
import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import pytest

from nodes import clock
from nodes.hes import operations
from nodes.messages import (
    Item,
    PushFirmware,
    Read,
    ReadProfile,
    SendApdu,
    SwitchRelay,
    SyncClock,
    Target,
    Write,
)
from nodes.meter import defaults
from nodes.meter.program import MAX_CONNECTIONS
from nodes.metering.events import Event
from tests.nodes.ap.rig import ADDRESS, Hop, commands_at, names, rigged
from tests.nodes.bench import image_of, until
from tests.nodes.meter.rig import events

SERIAL_NUMBER = Read(Item("serial_number"))
FAR_EAST = timezone(timedelta(hours=23, minutes=59))


async def start_behind_a_hop(rig):
    """The meter, and the way to it."""
    meter = await rig.add_meters()
    field = await rig.stack.enter_async_context(Hop(meter.port))
    rig.targets[0] = replace(rig.targets[0], port=field.port)
    await rig.start_hes()
    await rig.start_ap()
    return meter, field


@rigged
async def test_a_disconnect_that_is_held_up_on_the_backhaul_expires(rig):
    calls = commands_at(await rig.start(), defaults.RELAY)
    rig.down.cut()
    disconnect = await rig.begin(SwitchRelay(False), expires_at=clock.monotonic() + 0.05)
    await asyncio.sleep(0.1)
    rig.down.mend()
    assert (await disconnect).error == "expired before it was begun"
    await rig.outcome(SERIAL_NUMBER)
    assert calls == []


@pytest.mark.parametrize("ap_is_off", [False, True])
@rigged
async def test_a_disconnect_that_is_held_up_in_the_field_expires(rig, ap_is_off):
    meter, field = await start_behind_a_hop(rig)
    calls, expires_at = commands_at(meter, defaults.RELAY), clock.monotonic() + 0.5
    field.cut()
    disconnect = await rig.begin(SwitchRelay(False), expires_at=expires_at, retries=10_000)
    if ap_is_off:
        await until(lambda: rig.ap.inventory().ap.open_jobs or disconnect.done())
        await rig.stop("ap")
    await asyncio.sleep(expires_at - clock.monotonic() + 0.02)
    field.mend()
    if ap_is_off:
        await rig.start_ap()
    assert (await disconnect).error in ("expired", "expired before it was begun")
    await rig.outcome(SERIAL_NUMBER)
    assert calls == []


@rigged
async def test_firmware_pauses_in_the_field_while_another_meter_is_disconnected(rig):
    await rig.add_meters(2)
    slow = await rig.stack.enter_async_context(Hop(rig.meters[1].port))
    slow.rate, rig.targets[1] = 2000, replace(rig.targets[1], port=slow.port)
    await rig.start_hes()
    await rig.start_ap()
    blocks = commands_at(rig.meters[0], defaults.IMAGE_TRANSFER)
    push = await rig.begin(PushFirmware("2.0", image_of(300_000)[0]), targets=rig.targets[:1])
    await until(lambda: blocks)
    disconnect = await rig.begin(SwitchRelay(False), targets=rig.targets[1:])
    await until(lambda: slow.carried)
    before, during = len(blocks), []
    rig.meters[1].model.metering.listeners.append(lambda _: during.append(len(blocks) - before))
    assert (await disconnect).value == "disconnected"
    assert before < 250
    assert during[0] <= 1
    assert (await push).error == ""


@rigged
async def test_commands_that_were_queued_together_reach_a_meter_in_their_order(rig):
    await rig.start(meters=3)
    calls = commands_at(rig.meters[-1], defaults.RELAY)
    rig.down.cut()
    jobs = rig.job(SwitchRelay(False), concurrency=1), rig.job(SwitchRelay(True), rig.targets[-1:])
    both = asyncio.gather(*map(rig.outcomes, jobs))
    await asyncio.sleep(0.01)
    rig.down.mend()
    assert [x.error for outcomes in await both for x in outcomes] == [""] * 4
    assert names(calls) == ["remote_disconnect", "remote_reconnect"]


@rigged
async def test_a_backlog_of_jobs_does_not_crowd_a_meter(rig):
    await rig.start()
    rig.down.cut()
    reads = asyncio.gather(*(rig.outcome(SERIAL_NUMBER) for _ in range(2 * MAX_CONNECTIONS)))
    await asyncio.sleep(0.01)
    rig.down.mend()
    assert {(x.error, x.value) for x in await reads} == {("", "MNT00000001")}


SILLY = [
    (Read(Item("enrgy")), "did you mean 'energy'"),
    (Read(Item("")), "unknown name"),
    (Read(Item("\u00b2.0.0")), "OBIS"),
    (Read(Item("\ud800")), "cannot carry"),
    (Read(Item("energy", 2**64 - 1), 60), "class id"),
    (Read(Item("energy", None, -1)), "attribute"),
    (Read(Item("9.9.9.9.9.9"), 60), "refused"),
    (Read(Item("energy"), math.nan), "max_age_s"),
    (Write(Item("enrgy"), "1"), "did you mean 'energy'"),
    (Write(Item("clock"), "9999-12-31T23:59:59-23:59"), "clock"),
    (Write(Item("clock"), b""), "refused"),
    (Write(Item("energy"), "1e999999999999999999999"), "cannot write"),
    (ReadProfile("energy"), "unknown profile"),
    (ReadProfile(start=datetime.min.replace(tzinfo=FAR_EAST)), "between the years"),
    (ReadProfile(end=datetime.max), "between the years"),
    (ReadProfile(start=datetime(2020, 1, 1), end=datetime(2021, 1, 1, tzinfo=UTC)), "for both"),
    (ReadProfile(last_s=1e10, max_age_s=60), "at most"),
    (ReadProfile(last_s=0), "last_s"),
    (ReadProfile(entries=(-1, 2**40)), "counted from 1"),
    (ReadProfile(columns=("voltage",)), "no column"),
    (SyncClock(-1), "tolerance_s"),
    (SendApdu(b""), "APDU"),
    (SendApdu(b"\xff" * 70_000), "APDU"),
    (SendApdu(b"\xc0\x01"), "APDU"),
    (PushFirmware("", b"", broadcast=True), "refused"),
    (PushFirmware("2.0", b"no digest"), "verification"),
    (PushFirmware("2.0", bytes(33 * 2**20)), "33,554,432 bytes"),
]


@rigged
async def test_a_silly_job_ends_in_an_error_and_holds_nothing_up(rig):
    await rig.start()
    for operation, cause in SILLY:
        assert cause in (await rig.outcome(operation)).error
    for terms in {"timeout_s": math.inf}, {"response_timeout_s": 0}, {"retries": 2**70}:
        assert "cannot carry" in (await rig.outcome(SERIAL_NUMBER, **terms)).error
    stranger = Target("stranger", ADDRESS, via="ap")
    assert "no meter called" in (await rig.outcome(SERIAL_NUMBER, targets=[stranger])).error
    await rig.start_ap()
    assert (await rig.outcome(SERIAL_NUMBER)).value == "MNT00000001"
    assert rig.ap.inventory().ap.open_jobs == 0


@rigged
async def test_a_result_that_is_too_long_for_the_backhaul_becomes_an_error(rig, monkeypatch):
    async def read(*_):
        return "x" * 2**25

    await rig.start()
    monkeypatch.setattr(operations, "read", read)
    assert "33,554,432 bytes" in (await rig.outcome(Write(Item("x" * 2**25), ""))).error
    assert "33,554,432 bytes" in (await rig.outcome(SERIAL_NUMBER)).error


@rigged
async def test_a_fault_in_one_job_is_its_result_and_does_not_end_the_ap(rig, monkeypatch):
    await rig.start(meters=2)
    monkeypatch.setattr(operations, "read", lambda *_: 1 / 0)
    for outcome in await rig.outcomes(rig.job(SERIAL_NUMBER)):
        assert outcome.error == "the AP failed: ZeroDivisionError('division by zero')"
    assert [x.error for x in await rig.outcomes(rig.job(SwitchRelay(False)))] == ["", ""]


@rigged
async def test_a_job_for_a_meter_that_the_ap_no_longer_has_ends_in_an_error(rig):
    _, field = await start_behind_a_hop(rig)
    field.cut()
    read = await rig.begin(SERIAL_NUMBER, retries=10_000)
    await until(lambda: rig.ap.inventory().ap.open_jobs)
    await rig.start_ap(meters=())
    assert (await read).error == "the AP has no meter called 'meter-1'"


@rigged
async def test_a_hybrid_ap_and_the_hes_work_on_one_meter_without_a_counter_refusal(rig):
    meter = await rig.add_meters(ap_client=True)
    await rig.start_hes()
    ways = rig.targets[0], replace(rig.targets[0], via=None)
    for _ in range(2):
        await rig.start_ap(mode="hybrid")
        reads = (rig.outcome(SERIAL_NUMBER, targets=[way]) for way in ways * 10)
        assert {(x.value, x.attempts) for x in await asyncio.gather(*reads)} == {("MNT00000001", 1)}
    assert Event.REPLAY_REFUSED not in events(meter.model)
