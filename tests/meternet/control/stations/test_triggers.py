"""The procedures that make a station send a call, as its central system sees them."""

from datetime import datetime

import pytest
from ocpp.messages import MessageType, get_validator

from meternet.control.stations.requests import IN_EVERY_TRIGGER, TRIGGERS
from tests.meternet.cli.charging import until
from tests.meternet.control.stations.depot import ERROR, POWER_W

NOON = "2030-01-01T12:00:00Z"
VALUE = {"timestamp": NOON, "sampledValue": [{"value": "7"}]}


def seconds_between(first, second):
    began, ended = (datetime.fromisoformat(each["timestamp"]) for each in (first, second))
    return (ended - began).total_seconds()


def test_a_transaction_of_1_6_draws_energy_from_its_start_to_its_stop(add):
    station = add()
    connector = station.charge(2, idTag="DRIVER")
    id, (start,) = connector["transactionId"], station.sent("StartTransaction")
    assert (start["connectorId"], start["idTag"], start["meterStart"]) == (2, "DRIVER", 0)
    assert connector["transactionStarted"]
    assert (connector["status"], connector["transactionIdTag"]) == ("Charging", "DRIVER")
    assert [each["powerW"] for each in station.data["connectors"]] == [POWER_W, 0, POWER_W]
    assert "already has a transaction" in station.why_not("startTransaction", connectorId=2)

    station.do("meterValues", connectorId=2)
    station.do("meterValues", connectorId=2, transactionId=id, meterValue=[VALUE])
    measured, given = station.sent("MeterValues")
    assert measured["transactionId"] == id
    assert float(measured["meterValue"][0]["sampledValue"][0]["value"]) >= connector["energyWh"]
    assert given == {"connectorId": 2, "transactionId": id, "meterValue": [VALUE]}

    station.do("stopTransaction", transactionId=id)
    (stop,) = station.sent("StopTransaction")
    assert (stop["transactionId"], stop["idTag"], stop["reason"]) == (id, "DRIVER", "Local")
    energy_wh = POWER_W * seconds_between(start, stop) / 3600
    assert stop["meterStop"] == pytest.approx(energy_wh, abs=1.2)
    after = station.data["connectors"][2]
    assert (after["status"], after["powerW"], after["transactionStarted"]) == (
        "Available",
        0,
        False,
    )
    assert after["energyWh"] == after["energyActiveImportRegisterValue"] == stop["meterStop"]
    assert f"no transaction {id}" in station.why_not("stopTransaction", transactionId=id)


def test_what_a_payload_gives_replaces_what_the_station_would_say(add):
    station = add()
    id = station.do("startTransaction", connectorId=1, meterStart=5, timestamp=NOON)[
        "transactionId"
    ]
    assert station.sent("StartTransaction") == [
        {"connectorId": 1, "idTag": "00000000", "meterStart": 5, "timestamp": NOON}
    ]
    stop = {"meterStop": 9, "timestamp": NOON, "reason": "EmergencyStop", "idTag": "OTHER"}
    station.do("stopTransaction", transactionId=id, **stop)
    station.do("stopTransaction", transactionId=77, **stop)
    assert station.sent("StopTransaction") == [stop | {"transactionId": n} for n in (id, 77)]


def test_a_transaction_of_2_0_1_goes_as_events(add):
    station = add("new")
    id = station.charge(2, idTag="DRIVER")["transactionId"]
    station.do("meterValues", connectorId=2)
    station.do("stopTransaction", transactionId=id, reason="EVDisconnected", idTag="OTHER")
    token = {"idToken": "APP", "type": "Central"}
    station.do("startTransaction", evseId=1, idToken=token)
    started, updated, ended, second = station.sent("TransactionEvent")
    assert [(each["eventType"], each["seqNo"]) for each in (started, updated, ended)] == [
        ("Started", 0),
        ("Updated", 1),
        ("Ended", 2),
    ]
    assert (started["evse"]["id"], started["idToken"]["idToken"]) == (2, "DRIVER")
    assert (ended["transactionInfo"]["transactionId"], ended["idToken"]["idToken"]) == (id, "OTHER")
    assert ended["transactionInfo"]["stoppedReason"] == "EVDisconnected"
    assert (second["evse"]["id"], second["idToken"]) == (1, token)
    assert "takes no 'meterStart'" in station.why_not("startTransaction", evseId=2, meterStart=1)


