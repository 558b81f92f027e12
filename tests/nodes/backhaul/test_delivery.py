"""What crosses the backhaul, in which order, and how often."""

import asyncio
from dataclasses import replace

import pytest

from nodes.backhaul import certificates
from nodes.messages import Item, PushFirmware, Read, SwitchRelay, Target
from nodes.meter import defaults
from tests.nodes.ap.rig import ADDRESS, CERTIFICATES, commands_at, names, rigged
from tests.nodes.bench import image_of, until

SERIAL_NUMBER = Read(Item("serial_number"))
SIZE = 100_000
IMAGE, DIGEST = image_of(SIZE)
PUSH = PushFirmware("2.0", IMAGE)
STRANGER = Target("stranger", ADDRESS, via="ap")


@pytest.mark.parametrize(
    ("own", "cause"),
    [
        (CERTIFICATES["other-ap"].own, "hostname mismatch"),
        (certificates.issue(["ap"])["ap"].own, "certificate signature failure"),
    ],
    ids=["another name", "another authority"],
)
@rigged
async def test_the_hes_sends_nothing_to_an_impostor(rig, caplog, own, cause):
    await rig.add_meters()
    await rig.start_hes()
    shown = replace(CERTIFICATES["ap"], own=own)
    await rig.start_ap(backhaul=replace(rig.ap_config().backhaul, certificates=shown))
    read = await rig.begin(SERIAL_NUMBER)
    await until(lambda: f"no connection to ap: TLS failed: {cause}" in caplog.text)
    assert not read.done()
    await rig.start_ap()
    assert (await read).value == "MNT00000001"


@pytest.mark.parametrize("stopped", ["before it is sent", "before the result", "after the result"])
@rigged
async def test_a_hes_that_starts_again_gets_the_result_of_the_same_job(rig, stopped):
    meter = await rig.start()
    calls, job = commands_at(meter, defaults.RELAY), rig.job(SwitchRelay(False))
    if stopped != "after the result":
        (rig.down if stopped == "before it is sent" else rig.up).cut()
    first = asyncio.create_task(rig.outcomes(job))
    await asyncio.sleep(0.01)
    if stopped == "before the result":
        await until(lambda: rig.ap.inventory().ap.waiting_bytes)
    elif stopped == "after the result":
        await first
    first.cancel()
    await rig.start_hes()
    rig.down.mend()
    rig.up.mend()
    (outcome,) = await rig.outcomes(job)
    assert (outcome.value, outcome.attempts) == ("disconnected", 1)
    await rig.outcome(SERIAL_NUMBER)
    assert names(calls) == ["remote_disconnect"]


@pytest.mark.parametrize("restarted", [None, "start_ap", "start_hes"])
@rigged
async def test_an_image_that_is_cut_off_goes_on_where_it_stopped(rig, restarted):
    meter = await rig.start()
    rig.down.allowance = 0.7 * SIZE
    job = rig.job(PUSH)
    first = asyncio.create_task(rig.outcomes(job))
    await until(lambda: rig.down.is_cut)
    await asyncio.sleep(0.1)
    first.cancel()
    rig.down.cut()
    if restarted:
        await getattr(rig, restarted)()
    rig.down.mend()
    (outcome,) = await rig.outcomes(job)
    assert (outcome.error, meter.inventory().image_sha256) == ("", DIGEST)
    assert SIZE < rig.down.carried < 1.5 * SIZE


@rigged
async def test_a_second_job_with_the_same_image_does_not_send_it_even_after_restarts(rig):
    await rig.start(meters=2)
    await rig.outcome(PUSH, targets=rig.targets[:1])
    await rig.start_ap()
    await rig.start_hes()
    outcome = await rig.outcome(PUSH, targets=rig.targets[1:])
    assert (outcome.error, rig.meters[1].inventory().image_sha256) == ("", DIGEST)
    assert rig.down.carried < 1.3 * SIZE


@rigged
async def test_an_image_whose_job_was_refused_is_sent_again(rig):
    await rig.start()
    push = PushFirmware("2.0", image_of(100)[0])
    assert "no meter called" in (await rig.outcome(push, targets=[STRANGER])).error
    assert (await rig.outcome(push)).error == ""


@rigged
async def test_a_disconnect_overtakes_an_image_on_the_backhaul(rig):
    await rig.start()
    rig.down.cut()
    push = await rig.begin(PushFirmware("2.0", image_of(3_000_000)[0]))
    rig.down.rate = 100_000
    rig.down.mend()
    await until(lambda: rig.down.carried > 20_000)
    assert (await rig.outcome(SwitchRelay(False))).value == "disconnected"
    assert rig.down.carried < 1_000_000
    push.cancel()


@rigged
async def test_results_wait_for_each_other_and_are_compressed(rig):
    await rig.add_meters(20)
    await rig.start_hes()
    await rig.start_ap({"batch_delay_s": 3600})
    await rig.outcome(SERIAL_NUMBER, targets=rig.targets[:1])
    before = rig.up.carried
    outcomes = await rig.outcomes(rig.job(SERIAL_NUMBER, concurrency=1))
    assert {x.value for x in outcomes} == {f"MNT{number:08d}" for number in range(1, 21)}
    # A result has about 100 bytes of CBOR, and a frame of its own would cost 28 more with TLS.
    assert rig.up.carried - before < 20 * 40


@rigged
async def test_a_full_queue_at_the_hes_refuses_new_jobs_but_not_urgent_ones(rig):
    meter = await rig.start(peer={"queue_bytes": 3000})
    rig.down.cut()
    reads = [await rig.begin(SERIAL_NUMBER) for _ in range(25)]
    refused = [read.result().error for read in reads if read.done()]
    assert 0 < len(refused) < 10
    assert all(error.startswith("refused: the queue for ap is full") for error in refused)
    disconnect = await rig.begin(SwitchRelay(False))
    rig.down.mend()
    values = [outcome.value for outcome in await asyncio.gather(*reads)]
    assert values == ["MNT00000001"] * (25 - len(refused)) + [""] * len(refused)
    assert ((await disconnect).error, meter.inventory().relay) == ("", "disconnected")
    assert (await rig.outcome(SERIAL_NUMBER)).error == ""


@rigged
async def test_an_ap_refuses_a_job_that_its_own_queue_cannot_hold(rig):
    await rig.add_meters()
    await rig.start_hes()
    await rig.start_ap({"queue_bytes": SIZE})
    assert (await rig.outcome(PUSH)).error == "refused: the AP's queue is full"
    assert (await rig.outcome(SERIAL_NUMBER)).error == ""


@rigged
async def test_a_link_too_slow_for_one_batch_within_the_timeout_still_gets_it_across(rig):
    rig.down.rate = 8000
    await rig.start(peer={"timeout_s": 0.05})
    outcome = await rig.outcome(PushFirmware("2.0", image_of(3000)[0]))
    assert outcome.value == "2.0"
