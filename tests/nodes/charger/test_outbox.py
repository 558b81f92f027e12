from asyncio import sleep
from random import Random

import pytest

from nodes.charger import outbox
from nodes.charger.state import Token
from nodes.charger.transactions import Order
from nodes.messages.stations import Generator
from tests.nodes.charger.bench import SILENCE, TWO, VERSIONS, Error, in_virtual_time, values

OFFLINE = {"AllowOfflineTxForUnknownId": True, "MeterValueSampleInterval": 10}
OTHERS = ("BootNotification", "StatusNotification")


async def charge(bench, seconds):
    order = Order(Token("TAG"), needs_authorize=False, duration_s=seconds)
    assert bench.station.transactions.start(bench.station.connectors.get(1), order)
    await sleep(seconds + 1)


@in_virtual_time
async def test_offline_transactions_arrive_whole_in_order_and_with_their_ids(bench):
    charger = await bench.boot(keys=OFFLINE)
    await bench.cut()
    await charge(bench, 25)
    await charge(bench, 15)
    assert charger.queued == 7
    await bench.mend()
    assert [(a, p.get("transactionId")) for a, p, _ in bench.calls if a not in OTHERS] == [
        ("StartTransaction", None),
        ("MeterValues", 101),
        ("MeterValues", 101),
        ("StopTransaction", 101),
        ("StartTransaction", None),
        ("MeterValues", 102),
        ("StopTransaction", 102),
    ]
    assert [values(each) for each in bench.sent("MeterValues")] == [[10], [20], [10]]
    assert (charger.queued, bench.statuses()) == (0, ["Available", "Available"])


@in_virtual_time
async def test_events_of_2_0_1_say_whether_they_happened_offline(bench):
    await bench.boot("2.0.1", keys=OFFLINE)
    await bench.start_charge()
    await bench.cut()
    await sleep(25)
    bench.station.transactions.stop(bench.station.connectors.get(1))
    await bench.mend()
    events = [(each["seqNo"], each.get("offline")) for each in bench.sent("TransactionEvent")]
    assert events == [(0, None), (1, True), (2, True), (3, True)]


@in_virtual_time
async def test_a_charge_that_ends_offline_still_shows_finishing(bench):
    await bench.boot()
    await bench.start_charge()
    for _ in range(2):
        await bench.cut()
        bench.station.transactions.stop(bench.station.connectors.get(1))
        await bench.mend()
    assert bench.statuses()[2:] == ["Charging", "Finishing", "Available", "Available"]


@pytest.mark.parametrize("version", VERSIONS)
@in_virtual_time
async def test_an_unanswered_message_is_repeated_unchanged_and_uses_no_attempt(bench, version):
    action = "StartTransaction" if version == "1.6" else "TransactionEvent"
    bench.script[action].extend([SILENCE] * 4)
    await bench.boot(version, keys={"TransactionMessageAttempts": 1})
    await charge(bench, 30)
    await sleep(300)
    assert bench.sent(action)[:5] == [bench.sent(action)[0]] * 5
    assert bench.stops() == [("Local", 30)]


@in_virtual_time
async def test_errors_use_up_the_attempts_at_growing_intervals(bench):
    bench.script["StartTransaction"].extend([Error("InternalError")] * 3)
    await bench.boot(keys={"TransactionMessageAttempts": 3, "TransactionMessageRetryInterval": 20})
    await charge(bench, 5)
    assert bench.statuses()[-1] == "Available"
    assert not bench.stops()
    await sleep(100)
    assert bench.times_of("StartTransaction") == pytest.approx([0, 20, 60], abs=0.1)
    assert bench.sent("StopTransaction")[0]["transactionId"] == -1


@in_virtual_time
async def test_a_full_queue_drops_old_meter_values_but_no_start_or_stop(bench, monkeypatch, caplog):
    monkeypatch.setattr(outbox, "MAX_QUEUED", 6)
    await bench.boot(keys=OFFLINE)
    await bench.cut()
    await charge(bench, 95)
    await charge(bench, 95)
    await bench.mend()
    assert bench.stops() == [("Local", 95), ("Local", 95)]
    assert len(bench.sent("StartTransaction")) == 2
    assert [values(each) for each in bench.sent("MeterValues")] == [[80], [90]]
    assert caplog.text.count("meter values are dropped") == 1


@in_virtual_time
async def test_a_queue_full_of_starts_and_stops_takes_no_new_transaction(bench, monkeypatch):
    monkeypatch.setattr(outbox, "MAX_QUEUED", 2)
    await bench.boot(keys=OFFLINE)
    await bench.cut()
    await charge(bench, 5)
    assert not bench.station.transactions.can_start(bench.station.connectors.get(1), Token("TAG"))
    bench.script["StartTransaction"].append(SILENCE)
    await bench.mend()
    assert await bench.call("GetDiagnostics", location="http://central.test/") == "InternalError"


@in_virtual_time
async def test_a_call_that_the_template_switches_off_is_never_sent(bench):
    await bench.boot(keys=OFFLINE, calls_off=frozenset({"MeterValues", "Heartbeat"}))
    await charge(bench, 3100)
    assert bench.actions(*OTHERS) == ["StartTransaction", "StopTransaction"]
    assert bench.told[-1].samples == 0


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("seed", range(2))
@in_virtual_time
async def test_through_any_outages_and_power_losses_both_ends_agree(bench, tmp_path, version, seed):
    rng, generator = (
        Random(seed),
        Generator(True, (5, 40), (1, 9), stop_after_s=600, stop_is_absolute=True),
    )
    await bench.boot(version, OFFLINE, tmp_path, connectors=TWO, generator=generator)
    for _ in range(20):
        await sleep(rng.uniform(0, 60))
        match rng.randrange(4):
            case 0:
                await bench.cut()
            case 1:
                bench.script[rng.choice(["StopTransaction", "TransactionEvent"])].append(SILENCE)
            case 2:
                bench.charger.lose_power()
                await bench.switch_on(bench.charger.config)
            case 3:
                bench.is_down = False
    await bench.mend()
    await sleep(1000)
    events = bench.sent("TransactionEvent")
    ends = {
        m["transactionId"]: (m["timestamp"], m["meterStop"]) for m in bench.sent("StopTransaction")
    }
    ends |= {
        e["transactionInfo"]["transactionId"]: (e["timestamp"], values(e)[-1])
        for e in events
        if e["eventType"] == "Ended"
    }
    begins = bench.sent("StartTransaction") + [e for e in events if e["eventType"] == "Started"]
    told = [each for each in bench.told if each.stopped]
    assert len(told) > 20
    assert sorted({m["timestamp"] for m in begins}) == sorted(each.started for each in told)
    assert sorted(ends.values()) == sorted((each.stopped, each.stop_wh) for each in told)
    for id in {each.id for each in told} if events else ():
        numbers = [e["seqNo"] for e in events if e["transactionInfo"]["transactionId"] == id]
        assert list(dict.fromkeys(numbers)) == list(range(max(numbers) + 1))