def test_each_other_call_of_1_6_arrives_with_its_gaps_filled(add):
    station = add()
    for action, payload, filled in (
        ("Heartbeat", {}, {}),
        ("Authorize", {}, {"idTag": "00000000"}),
        ("Authorize", {"idTag": "DRIVER"}, {}),
        ("DataTransfer", {"vendorId": "acme", "messageId": "m", "data": "<b>\u00e9"}, {}),
        ("DiagnosticsStatusNotification", {"status": "Uploaded"}, {}),
        ("FirmwareStatusNotification", {"status": "Installed"}, {}),
        ("MeterValues", {"connectorId": 0, "meterValue": [VALUE]}, {}),
        (
            "StatusNotification",
            {
                "connectorId": 1,
                "status": "Faulted",
                "errorCode": "GroundFailure",
                "timestamp": NOON,
            },
            {},
        ),
        (
            "StatusNotification",
            {"connectorId": 2, "timestamp": NOON},
            {"status": "Available", "errorCode": "NoError"},
        ),
    ):
        station.do(action[0].lower() + action[1:], **payload)
        assert station.sent(action)[-1] == payload | filled
    assert station.do("bootNotification", firmwareVersion="9.9")["status"] == "Accepted"
    own, triggered = station.sent("BootNotification")
    assert triggered == own | {"firmwareVersion": "9.9"}


def test_a_station_of_2_0_1_puts_the_payloads_of_1_6_into_its_own_words(add):
    station = add("new")
    status = {"timestamp": NOON, "evseId": 2, "connectorId": 1, "connectorStatus": "Occupied"}
    old_status = {"connectorId": 2, "status": "Charging", "errorCode": "NoError", "timestamp": NOON}
    transfer = {"vendorId": "acme", "data": {"a": [1]}}
    for procedure, payload, action, sent in (
        ("heartbeat", {}, "Heartbeat", {}),
        (
            "authorize",
            {"idTag": "A"},
            "Authorize",
            {"idToken": {"idToken": "A", "type": "ISO14443"}},
        ),
        ("statusNotification", old_status, "StatusNotification", status),
        ("statusNotification", status, "StatusNotification", status),
        ("dataTransfer", transfer, "DataTransfer", transfer),
        (
            "diagnosticsStatusNotification",
            {"status": "UploadFailed"},
            "LogStatusNotification",
            {"status": "UploadFailure"},
        ),
        (
            "firmwareStatusNotification",
            {"status": "Idle"},
            "FirmwareStatusNotification",
            {"status": "Idle"},
        ),
    ):
        station.do(procedure, **payload)
        assert station.sent(action)[-1] == sent
    station.do("meterValues", connectorId=2)
    assert station.sent("MeterValues")[-1]["evseId"] == 2
    station.do("bootNotification", chargePointModel="Two")
    boot = station.sent("BootNotification")[-1]
    assert (boot["reason"], boot["chargingStation"]["model"]) == ("Triggered", "Two")


def test_a_refusal_or_an_error_of_the_central_system_is_a_failure(add):
    station, blocked = add(), {"idTagInfo": {"status": "Blocked"}}
    for procedure, payload, answer in (
        ("authorize", {"idTag": "THIEF"}, blocked),
        ("dataTransfer", {"vendorId": "acme"}, {"status": "UnknownVendorId"}),
        ("startTransaction", {"connectorId": 1}, blocked | {"transactionId": 5}),
    ):
        station.will_hear(procedure[0].upper() + procedure[1:], answer)
        failure = station.failure(procedure, **payload)
        assert (failure["commandResponse"], failure["requestPayload"]) == (answer, payload)
    assert until(lambda: station.sent("StopTransaction"))[0]["reason"] == "DeAuthorized"
    station.will_hear("Heartbeat", ERROR)
    assert "InternalError: out of order" in station.why_not("heartbeat")

    pending = {"status": "Pending", "interval": 3000, "currentTime": NOON}
    station.will_hear("BootNotification", pending)
    assert station.failure("bootNotification")["commandResponse"] == pending
    assert station.data["bootNotificationResponse"] == pending
    assert "was answered Pending" in station.why_not("heartbeat")
    station.do("bootNotification")
    station.do("heartbeat")


def test_a_bad_payload_is_named_and_sends_nothing(add):
    station = add()
    for procedure, payload, cause in (
        ("startTransaction", {}, "'connectorId' is missing"),
        ("startTransaction", {"connectorId": 3}, "no connector 3; use one of 1, 2"),
        ("startTransaction", {"connectorId": 1, "idTag": "x" * 21}, "too long"),
        ("startTransaction", {"connectorId": 1, "timestamp": "noon"}, "timestamp"),
        ("stopTransaction", {}, "'transactionId' is missing"),
        ("statusNotification", {"connectorId": 1, "status": "Sleepy"}, "status: 'Sleepy'"),
        ("dataTransfer", {}, "'vendorId' is a required property"),
    ):
        assert cause in station.why_not(procedure, **payload)
    station.do("heartbeat")
    assert {action for path, action, _ in station.central.calls if path == station.path} == {
        "BootNotification",
        "StatusNotification",
        "Heartbeat",
    }
    assert len(station.sent("StatusNotification")) == 3


@pytest.mark.parametrize("action", TRIGGERS)
def test_a_trigger_takes_every_key_that_the_standard_gives_its_call(action):
    is_in_both = not action.startswith(("Start", "Stop", "Diagnostics"))
    for version in ("1.6", "2.0.1")[: 1 + is_in_both]:
        keys = get_validator(MessageType.Call, action, version).schema["properties"]
        assert set(keys) <= {*TRIGGERS[action].split(), *IN_EVERY_TRIGGER}
