"""ocpp-rpc drives a station of 2.0.1. Letters and numbers are those of the standard's use cases."""

import pytest

from nodes.messages.stations import Supply
from tests.nodes.charger.peer.central import STRANGER, in_seconds, instant
from tests.nodes.charger.peer.stories import story

ENERGY = "Energy.Active.Import.Register"


def variable(name, **more):
    component, variable = name.split(".")
    return {"component": {"name": component}, "variable": {"name": variable}, **more}


async def set_variable(station, name, value):
    data = [variable(name, attributeValue=value)]
    (result,) = (await station.call("SetVariables", setVariableData=data))["setVariableResult"]
    assert result.items() >= variable(name).items()
    return result["attributeStatus"]


async def request_start(station, evse=1, tag="A", type="ISO14443"):
    order = {"evseId": evse, "remoteStartId": 7, "idToken": {"idToken": tag, "type": type}}
    return await station.status_of("RequestStartTransaction", **order)


async def start(station, evse=1, **token):
    assert await request_start(station, evse, **token) == "Accepted"
    await station.goes_through(evse, "Occupied")
    return await station.next("TransactionEvent", eventType="Started")


async def stop(station, started, then="Available"):
    id = started["transactionInfo"]["transactionId"]
    assert await station.status_of("RequestStopTransaction", transactionId=id) == "Accepted"
    await station.goes_through(started["evse"]["id"], then)
    return await station.next("TransactionEvent", eventType="Ended")


def energy_wh(event, context):
    samples = (sample for value in event["meterValue"] for sample in value["sampledValue"])
    (found,) = (
        x for x in samples if (x.get("measurand", ENERGY), x["context"]) == (ENERGY, context)
    )
    return found["value"]


@story
async def test_a_station_boots_first_and_beats_at_the_interval_that_it_is_given(central):  # B01
    station = await central.switch_on("2.0.1")
    answer = {"status": "Accepted", "currentTime": in_seconds(), "interval": 1}
    station.answers["BootNotification"] = lambda _: answer
    assert (await station.boots())["reason"] == "PowerUp"
    await station.next("Heartbeat")
    assert (station.subprotocols, station.calls[0][0]) == (["ocpp2.0.1"], "BootNotification")
    places = [(each["evseId"], each["connectorId"]) for each in station.sent("StatusNotification")]
    assert places == [(1, 1), (2, 1)]


@story
async def test_variables_are_set_and_read_each_with_its_own_status(central):  # B05, B06
    station = await central.booted("2.0.1")
    for name, value, status in [
        ("OCPPCommCtrlr.HeartbeatInterval", "170", "Accepted"),
        ("OCPPCommCtrlr.HeartbeatInterval", "soon", "Rejected"),
        ("OCPPCommCtrlr.Colour", "1", "UnknownVariable"),
        ("Kettle.Enabled", "1", "UnknownComponent"),
    ]:
        assert await set_variable(station, name, value) == status
    asked = [
        variable("OCPPCommCtrlr.HeartbeatInterval"),
        variable("OCPPCommCtrlr.HeartbeatInterval", attributeType="MaxSet"),
        variable("OCPPCommCtrlr.Colour"),
        variable("Kettle.Enabled"),
    ]
    results = (await station.call("GetVariables", getVariableData=asked))["getVariableResult"]
    assert [(each["attributeStatus"], each.get("attributeValue")) for each in results] == [
        ("Accepted", "170"),
        ("NotSupportedAttributeType", None),
        ("UnknownVariable", None),
        ("UnknownComponent", None),
    ]


