"""What a station does on each command of OCPP 1.6."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING

from nodes.charger.dialects import base
from nodes.charger.dialects.base import Command, answer, time_in
from nodes.charger.registration import HEARTBEAT
from nodes.charger.state import Reservation, Token, Update
from nodes.charger.transactions import Order
from nodes.ocpp_session import Reply
from protocols.ocpp import times
from protocols.ocpp.errors import Code, Fault
from protocols.ocpp.frames import Payload

if TYPE_CHECKING:
    from nodes.charger.station import Station

VENDOR = "meternet"
RETRIES, RETRY_S = 3, 30
"""Of a download or an upload, where the central system leaves them to the station."""


def _change_availability(station: Station, request: Payload) -> Reply:
    if not (connector := station.connectors.get(request["connectorId"])):
        return answer("Rejected")
    affected = [connector] if connector.id else station.connectors
    return base.switch(
        station, station.connectors.switches_of(connector), affected, request["type"]
    )


def _change_configuration(station: Station, request: Payload) -> Reply:
    if not (entry := station.settings.find(request["key"])):
        return answer("NotSupported")
    try:
        station.settings.change(entry, request["value"])
    except ValueError as error:
        return _rejected(station, error)
    return answer("RebootRequired" if entry.reboot else "Accepted", station.apply_settings)


def _data_transfer(station: Station, request: Payload) -> Reply:
    """Its own vendor's data is taken. The one message lets a tester play the driver."""
    if request["vendorId"].lower() not in (VENDOR, station.spec.nameplate.vendor.lower()):
        return answer("UnknownVendorId")
    if request.get("messageId") != "Unplug":
        return answer("UnknownMessageId" if "messageId" in request else "Accepted")
    named = (each for each in station.connectors if str(each.id) == request.get("data"))
    if not (connector := next(named, None)) or not connector.charge:
        return answer("Rejected")
    return answer("Accepted", partial(station.transactions.unplug, connector))


def _get_configuration(station: Station, request: Payload) -> Reply:
    settings, names = station.settings, request.get("key", [])
    if len(names) > (most := settings.number("GetConfigurationMaxKeys")):
        raise Fault(Code.OCCURRENCE, f"more keys than GetConfigurationMaxKeys, which is {most}")
    found = filter(None, map(settings.find, names)) if names else settings.visible()
    entries = [{"key": e.name, "readonly": e.readonly, "value": e.value} for e in found]
    unknown = [name for name in names if not settings.find(name)]
    return Reply(base.given(configurationKey=entries, unknownKey=unknown or None))


def _remote_start(station: Station, request: Payload) -> Reply:
    wanted, profile = request.get("connectorId"), request.get("chargingProfile")
    connectors = [each for each in station.connectors if wanted in (None, each.id)]
    if not station.has_profile_for("SetChargingProfile"):
        profile = None  # as section 5.11 advises
    if profile and connectors:
        try:
            if profile["chargingProfilePurpose"] != "TxProfile" or "transactionId" in profile:
                raise ValueError("a start takes only a TxProfile without a transactionId")
            station.power.stage.profiles.check(connectors[0].id, profile, station.power.capacity)
        except ValueError as error:
            return _rejected(station, error)
    needs_authorize = station.settings.is_on("AuthorizeRemoteTxRequests")
    order = Order(Token(request["idTag"]), needs_authorize, profile=profile)
    return base.start_remotely(station, connectors, order)


def _reset(station: Station, request: Payload) -> Reply:
    return answer("Accepted", lambda: station.reset("RemoteReset", f"{request['type']}Reset"))


def _unlock_connector(station: Station, request: Payload) -> Reply:
    connector = station.connectors.get(request["connectorId"])
    if not (connector and connector.id):
        return answer("NotSupported")
    return answer("Unlocked", lambda: station.transactions.stop(connector, "UnlockCommand"))


def _get_diagnostics(station: Station, request: Payload) -> Reply:
    _need_room(station)
    diagnostics, name = station.diagnostics, station.diagnostics.file_name()
    since, until = time_in(request, "startTime"), time_in(request, "stopTime")
    content = diagnostics.content(since or 0, math.inf if until is None else until)
    upload = partial(diagnostics.upload, request["location"], name, content, *_retries(request))
    return Reply({"fileName": name}, upload)


def _update_firmware(station: Station, request: Payload) -> Reply:
    _need_room(station)
    retrieve_at = times.from_text(request["retrieveDate"])
    station.updater.order(Update(request["location"], retrieve_at, *_retries(request)))
    return Reply({})


def _need_room(station: Station) -> None:
    """For the statuses of a transfer, whose command has no answer that says no."""
    if not station.outbox.has_room:
        raise Fault(Code.INTERNAL, "the station's queue is full")


def _retries(request: Payload) -> tuple[int, float]:
    return max(request.get("retries", RETRIES), 0), max(request.get("retryInterval", RETRY_S), 1)


