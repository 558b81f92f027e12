"""What a trigger's payload means in a station's version. 2.0.1 takes the words of 1.6 too."""

from collections.abc import Callable, Mapping

from nodes.charger.authorization import DEFAULT_TAG
from nodes.charger.connectors import Connector
from nodes.charger.outbox import Message
from nodes.charger.state import Token
from nodes.charger.station import Station
from nodes.charger.steering.switches import connector_of
from nodes.program import Unanswerable
from protocols.ocpp import frames, schemas
from protocols.ocpp.errors import Fault
from protocols.ocpp.frames import Payload
from protocols.ocpp.statuses import Status

_IN_CHARGING_STATION = {
    "chargePointVendor": "vendorName",
    "chargePointModel": "model",
    "chargePointSerialNumber": "serialNumber",
    "firmwareVersion": "firmwareVersion",
}


def checked(station: Station, message: Message) -> Message:
    """Raises `Unanswerable` for one that the station may not send."""
    spec = station.spec
    if not station.outbox.sends(message.action):
        raise Unanswerable(f"the station's template switches {message.action} off")
    try:
        schemas.check(spec.version, *message, strict=spec.strict)
    except Fault as fault:
        raise Unanswerable(f"that is no {message.action} of OCPP {spec.version}: {fault}") from None
    if len(frames.encode(frames.Call("", *message)).encode()) > frames.MAX_MESSAGE_BYTES:
        raise Unanswerable(f"a call has at most {frames.MAX_MESSAGE_BYTES:,} bytes")
    return message


def take_connector(station: Station, given: Payload, *, least: int = 1) -> Connector:
    """Takes its keys out of `given`. Beside an `evseId`, a `connectorId` counts within that."""
    if station.spec.version == "1.6" or "evseId" not in given:
        return connector_of(station, given.pop("connectorId", None), least=least)
    evse, number = given.pop("evseId"), given.pop("connectorId", None)
    for each in (station.connectors.main, *station.connectors):
        if each.id >= least and each.evse == evse and number in (None, each.number):
            return each
    within = "" if number is None else f" with a connector {number!r:.40}"
    raise Unanswerable(f"the station has no EVSE {evse!r:.40}{within}")


def take_token(station: Station, given: Payload) -> Token:
    """Takes its key out of `given`."""
    if station.spec.version != "1.6" and "idToken" in given:
        token = given.pop("idToken")
        id, kind = (token.get("idToken"), token.get("type")) if type(token) is dict else (0, 0)
        if not (isinstance(id, str) and isinstance(kind, str)):
            raise Unanswerable("'idToken' is an object with the texts 'idToken' and 'type'")
        return Token(id, kind)
    if not isinstance(tag := given.pop("idTag", DEFAULT_TAG), str):
        raise Unanswerable("'idTag' is text")
    return Token(tag)


def _authorize(station: Station, given: Payload) -> Message:
    return station.dialect.authorize(take_token(station, given))


def _boot(station: Station, given: Payload) -> Message:
    message = station.dialect.boot("Triggered")
    if about := message.payload.get("chargingStation"):
        about |= {new: given.pop(old) for old, new in _IN_CHARGING_STATION.items() if old in given}
    return message


def _status(station: Station, given: Payload) -> Message:
    is_1_6 = station.spec.version == "1.6"
    connector = take_connector(station, given, least=0 if is_1_6 else 1)
    status = connector.status
    if given.get("status") in tuple(Status):
        status = Status(given.pop("status"))
    message = station.dialect.status(connector, status, "NoError")
    assert message
    if not is_1_6:
        given.pop("errorCode", None)  # which clients of 1.6 must give, and 2.0.1 lacks
        if "status" in given:
            given["connectorStatus"] = given.pop("status")
    return message


def _meter_values(station: Station, given: Payload) -> Message:
    connector = take_connector(station, given, least=0)
    if station.spec.version == "1.6":
        return Message("MeterValues", {"connectorId": connector.id})
    return Message("MeterValues", {"evseId": connector.evse})


def _diagnostics(station: Station, given: Payload) -> Message:
    if station.spec.version == "1.6":
        return Message("DiagnosticsStatusNotification", {})
    if given.get("status") == "UploadFailed":
        given["status"] = "UploadFailure"
    return Message("LogStatusNotification", {})


_DEFAULTS: Mapping[str, Callable[[Station, Payload], Message]] = {
    # Each takes out of the payload what it has put into its own words.
    "Authorize": _authorize,
    "BootNotification": _boot,
    "DiagnosticsStatusNotification": _diagnostics,
    "MeterValues": _meter_values,
    "StatusNotification": _status,
}


def worded(station: Station, action: str, payload: Payload) -> Message:
    """Raises `Unanswerable`."""
    given = dict(payload)
    usual = _DEFAULTS[action](station, given) if action in _DEFAULTS else Message(action, {})
    return checked(station, Message(usual.action, usual.payload | given))
