"""What the central system makes of a station's calls. It accepts every boot and every tag."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any

import msgspec

from nodes import clock
from nodes.central.ledger import Ledger
from nodes.central.station import Station
from nodes.messages.stations import ENERGY
from protocols.ocpp import times
from protocols.ocpp.errors import Code, Fault
from protocols.ocpp.frames import Payload
from protocols.ocpp.versions import Version

_Answer = Callable[[Station, Ledger, Payload], Payload]
_ACCEPTED = {"status": "Accepted"}


def answer(station: Station, ledger: Ledger, action: str, payload: Payload) -> Payload:
    if not (found := _ANSWERS[station.known.version].get(action)):
        raise Fault(Code.NOT_SUPPORTED, f"this central system takes no {action}")
    return found(station, ledger, payload)


def _always(result: Payload) -> _Answer:
    return lambda *_: result


def _heartbeat(*_: object) -> Payload:
    return {"currentTime": times.to_text(clock.unix())}


def _boot(station: Station, _: Ledger, call: Payload) -> Payload:
    station.firmware_version = call.get("chargingStation", call).get("firmwareVersion", "")
    return _ACCEPTED | _heartbeat() | {"interval": station.known.heartbeat_s}


def _status(station: Station, _: Ledger, call: Payload) -> Payload:
    connector = call["evseId" if "evseId" in call else "connectorId"]
    station.statuses[connector] = call.get("connectorStatus") or call["status"]
    return {}


def _firmware_status(station: Station, _: Ledger, call: Payload) -> Payload:
    if call["status"] != "Idle":  # which is only ever the answer to a trigger
        station.firmware_statuses.append(call["status"])
    return {}


def _start(station: Station, ledger: Ledger, call: Payload) -> Payload:
    station.caught_up_to = times.from_text(call["timestamp"])
    told = call["connectorId"], call["idTag"], call["timestamp"], call["meterStart"]
    transaction = ledger.start(station.known.name, *told)
    return {"idTagInfo": _ACCEPTED, "transactionId": int(transaction.id)}


def _meter_values(station: Station, ledger: Ledger, call: Payload) -> Payload:
    if "transactionId" in call and (values := call["meterValue"]):
        station.caught_up_to = times.from_text(values[-1]["timestamp"])
        mark = hashlib.sha256(msgspec.json.encode(values)).hexdigest()
        ledger.sample(station.known.name, str(call["transactionId"]), mark)
    return {}


def _stop(station: Station, ledger: Ledger, call: Payload) -> Payload:
    station.caught_up_to = times.from_text(call["timestamp"])
    told = call["timestamp"], call["meterStop"], call.get("reason", "Local")
    ledger.stop(station.known.name, str(call["transactionId"]), *told)
    return {"idTagInfo": _ACCEPTED} if "idTag" in call else {}


def _transaction_event(station: Station, ledger: Ledger, call: Payload) -> Payload:
    name, moment, info = station.known.name, call["timestamp"], call["transactionInfo"]
    station.caught_up_to, id = times.from_text(moment), info["transactionId"]
    if call["eventType"] == "Started":
        evse, tag = call.get("evse", {}).get("id", 0), call.get("idToken", {}).get("idToken", "")
        ledger.start(name, evse, tag, moment, _register_wh(call), id)
    elif call["eventType"] == "Ended":
        ledger.stop(name, id, moment, _register_wh(call), info.get("stoppedReason", "Local"))
    elif "meterValue" in call:
        ledger.sample(name, id, str(call["seqNo"]))
    return {"idTokenInfo": _ACCEPTED} if "idToken" in call else {}


def _register_wh(event: Payload) -> int | None:
    """The last energy register in an event of 2.0.1."""
    samples = (each for value in event.get("meterValue", ()) for each in value["sampledValue"])
    registers = [s for s in samples if s.get("measurand", ENERGY) == ENERGY and "phase" not in s]
    if not registers:
        return None
    unit: Mapping[str, Any] = registers[-1].get("unitOfMeasure", {})
    exponent = unit.get("multiplier", 0) + (3 if unit.get("unit") == "kWh" else 0)
    if abs(exponent) > 12:
        raise Fault(Code.PROPERTY, "the multiplier is out of range")
    return round(float(registers[-1]["value"] * 10**exponent))


_COMMON: Mapping[str, _Answer] = {
    "BootNotification": _boot,
    "Heartbeat": _heartbeat,
    "StatusNotification": _status,
}
_ANSWERS: Mapping[Version, Mapping[str, _Answer]] = {
    "1.6": {
        **_COMMON,
        "Authorize": _always({"idTagInfo": _ACCEPTED}),
        "DataTransfer": _always({"status": "UnknownVendorId"}),
        "DiagnosticsStatusNotification": _always({}),
        "FirmwareStatusNotification": _firmware_status,
        "MeterValues": _meter_values,
        "StartTransaction": _start,
        "StopTransaction": _stop,
    },
    "2.0.1": {
        **_COMMON,
        "Authorize": _always({"idTokenInfo": _ACCEPTED}),
        "MeterValues": _always({}),
        "NotifyReport": _always({}),
        "TransactionEvent": _transaction_event,
    },
}