def _get_local_list_version(station: Station, _: Payload) -> Reply:
    is_enabled = station.settings.is_on("LocalAuthListEnabled")
    return Reply({"listVersion": station.authorization.list_version if is_enabled else -1})


def _send_local_list(station: Station, request: Payload) -> Reply:
    if not station.settings.is_on("LocalAuthListEnabled"):
        return answer("NotSupported")
    entries = request.get("localAuthorizationList", [])
    changes = {entry["idTag"].lower(): station.dialect.tag_info(entry) for entry in entries}
    if not len(changes) == len(entries) <= station.settings.number("SendLocalListMaxLength"):
        return answer("Failed")
    version, is_full = request["listVersion"], request["updateType"] == "Full"
    return answer(station.authorization.update_list(version, changes, is_full=is_full))


def _cancel_reservation(station: Station, request: Payload) -> Reply:
    was_held = station.reservations.cancel(request["reservationId"])
    return answer("Accepted" if was_held else "Rejected")


def _reserve_now(station: Station, request: Payload) -> Reply:
    wanted = Reservation(
        request["reservationId"],
        request["connectorId"],
        request["idTag"],
        request.get("parentIdTag"),
        times.from_text(request["expiryDate"]),
    )
    return answer(station.reservations.make(wanted))


def _clear_charging_profile(station: Station, request: Payload) -> Reply:
    with station.power.changing_profiles() as profiles:
        return answer("Accepted" if profiles.clear(request) else "Unknown")


def _get_composite_schedule(station: Station, request: Payload) -> Reply:
    id, unit, now = request["connectorId"], request.get("chargingRateUnit"), station.now()
    try:
        if not station.connectors.get(id) or request["duration"] <= 0:
            raise ValueError("a composite schedule needs a connector and a duration")
        schedule = station.power.stage.composite_schedule(id, request["duration"], unit, now)
    except ValueError as error:
        return _rejected(station, error)
    found = {"connectorId": id, "scheduleStart": times.to_text(now), "chargingSchedule": schedule}
    return Reply({"status": "Accepted", **found})


def _set_charging_profile(station: Station, request: Payload) -> Reply:
    connector, profile = (
        station.connectors.get(request["connectorId"]),
        request["csChargingProfiles"],
    )
    try:
        if not connector:
            raise ValueError(f"there is no connector {request['connectorId']}")
        if profile["chargingProfilePurpose"] == "TxProfile":
            charge = connector.charge
            if not charge or str(profile.get("transactionId", charge.id)) != charge.id:
                raise ValueError("a TxProfile needs its transaction")
        station.power.stage.profiles.check(connector.id, profile, station.power.capacity)
    except ValueError as error:
        return _rejected(station, error)
    with station.power.changing_profiles() as profiles:
        profiles.install(connector.id, profile, station.now())
    return answer("Accepted")


def _trigger_message(station: Station, request: Payload) -> Reply:
    wanted, id = request["requestedMessage"], request.get("connectorId")
    every = (station.connectors.main, *station.connectors)
    senders: Mapping[str, Callable[[], object] | None] = {
        "BootNotification": station.registration.on_trigger,
        "DiagnosticsStatusNotification": base.posting(station, station.diagnostics.status),
        "FirmwareStatusNotification": base.posting(station, station.updater.status),
        "Heartbeat": base.posting(station, HEARTBEAT),
        "MeterValues": base.for_each(
            [each for each in station.meter.metered() if id in (None, each.id)],
            station.meter.trigger,
        ),
        "StatusNotification": base.for_each(
            [each for each in every if id in (None, each.id)],
            partial(station.connectors.report, is_asked_for=True),
        ),
    }
    return base.trigger(station, wanted, senders[wanted])


def _rejected(station: Station, why: ValueError) -> Reply:
    station.note(f"rejected a command: {why}")
    return answer("Rejected")


COMMANDS: Mapping[str, Command] = {
    "ChangeAvailability": _change_availability,
    "ChangeConfiguration": _change_configuration,
    "ClearCache": base.clear_cache,
    "DataTransfer": _data_transfer,
    "GetConfiguration": _get_configuration,
    "RemoteStartTransaction": _remote_start,
    "RemoteStopTransaction": base.stop_remotely,
    "Reset": _reset,
    "UnlockConnector": _unlock_connector,
    "GetDiagnostics": _get_diagnostics,
    "UpdateFirmware": _update_firmware,
    "GetLocalListVersion": _get_local_list_version,
    "SendLocalList": _send_local_list,
    "CancelReservation": _cancel_reservation,
    "ReserveNow": _reserve_now,
    "ClearChargingProfile": _clear_charging_profile,
    "GetCompositeSchedule": _get_composite_schedule,
    "SetChargingProfile": _set_charging_profile,
    "TriggerMessage": _trigger_message,
}
