"""A station as it is just now."""

from typing import Literal

from nodes.charger.station import Station
from nodes.messages.steering import ChargeView, ConnectorView, View
from protocols.ocpp.statuses import Status


def view_of(station: Station, *, is_started: bool, with_keys: bool) -> View:
    plate, serial = station.spec.nameplate, station.dialect.serial
    return View(
        is_started,
        _connection(station),
        station.settings.url,
        station.uplink.trouble,
        _connectors(station),
        station.registration.answer if station.is_up else None,
        station.updater.version,
        (
            serial("serial", plate.serial_prefix),
            serial("box serial", plate.box_serial_prefix),
            serial("meter serial", plate.meter_serial_prefix),
        ),
        station.outbox.queued,
        station.settings.listed() if with_keys else (),
    )


def _connection(station: Station) -> Literal["connecting", "open", "closed"]:
    if station.uplink.is_connected:
        return "open"
    return "connecting" if station.uplink.is_trying else "closed"


def _connectors(station: Station) -> tuple[ConnectorView, ...]:
    connectors, draws = station.connectors, station.power.stage.draws(station.now())
    charges = {
        each.connector: ChargeView(each.id, each.token.id, each.started)
        for each in station.transactions.under_way
    }
    return tuple(
        ConnectorView(
            each.id,
            each.evse,
            station.dialect.shown(each.status if station.is_up else Status.UNAVAILABLE),
            connectors.is_operative(each),
            *draws[each.id],
            charges.get(each.id),
            station.generator.is_running(each),
        )
        for each in (connectors.main, *connectors)
    )