@story
async def test_a_base_report_comes_in_numbered_parts(central):  # B07
    station = await central.booted("2.0.1")
    reports = {}
    for id, base in enumerate(["FullInventory", "ConfigurationInventory"]):
        assert await station.status_of("GetBaseReport", requestId=id, reportBase=base) == "Accepted"
        parts = [await station.next("NotifyReport", requestId=id)]
        while parts[-1].get("tbc"):
            parts.append(await station.next("NotifyReport", requestId=id))
        assert [each["seqNo"] for each in parts] == list(range(len(parts)))
        reports[base] = {
            (each["component"]["name"], each["variable"]["name"]): each
            for part in parts
            for each in part["reportData"]
        }
    full, settable = reports.values()
    beat = settable["OCPPCommCtrlr", "HeartbeatInterval"]
    assert beat["variableAttribute"][0]["value"] == "300"
    assert settable.keys() < full.keys()
    assert all("variableCharacteristics" in each for each in full.values())
    assert {("ChargingStation", "AvailabilityState"), ("EVSE", "AvailabilityState")} < full.keys()


@story
async def test_a_transactions_events_are_numbered_and_its_energy_is_power_times_time(central):
    supply = Supply(power_w=720_000, current="DC", voltage_v=800, phases=0)
    station = await central.booted("2.0.1", supply=supply)
    assert await set_variable(station, "SampledDataCtrlr.TxUpdatedInterval", "1") == "Accepted"
    started = await start(station, 2)
    assert (started["triggerReason"], started["idToken"]["idToken"]) == ("RemoteStart", "A")  # F02
    assert (started["transactionInfo"]["remoteStartId"], started["evse"]["id"]) == (7, 2)
    assert await request_start(station, 2, "B") == "Rejected"
    assert await station.status_of("RequestStopTransaction", transactionId="none") == "Rejected"
    updated = await station.next("TransactionEvent", triggerReason="MeterValuePeriodic")
    ended = await stop(station, started)
    assert ended["triggerReason"] == "RemoteStop"  # F03
    assert ended["transactionInfo"]["stoppedReason"] == "Remote"
    events = station.sent("TransactionEvent")
    assert [each["seqNo"] - started["seqNo"] for each in events] == list(range(len(events)))
    assert len({each["transactionInfo"]["transactionId"] for each in events}) == 1
    # Each of the two EVSEs has 360 kW, which is 100 Wh a second.
    for event, context in (updated, "Sample.Periodic"), (ended, "Transaction.End"):
        seconds = instant(event) - instant(started)
        drawn_wh = energy_wh(event, context) - energy_wh(started, "Transaction.Begin")
        assert seconds > 0.9
        assert drawn_wh == pytest.approx(100 * seconds, abs=2)


@story
async def test_a_token_is_asked_about_unless_the_cache_has_it(central):  # C10 to C12
    station = await central.booted("2.0.1")
    for name in "AuthCtrlr.AuthorizeRemoteStart", "AuthCtrlr.LocalPreAuthorize":
        assert await set_variable(station, name, "true") == "Accepted"
    await request_start(station, 2, STRANGER)
    await station.next("Authorize")
    for _ in range(2):
        await stop(station, await start(station))
    assert await station.status_of("ClearCache") == "Accepted"
    await start(station)
    assert [each["idToken"]["idToken"] for each in station.sent("Authorize")] == [STRANGER, *"AA"]
    events = station.sent("TransactionEvent")
    assert [each["evse"]["id"] for each in events if each["eventType"] == "Started"] == [1] * 3


@story
async def test_a_cache_that_is_switched_off_is_not_cleared(central):  # C11.FR.04
    station = await central.booted("2.0.1")
    assert await set_variable(station, "AuthCacheCtrlr.Enabled", "false") == "Accepted"
    assert await station.status_of("ClearCache") == "Rejected"


@story
async def test_a_token_of_the_central_system_is_not_cached(central):  # C05.FR.02
    station = await central.booted("2.0.1")
    await stop(station, await start(station, type="Central"))
    for name in "AuthCtrlr.AuthorizeRemoteStart", "AuthCtrlr.LocalPreAuthorize":
        assert await set_variable(station, name, "true") == "Accepted"
    await start(station, type="ISO14443")
    assert station.sent("Authorize") == [{"idToken": {"idToken": "A", "type": "ISO14443"}}]


