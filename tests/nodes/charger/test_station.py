from asyncio import sleep
from dataclasses import replace

import pytest

from nodes import clock
from nodes.messages.stations import ConnectorSpec, Generator, Sampling
from nodes.program import Stopped
from tests.nodes.charger.bench import TWO, VERSIONS, in_virtual_time


@pytest.mark.parametrize("kind", ["Soft", "Hard"])
@in_virtual_time
async def test_a_reset_stops_transactions_and_boots_again_after_its_time(bench, kind):
    await bench.boot(reset_s=20, sampling=Sampling(per_transaction=False))
    await bench.start_charge()
    await sleep(10)
    assert await bench.status_of("Reset", type=kind) == "Accepted"
    await sleep(21)
    assert bench.stops() == [(f"{kind}Reset", 10)]
    assert bench.times_of("BootNotification") == pytest.approx([0, 30], abs=0.1)
    assert bench.statuses()[2:] == ["Charging", "Finishing", "Available", "Available"]
    await bench.start_charge()
    assert bench.sent("StartTransaction")[1]["meterStart"] == 10


@in_virtual_time
async def test_a_reset_on_idle_lets_the_charge_end_and_starts_no_other(bench):
    await bench.boot("2.0.1", connectors=TWO, reset_s=5)
    await bench.start_charge(1)
    assert await bench.status_of("Reset", type="OnIdle") == "Scheduled"
    await sleep(50)
    assert await bench.start_charge(2) == "Rejected"
    await bench.stop_charge(1)
    await sleep(6)
    assert [each["reason"] for each in bench.sent("BootNotification")] == [
        "PowerUp",
        "ScheduledReset",
    ]
    assert bench.stops() == [("Remote", 50)]


@in_virtual_time
async def test_a_reset_of_one_evse_leaves_the_other_charging(bench):
    charger = await bench.boot("2.0.1", connectors=TWO, reset_s=5)
    for evse in (1, 2):
        await bench.start_charge(evse)
    assert await bench.status_of("Reset", type="Immediate", evseId=3) == "Rejected"
    assert await bench.status_of("Reset", type="Immediate", evseId=2) == "Accepted"
    await sleep(6)
    assert bench.statuses(2)[1:] == ["Occupied", "Unavailable", "Available"]
    assert (bench.stops(), charger.charging, len(bench.attempts)) == ([("ImmediateReset", 0)], 1, 1)


@in_virtual_time
async def test_a_stop_takes_under_five_seconds_though_nothing_is_answered(bench):
    charger = await bench.boot()
    await bench.start_charge()
    bench.is_black_hole, began_at = True, clock.monotonic()
    await charger.stop()
    await bench.running
    assert clock.monotonic() - began_at < 5
    assert (charger.charging, charger.queued) == (0, 1)


@in_virtual_time
async def test_a_stop_does_not_wait_for_a_reset(bench):
    charger = await bench.boot(reset_s=600)
    await bench.call("Reset", type="Hard")
    await charger.stop()
    await bench.running
    assert clock.monotonic() < 5


@in_virtual_time
async def test_trouble_with_the_state_ends_the_run_with_its_cause(bench, tmp_path):
    await bench.boot(state=tmp_path)
    await bench.start_charge()
    bench.station.state.execute("PRAGMA query_only = ON")
    with pytest.raises(Stopped, match=r"cannot keep the charger state in .*readonly"):
        await bench.running
    with pytest.raises(Stopped):
        await bench.charger.stop()
    bench.forgive()


@in_virtual_time
async def test_what_is_not_offered_gets_the_protocols_error(bench):
    await bench.boot(
        keys={"SupportedFeatureProfiles": "Core,RemoteTrigger"},
        commands_off=frozenset({"Reset"}),
        triggers_off=frozenset({"Heartbeat"}),
    )
    assert await bench.call("Reset", type="Soft") == "NotSupported"
    assert await bench.call("GetLocalListVersion") == "NotSupported"
    assert await bench.call("Heartbeat") == "NotSupported"
    assert await bench.status_of("TriggerMessage", requestedMessage="Heartbeat") == "NotImplemented"
    assert await bench.status_of("DataTransfer", vendorId="other") == "UnknownVendorId"
    assert (
        await bench.status_of("DataTransfer", vendorId="meternet", messageId="x")
        == "UnknownMessageId"
    )
    assert await bench.status_of("DataTransfer", vendorId="meternet") == "Accepted"


