"""What a station does for the control API when time matters, or the requests are odd."""

from asyncio import create_task, gather, sleep
from base64 import b64encode
from dataclasses import replace
from random import Random

import pytest

from meternet.control.stations.requests import TRIGGERS
from nodes import clock
from nodes.messages.stations import Generator
from nodes.messages.steering import (
    PATIENCE_S,
    Connect,
    Count,
    Generate,
    Look,
    Move,
    Refused,
    Switch,
    Trigger,
)
from nodes.program import Unanswerable
from protocols.ocpp import schemas
from tests.nodes.charger.bench import SILENCE, TWO, VERSIONS, booted, in_virtual_time
from tests.nodes.charger.test_any_payload import CONNECTORS, payload_for

HEARTBEAT, START = Trigger("Heartbeat", {}), Trigger("StartTransaction", {"connectorId": 1})
ODD = [None, True, 0, 1, 1, 2, -1, 1.0, 10**30, "", "1", "Charging", [], [{}], {}, {"type": 1}]


@pytest.mark.parametrize(("timeout_s", "waited_s"), [(5, 5), (600, PATIENCE_S)])
@in_virtual_time
async def test_silence_ends_in_a_reason_in_time(bench, timeout_s, waited_s):
    charger = await bench.boot(options={"response_timeout_s": timeout_s})
    bench.script["Heartbeat"].append(SILENCE)
    began = clock.monotonic()
    with pytest.raises(Unanswerable, match=f"no answer to Heartbeat within {waited_s:g} s"):
        await charger.answer(HEARTBEAT)
    assert clock.monotonic() - began == pytest.approx(waited_s)


@in_virtual_time
async def test_a_connection_or_a_stop_that_gets_no_answer_ends_in_time(bench):
    charger = await bench.boot()
    await charger.answer(START)
    bench.is_black_hole = True
    for request in (Switch(False), Switch(True), Connect(True), HEARTBEAT):
        began = clock.monotonic()
        (outcome,) = await gather(charger.answer(request), return_exceptions=True)
        assert clock.monotonic() - began <= PATIENCE_S + 0.01
        assert outcome is None if isinstance(request, Switch) else "offline" in str(outcome)
    bench.is_black_hole = False
    await sleep(120)
    assert [reason for reason, _ in bench.stops()] == ["Other"]


@in_virtual_time
async def test_a_start_that_loses_its_connection_says_that_it_stays_queued(bench):
    charger = await bench.boot()
    bench.script["StartTransaction"].append(SILENCE)
    asked = create_task(charger.answer(START))
    await bench.settle()
    await bench.cut()
    with pytest.raises(Unanswerable, match=r"offline: .*StartTransaction stays queued"):
        await asked
    await bench.mend()
    assert (await charger.answer(Look())).connectors[1].charge.id == "101"


@pytest.mark.parametrize("version", VERSIONS)
@in_virtual_time
async def test_a_paused_charge_draws_nothing_however_often_it_is_looked_at(bench, version):
    charger = await bench.boot(version, stops_transactions_when_stopped=False)
    await charger.answer(START)
    for is_on, power_w, energy_wh in ((True, 3600, 10), (False, 0, 10), (True, 3600, 20)):
        await charger.answer(Switch(is_on))
        for _ in range(10):
            await sleep(1.001)
            connector = (await charger.answer(Look())).connectors[1]
        assert (connector.power_w, connector.latest_wh) == (pytest.approx(power_w), energy_wh)


@in_virtual_time
async def test_a_stop_during_a_reset_holds_and_a_start_does_not_wait_it_out(bench):
    charger = await bench.boot(reset_s=100)
    await bench.call("Reset", type="Hard")
    with pytest.raises(Unanswerable, match="rebooting"):
        await charger.answer(HEARTBEAT)
    await charger.answer(Switch(False))
    await sleep(200)
    assert len(bench.sent("BootNotification")) == 1
    await charger.answer(Switch(True))
    await bench.settle()
    await bench.call("Reset", type="Hard")
    await gather(charger.answer(Switch(False)), charger.answer(Switch(True)))
    await charger.answer(HEARTBEAT)
    await sleep(200)
    assert len(bench.sent("BootNotification")) == 3


@in_virtual_time
async def test_a_reload_neither_opens_a_closed_connection_nor_undoes_a_switch_or_a_move(bench):
    generator = Generator(True, (1, 1), (5, 5))
    charger = await bench.boot(connectors=TWO, generator=generator)
    await charger.answer(Generate(False, (1,)))
    await charger.answer(Connect(False))
    await charger.answer(Move("ws://first.test", "me", "word"))
    await charger.answer(Move("ws://other.test"))
    charger.reload(bench.config(connectors=TWO, generator=replace(generator, delay_s=(6, 6))))
    await sleep(100)
    assert len(bench.attempts) == 1
    view = await charger.answer(Look())
    assert [each.is_generating for each in view.connectors[1:]] == [False, True]
    await charger.answer(Connect(True))
    _, url, options = bench.attempts[-1]
    assert url == "ws://other.test/CS-1"
    assert options["headers"] == {"Authorization": f"Basic {b64encode(b'me:word').decode()}"}


@in_virtual_time
async def test_a_triggered_boot_that_is_rejected_is_repeated_after_its_interval(bench):
    charger = await bench.boot()
    bench.script["BootNotification"].append(booted("Rejected", 50))
    assert isinstance(await charger.answer(Trigger("BootNotification", {})), Refused)
    await sleep(60)
    _, triggered, again = bench.times_of("BootNotification")
    assert again - triggered == pytest.approx(50)
    assert charger.is_registered


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("seed", range(2))
@in_virtual_time
async def test_no_storm_of_requests_breaks_a_station_or_its_books(bench, tmp_path, version, seed):
    def request():
        if rng.random() < 0.25:
            is_on = rng.random() < 0.8
            others = Switch(is_on), Connect(is_on), Generate(is_on, (rng.randrange(5),))
            return rng.choice((*others, Look(True), Count(), Move(f"ws://{rng.randrange(2)}.test")))
        action = rng.choice([*TRIGGERS, "StartTransaction", "StopTransaction"])
        keys, payload = TRIGGERS[action].split(), {}
        if action in schemas.actions(version) and rng.random() < 0.5:
            payload = payload_for(rng, version, action)
        elif "connectorId" in keys:
            payload = {"connectorId": rng.randint(1, 3)}
        if action == "StopTransaction" and (charges := bench.station.transactions.under_way):
            payload["transactionId"] = rng.choice(charges).id
        odd = {key: rng.choice(ODD) for key in keys if rng.random() < 0.1}
        return Trigger(action, payload | odd)

    rng, state = Random(seed), tmp_path if seed else None
    charger = await bench.boot(version, state=state, connectors=CONNECTORS)
    bench.answer_s = 0.1
    for _ in range(120):
        began, asked = clock.monotonic(), [request() for _ in range(rng.randint(1, 3))]
        outcomes = await gather(*map(charger.answer, asked), return_exceptions=True)
        assert clock.monotonic() - began <= PATIENCE_S + 0.01
        for each, outcome in zip(asked, outcomes, strict=True):
            assert isinstance(outcome, Unanswerable) or not isinstance(outcome, BaseException), each
        assert not bench.running.done()
    await charger.stop()
    stopped = sum(bool(each.stopped) for each in bench.told)
    assert len(bench.told) == 2 * stopped >= 10
