from asyncio import sleep

import pytest

from nodes.charger.state import Token
from nodes.charger.transactions import Order
from nodes.messages.stations import ConnectorSpec, Sampling
from tests.nodes.charger.bench import TWO, VERSIONS, in_virtual_time, on_loopback, values


@pytest.mark.parametrize("version", VERSIONS)
@on_loopback
async def test_a_station_boots_and_charges_over_a_real_websocket(bench, version):
    charger = await bench.boot(version)
    assert bench.socket.path == "/ocpp/CS-1"
    assert await bench.start_charge() == "Accepted"
    await bench.until(lambda: len(bench.statuses()) == (3 if version == "1.6" else 2))
    assert await bench.call("ClearCache") == {"status": "Accepted"}
    assert (charger.is_connected, charger.is_registered, charger.charging) == (True, True, 1)
    await charger.stop()
    await bench.running
    assert [reason for reason, _ in bench.stops()] == ["Other"]
    assert (charger.is_connected, charger.charging, charger.queued) == (False, 0, 0)


@in_virtual_time
async def test_a_connector_passes_through_finishing_and_the_messages_come_in_order(bench):
    await bench.boot()
    bench.calls.clear()
    await bench.start_charge()
    await sleep(130)
    assert await bench.stop_charge() == "Accepted"
    assert [payload.get("status", action) for action, payload, _ in bench.calls] == [
        "Preparing",
        "StartTransaction",
        "Charging",
        "MeterValues",
        "MeterValues",
        "StopTransaction",
        "Finishing",
        "Available",
    ]
    samples = bench.sent("MeterValues")
    assert [(each["transactionId"], *values(each)) for each in samples] == [(101, 60), (101, 120)]
    assert bench.stops() == [("Remote", 130)]


@in_virtual_time
async def test_a_transaction_of_2_0_1_numbers_its_events_and_carries_its_register(bench):
    await bench.boot("2.0.1")
    await bench.start_charge()
    await sleep(70)
    await bench.stop_charge()
    events = bench.sent("TransactionEvent")
    assert [(e["seqNo"], e["eventType"], e["triggerReason"], *values(e)) for e in events] == [
        (0, "Started", "RemoteStart", 0),
        (1, "Updated", "MeterValuePeriodic", 60),
        (2, "Ended", "RemoteStop", 70),
    ]
    assert events[0]["transactionInfo"]["remoteStartId"] == 5
    assert events[0]["idToken"] == {"idToken": "TAG", "type": "Central"}
    assert events[0]["evse"] == {"id": 1, "connectorId": 1}
    assert not any("offline" in each for each in events)
    assert bench.statuses() == ["Available", "Occupied", "Available"]


@pytest.mark.parametrize("version", VERSIONS)
@in_virtual_time
async def test_the_testbed_is_told_what_the_messages_say(bench, version):
    await bench.boot(version, connectors=TWO)
    await bench.start_charge(2)
    await sleep(130)
    await bench.stop_charge(2)
    first, *_, last = bench.sent("TransactionEvent") or (
        bench.sent("StartTransaction") + bench.sent("StopTransaction")
    )
    began, ended = bench.told
    assert (began.started, began.stopped, began.stop_wh) == (first["timestamp"], "", None)
    assert (ended.started, ended.stopped) == (first["timestamp"], last["timestamp"])
    assert (ended.connector, ended.start_wh, ended.stop_wh, ended.samples) == (2, 0, 130, 2)
    assert (ended.charger, ended.id_tag, ended.reason) == ("charger", "TAG", "Remote")


@pytest.mark.parametrize(
    ("action", "payload"),
    [
        ("RemoteStartTransaction", {"idTag": "TAG"}),
        ("TriggerMessage", {"requestedMessage": "BootNotification"}),
        ("TriggerMessage", {"requestedMessage": "StatusNotification"}),
        ("ChangeAvailability", {"connectorId": 1, "type": "Inoperative"}),
    ],
)
@on_loopback
async def test_a_command_is_answered_before_the_call_that_it_causes(bench, action, payload):
    await bench.boot(keys={"AuthorizeRemoteTxRequests": True})
    bench.frames.clear()
    await bench.call(action, payload)
    await bench.until(lambda: len(bench.frames) > 1)
    assert [frame[0] for frame in bench.frames[:2]] == [3, 2]


@pytest.mark.parametrize("version", VERSIONS)
@in_virtual_time
async def test_only_one_connector_of_an_evse_charges(bench, version):
    await bench.boot(version, connectors=(ConnectorSpec(1, 1), ConnectorSpec(2, 1)))
    assert await bench.start_charge(1) == "Accepted"
    assert [await bench.start_charge(where) for where in (1, 2, 0, 9)] == ["Rejected"] * 4


@in_virtual_time
async def test_an_unknown_transaction_cannot_be_stopped_but_unlocking_stops_one(bench):
    await bench.boot()
    await bench.start_charge()
    assert await bench.status_of("RemoteStopTransaction", transactionId=7) == "Rejected"
    assert await bench.status_of("UnlockConnector", connectorId=0) == "NotSupported"
    assert await bench.status_of("UnlockConnector", connectorId=1) == "Unlocked"
    assert bench.stops() == [("UnlockCommand", 0)]


@pytest.mark.parametrize(
    ("stops", "unlocks", "statuses"),
    [
        (True, True, ["Finishing", "Available"]),
        (True, False, ["Finishing"]),
        (False, True, ["SuspendedEV"]),
    ],
)
@in_virtual_time
async def test_two_keys_decide_what_follows_when_the_vehicle_is_unplugged(
    bench, stops, unlocks, statuses
):
    keys = {
        "StopTransactionOnEVSideDisconnect": stops,
        "UnlockConnectorOnEVSideDisconnect": unlocks,
    }
    await bench.boot(keys=keys)
    await bench.start_charge()
    await sleep(10)
    for connector, status in (("9", "Rejected"), ("1", "Accepted")):
        unplug = {"vendorId": "meternet", "messageId": "Unplug", "data": connector}
        assert await bench.status_of("DataTransfer", **unplug) == status
    await sleep(10)
    assert bench.statuses()[3:] == statuses
    await bench.call("UnlockConnector", connectorId=1)
    assert bench.stops() == [("EVDisconnected" if stops else "UnlockCommand", 10)]
    assert bench.statuses()[-1] == "Available"


@pytest.mark.parametrize(("plug_in_s", "status"), [(19, "Charging"), (21, "Available")])
@in_virtual_time
async def test_a_driver_must_plug_in_within_the_connection_time_out(bench, plug_in_s, status):
    await bench.boot(keys={"ConnectionTimeOut": 20})
    order = Order(Token("TAG"), plug_in_s=plug_in_s)
    bench.station.transactions.start(bench.station.connectors.get(1), order)
    await sleep(20.5)
    assert bench.statuses() == ["Available", "Preparing", status]


@pytest.mark.parametrize("is_out_of_order", [False, True])
@in_virtual_time
async def test_a_template_adds_meter_values_at_both_ends(bench, is_out_of_order):
    sampling = Sampling(True, is_out_of_order, transaction_data=True)
    await bench.boot(sampling=sampling)
    await bench.start_charge()
    await sleep(10)
    await bench.stop_charge()
    ending = ["MeterValues", "StopTransaction"][:: -1 if is_out_of_order else 1]
    assert bench.actions("StatusNotification")[1:] == ["StartTransaction", "MeterValues", *ending]
    assert [each["transactionId"] for each in bench.sent("MeterValues")] == [101, 101]
    assert values(bench.sent("StopTransaction")[0], "transactionData") == [0, 10]
    assert bench.told[-1].samples == 2