@pytest.mark.parametrize("version", VERSIONS)
@in_virtual_time
async def test_a_malformed_message_is_refused_and_the_station_goes_on(bench, version):
    await bench.boot(version)
    await bench.socket.send("{")
    assert await bench.call("Reset", type=5) in (
        "TypeConstraintViolation",
        "PropertyConstraintViolation",
    )
    assert await bench.call("Dance") == "NotImplemented"
    assert [frame[0] for frame in bench.frames[-3:]] == [4, 4, 4]
    if version == "2.0.1":
        assert await bench.call("GetLocalListVersion") == "NotSupported"
    assert await bench.start_charge() == "Accepted"


@pytest.mark.parametrize(
    ("version", "wanted", "where", "status", "count"),
    [
        ("1.6", "StatusNotification", {}, "Accepted", 3),
        ("1.6", "StatusNotification", {"connectorId": 3}, "Rejected", 0),
        ("1.6", "MeterValues", {"connectorId": 2}, "Accepted", 1),
        ("1.6", "BootNotification", {}, "Accepted", 1),
        ("2.0.1", "BootNotification", {}, "Rejected", 0),
        ("2.0.1", "StatusNotification", {"evse": {"id": 2, "connectorId": 1}}, "Accepted", 1),
        ("2.0.1", "MeterValues", {}, "Accepted", 3),
        ("2.0.1", "TransactionEvent", {}, "Accepted", 1),
        ("2.0.1", "TransactionEvent", {"evse": {"id": 2}}, "Rejected", 0),
        ("2.0.1", "LogStatusNotification", {}, "NotImplemented", 0),
    ],
)
@in_virtual_time
async def test_a_trigger_brings_its_messages(bench, version, wanted, where, status, count):
    await bench.boot(version, connectors=TWO)
    await bench.start_charge(1)
    bench.calls.clear()
    assert await bench.status_of("TriggerMessage", requestedMessage=wanted, **where) == status
    assert len(bench.sent(wanted)) == count


@in_virtual_time
async def test_a_reload_takes_up_keys_tags_and_generator_at_once(bench):
    charger = await bench.boot()
    await bench.set_key("ResetRetries", 5)
    keys = {"ResetRetries": 8, "MeterValueSampleInterval": 7}
    generator = Generator(True, delay_s=(1, 1))
    charger.reload(bench.config(keys=keys, id_tags=("NEW",), generator=generator))
    await sleep(10)
    assert (bench.told[0].id_tag, len(bench.sent("MeterValues")), len(bench.attempts)) == (
        "NEW",
        1,
        1,
    )
    assert await bench.get_key("ResetRetries") == "5"


@in_virtual_time
async def test_a_reload_of_the_hardware_waits_for_the_charge_to_end(bench):
    charger = await bench.boot()
    await bench.start_charge()
    charger.reload(bench.config(connectors=TWO))
    await sleep(50)
    assert await bench.get_key("NumberOfConnectors") == "1"
    await bench.stop_charge()
    await sleep(1)
    assert (bench.stops(), bench.statuses(2)) == ([("Remote", 50)], ["Available"])


@in_virtual_time
async def test_a_reload_of_the_url_boots_at_the_new_one_and_keeps_the_charge(bench):
    charger = await bench.boot()
    await bench.start_charge()
    charger.reload(replace(charger.config, url="ws://other.test"))
    await sleep(1)
    assert bench.attempts[-1][1] == "ws://other.test/CS-1"
    assert (len(bench.sent("BootNotification")), charger.charging) == (2, 1)


@in_virtual_time
async def test_a_stop_delivers_every_transactions_end_to_a_slow_central_system(bench):
    charger = await bench.boot(connectors=tuple(ConnectorSpec(n, n) for n in range(1, 9)))
    for connector in range(1, 9):
        await bench.start_charge(connector)
    bench.answer_s = 2
    await charger.stop()
    assert (len(bench.stops()), charger.queued) == (8, 0)


@in_virtual_time
async def test_a_stop_says_what_it_could_not_deliver(bench, caplog):
    charger = await bench.boot()
    await bench.start_charge()
    await bench.cut()
    await charger.stop()
    assert "transaction messages undelivered (1), which are lost" in caplog.text


@in_virtual_time
async def test_changing_another_key_puts_off_no_heartbeat_and_no_ping(bench):
    await bench.boot(keys={"WebSocketPingInterval": 10})
    await bench.set_key("HeartbeatInterval", 10)
    for number in range(5):
        await sleep(7)
        await bench.set_key("ResetRetries", number)
    assert (len(bench.sent("Heartbeat")), len(bench.pings)) == (3, 3)


@in_virtual_time
async def test_without_strictness_null_stands_for_a_field_that_is_absent(bench):
    await bench.boot(strict=False)
    answer = {**bench.verdict("Accepted", parentIdTag=None), "transactionId": 5}
    bench.script["StartTransaction"].append(answer)
    await bench.start_charge()
    assert await bench.status_of("RemoteStopTransaction", transactionId=5) == "Accepted"
