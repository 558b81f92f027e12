"""What a station does on each command of OCPP 2.0.1, but for those of its device model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING

from nodes.charger.connectors import Connector
from nodes.charger.dialects import base, device_model
from nodes.charger.dialects.base import Command, answer
from nodes.charger.registration import HEARTBEAT
from nodes.charger.state import Token
from nodes.charger.transactions import Order
from nodes.ocpp_session import Reply
from protocols.ocpp.frames import Payload

if TYPE_CHECKING:
    from nodes.charger.station import Station


def _addressed(station: Station, evse: Payload) -> list[Connector]:
    """An EVSE without an id, or with 0, is the whole station."""
    connectors = station.connectors.of_evse(evse.get("id") or None)
    return [each for each in connectors if evse.get("connectorId") in (None, each.number)]


def _change_availability(station: Station, request: Payload) -> Reply:
    evse = request.get("evse", {})
    connectors = _addressed(station, evse)
    if not evse.get("id"):
        connectors, switch = list(station.connectors), "station"
    elif not connectors:
        return answer("Rejected")
    else:
        switch = connectors[0].switch if "connectorId" in evse else f"evse {evse['id']}"
    return base.switch(station, [switch], connectors, request["operationalStatus"])


def _request_start(station: Station, request: Payload) -> Reply:
    """A charging profile is ignored, as F01.FR.12 asks of a station without smart charging."""
    order = Order(
        Token(request["idToken"]["idToken"], request["idToken"]["type"]),
        station.settings.is_on("AuthorizeRemoteTxRequests"),
        remote_start_id=request["remoteStartId"],
    )
    return base.start_remotely(station, station.connectors.of_evse(request.get("evseId")), order)


def _reset(station: Station, request: Payload) -> Reply:
    evse = request.get("evseId") or None
    if evse and not station.connectors.of_evse(evse):
        return answer("Rejected")
    must_wait = request["type"] == "OnIdle" and not station.transactions.is_idle(evse)
    reason = "ScheduledReset" if must_wait else "RemoteReset"
    reset = (
        partial(_reset_evse, station, evse) if evse else partial(station.reset, reason, "HardReset")
    )
    if must_wait:
        return answer(
            "Scheduled", lambda: station.transactions.when_idle(f"reset {evse}", evse, reset)
        )
    return answer("Accepted", reset)


def _reset_evse(station: Station, evse: int) -> None:
    switch = f"evse {evse}"
    station.connectors.hold(switch)
    for connector in station.connectors.of_evse(evse):
        station.transactions.stop(connector, "HardReset")
    come_back = partial(station.connectors.hold, switch, is_held=False)
    station.chores.after(switch, station.spec.reset_s, come_back)


def _trigger_message(station: Station, request: Payload) -> Reply:
    wanted, evse = request["requestedMessage"], request.get("evse", {})
    connectors, registration = _addressed(station, evse), station.registration
    senders: Mapping[str, Callable[[], object] | None] = {
        # F06.FR.17
        "BootNotification": None if registration.status == "Accepted" else registration.on_trigger,
        "Heartbeat": base.posting(station, HEARTBEAT),
        "MeterValues": base.for_each(
            [each for each in station.meter.metered() if evse.get("id") in (None, each.evse)],
            station.meter.trigger,
        ),
        "StatusNotification": base.for_each(
            connectors, partial(station.connectors.report, is_asked_for=True)
        ),
        "TransactionEvent": base.for_each(
            [each for each in connectors if each.charge and registration.is_online],
            partial(station.meter.trigger, in_event=True),
        ),
    }
    if wanted not in senders:
        return answer("NotImplemented")
    return base.trigger(station, wanted, senders[wanted])


COMMANDS: Mapping[str, Command] = {
    "ChangeAvailability": _change_availability,
    "ClearCache": base.clear_cache,
    "GetBaseReport": device_model.get_base_report,
    "GetVariables": device_model.get_variables,
    "RequestStartTransaction": _request_start,
    "RequestStopTransaction": base.stop_remotely,
    "Reset": _reset,
    "SetVariables": device_model.set_variables,
    "TriggerMessage": _trigger_message,
}
