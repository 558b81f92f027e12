"""The power stage at work: the limits on it, and the statuses that follow from them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import msgspec

from nodes.charger.connectors import Connector
from nodes.charger.power import PowerStage, Start
from protocols.ocpp.frames import Payload
from protocols.ocpp.smart_charging import Capacity, ChargingProfiles
from protocols.ocpp.statuses import Status

if TYPE_CHECKING:
    from nodes.charger.station import Station

_SOONEST_S = 0.02
_RATE_UNITS = {"Current": "A", "Power": "W"}


class Flow:
    def __init__(self, station: Station) -> None:
        self._station, state = station, station.state
        stored = state.get("station", "profiles", bytes) or b"[]"
        profiles = [
            (id, profile)
            for id, profile in msgspec.json.decode(stored, type=list[tuple[int, Payload]])
            if id <= len(station.spec.connectors)
        ]
        registers_wh = state.get("station", "registers", dict[int, float]) or {}
        starts = state.get("station", "starts", dict[int, Start])
        self.stage = PowerStage(
            station.spec, station.seed, ChargingProfiles(profiles), registers_wh, starts
        )

    @property
    def capacity(self) -> Capacity:
        settings = self._station.settings
        units = settings.members("ChargingScheduleAllowedChargingRateUnit")
        return Capacity(
            settings.number("ChargeProfileMaxStackLevel"),
            settings.number("ChargingScheduleMaxPeriods"),
            settings.number("MaxChargingProfilesInstalled"),
            frozenset(_RATE_UNITS[unit] for unit in units),
        )

    def start(self, connector: Connector, profile: Payload | None, now: float) -> int:
        """Returns the register."""
        self.stage.start(connector.id, now)
        if profile:
            self.stage.profiles.install(connector.id, profile, now)
        return self.stage.register_wh(connector.id, now)

    @contextmanager
    def changing_profiles(self) -> Iterator[ChargingProfiles]:
        self.stage.advance(self._station.now())
        yield self.stage.profiles
        stored = msgspec.json.encode(self.stage.profiles.stored())
        self._station.state.put("station", "profiles", stored)
        self.watch()

    def limit_amperage(self) -> None:
        self.stage.limit_amperage(self._station.settings.amperes, self._station.now())
        self.watch()

    def lose_vehicle(self, connector: Connector) -> None:
        self.stage.suspend(connector.id, self._station.now())
        self._change(connector, Status.SUSPENDED_EV)

    def status_of(self, connector: Connector) -> Status:
        """Of one with a transaction."""
        if connector.activity == Status.SUSPENDED_EV:
            return connector.activity
        is_offered = self.stage.is_offered_power(connector.id, self._station.now())
        return Status.CHARGING if is_offered else Status.SUSPENDED_EVSE

    def watch(self) -> None:
        """Report what has changed, and look again when something next may."""
        station, now = self._station, self._station.now()
        waits_s = []
        for connector in station.connectors:
            if not (charge := connector.charge):
                continue
            if charge.cut_off_wh is not None:
                if (left_wh := charge.cut_off_wh - station.meter.register_wh(charge)) > 0:
                    waits_s.append(left_wh * 3600 / station.spec.supply.power_w)
                else:
                    self.stage.suspend(connector.id, station.now())
            self._change(connector, self.status_of(connector))
        if station.transactions.under_way and (next_at := self.stage.next_change(station.now())):
            waits_s.append(next_at - now)
        station.chores.cancel("flow")
        if waits_s:
            station.chores.after("flow", max(min(waits_s), _SOONEST_S), self.watch)

    def _change(self, connector: Connector, status: Status) -> None:
        station, charge = self._station, connector.charge
        if not charge or status == connector.activity:
            return
        station.connectors.show(connector, status)
        if message := station.dialect.state_changed(charge, status):
            with station.state.transaction():
                station.outbox.enqueue(message, charge.number, is_expendable=True)
                station.transactions.store(charge)