@story
async def test_an_evse_that_charges_becomes_unavailable_only_afterwards(central):  # G03
    station = await central.booted("2.0.1")
    started = await start(station)
    for evse, status in (1, "Scheduled"), (2, "Accepted"), (3, "Rejected"):
        order = {"evse": {"id": evse}, "operationalStatus": "Inoperative"}
        assert await station.status_of("ChangeAvailability", **order) == status
    await station.goes_through(2, "Unavailable")
    assert await request_start(station, 2) == "Rejected"
    await stop(station, started, then="Unavailable")
    order = {"evse": {"id": 2}, "operationalStatus": "Operative"}
    assert await station.status_of("ChangeAvailability", **order) == "Accepted"
    await station.goes_through(2, "Available")


@story
async def test_a_message_is_sent_when_it_is_triggered(central):  # F06
    station = await central.booted("2.0.1")

    async def trigger(message, **more):
        return await station.status_of("TriggerMessage", requestedMessage=message, **more)

    assert await trigger("Heartbeat") == "Accepted"
    await station.next("Heartbeat")
    assert await trigger("StatusNotification", evse={"id": 2, "connectorId": 1}) == "Accepted"
    await station.goes_through(2, "Available")
    assert await trigger("MeterValues", evse={"id": 1}) == "Accepted"
    assert energy_wh(await station.next("MeterValues", evseId=1), "Trigger") == 0
    await start(station)
    assert await trigger("TransactionEvent", evse={"id": 1}) == "Accepted"
    event = await station.next("TransactionEvent", triggerReason="Trigger")
    assert event["transactionInfo"]["chargingState"] == "Charging"
    assert await trigger("BootNotification") == "Rejected"
    assert await trigger("SignV2GCertificate") == "NotImplemented"


@story
async def test_an_immediate_reset_ends_the_transaction(central):  # B12
    station = await central.booted("2.0.1")
    await start(station)
    assert await station.status_of("Reset", type="Immediate") == "Accepted"
    ended = await station.next("TransactionEvent", eventType="Ended")
    assert ended["triggerReason"] == "ResetCommand"
    assert ended["transactionInfo"]["stoppedReason"] == "ImmediateReset"
    assert (await station.next("BootNotification"))["reason"] == "RemoteReset"


@story
async def test_a_reset_on_idle_waits_for_the_transaction(central):  # B12
    station = await central.booted("2.0.1")
    started = await start(station)
    assert await station.status_of("Reset", type="OnIdle") == "Scheduled"
    id = started["transactionInfo"]["transactionId"]
    assert await station.status_of("RequestStopTransaction", transactionId=id) == "Accepted"
    ended = await station.next("TransactionEvent", eventType="Ended")
    assert ended["transactionInfo"]["stoppedReason"] == "Remote"
    assert (await station.next("BootNotification"))["reason"] == "ScheduledReset"


@story
async def test_a_bad_call_gets_its_error_and_the_station_goes_on(central):  # Part 4, 4.3
    station = await central.booted("2.0.1")
    assert (await station.call("GetLocalListVersion")).startswith("NotSupported: ")
    for text, code in [
        ('[2,"x","RemoteStopTransaction",{"transactionId":1}]', "NotImplemented"),
        ('[2,"x","Reset",{"type":"Soft"}]', "PropertyConstraintViolation"),
        ('[2,"x","Reset",{"type":"OnIdle","and":1}]', "FormatViolation"),
        ('[2,"x","Reset",{}]', "OccurrenceConstraintViolation"),
        ('[2,"x","Reset",{"type":"OnIdle","evseId":"1"}]', "TypeConstraintViolation"),
        ('[2,"x","Reset"]', "RpcFrameworkError"),
        ('[9,"x","Reset",{}]', "MessageTypeNotSupported"),
    ]:
        assert (text, await station.error_for(text, "x")) == (text, code)
    assert await station.error_for("[2,", "-1") == "RpcFrameworkError"
    assert await station.status_of("ClearCache") == "Accepted"
    assert station.closes == []


def test_every_command_was_driven_and_every_call_seen_without_a_complaint(told):
    told.check_that_all_was_driven("2.0.1")
    assert told.complaints == []
