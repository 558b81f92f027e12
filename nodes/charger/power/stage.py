"""The power that each connector draws, and the energy that it adds up to."""

import math
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import NamedTuple

from nodes.charger.power import composite
from nodes.charger.power.meter import Reading, measurands_of
from nodes.charger.power.offers import NOTHING, Allotment, Feed, Offer, total
from nodes.charger.power.outlet import Flow, Outlet, Start
from nodes.charger.power.samples import Sample
from nodes.messages.stations import ConnectorSpec, StationSpec
from protocols.ocpp.frames import Payload
from protocols.ocpp.schedules import Purpose
from protocols.ocpp.smart_charging import ChargingProfiles

BY_THE_CLOCK = "MeterValuesAlignedData"
"""The series whose intervals run on from one transaction into the next."""


class Draw(NamedTuple):
    """`latest_wh` is of the present transaction, or else the last."""

    power_w: float
    lifetime_wh: int
    latest_wh: int


class PowerStage:
    """Times are seconds since 1970, and never go back. Each method first counts up to its `now`.

    Call `advance` before changing `profiles`. Connector 0 is the station as a whole.
    """

    def __init__(
        self,
        station: StationSpec,
        seed: str,
        profiles: ChargingProfiles,
        registers_wh: Mapping[int, float],
        starts: Mapping[int, Start] | None = None,
    ) -> None:
        self.profiles = profiles
        self._station = station
        self._feed = Feed(station.supply, len({each.evse for each in station.connectors}) or 1)
        obeys_limits = station.sampling.limits_custom_values
        self._main = Outlet(station.main_meter or ConnectorSpec(0, 0), self._feed, True, seed, 0.0)
        self._outlets = {
            each.id: Outlet(each, self._feed, obeys_limits, seed, registers_wh.get(each.id, 0.0))
            for each in station.connectors
        }
        for number, outlet in self._outlets.items():
            outlet.last_start = (starts or {}).get(number, Start())
        # A connector that has left the template keeps its energy, in case it comes back.
        self._retired_wh = {n: wh for n, wh in registers_wh.items() if n and n not in self._outlets}
        self._first_interval_wh = {n: self._lifetime_wh(n) for n in (0, *self._outlets)}
        self._interval_starts_wh: dict[tuple[int, str], int] = {}
        self._now = -math.inf

    @property
    def registers_wh(self) -> dict[int, float]:
        """Each connector's lifetime energy, to be stored."""
        return self._retired_wh | {n: outlet.energy_wh for n, outlet in self._outlets.items()}

    @property
    def starts(self) -> dict[int, Start]:
        """To be stored with `registers_wh`."""
        return {number: outlet.last_start for number, outlet in self._outlets.items()}

    def advance(self, now: float) -> None:
        while self._now < now and self._charging_since():
            allotment = self._allotment()
            end = min(allotment.until, now)
            for connector, offer in allotment.offers.items():
                self._outlets[connector].charge(offer, self._now, end)
            self._now = end
        self._now = max(self._now, now)

    def start(self, connector: int, now: float) -> None:
        """A transaction begins, and a vehicle draws power."""
        self.advance(now)
        self._outlets[connector].start(self._now)
        self._first_interval_wh[connector] = self._lifetime_wh(connector)
        for key in list(self._interval_starts_wh):
            if key[0] == connector and key[1] != BY_THE_CLOCK:
                del self._interval_starts_wh[key]

    def resume(self, connector: int, now: float) -> None:
        """Its latest transaction, from before a restart, goes on."""
        self.advance(now)
        self._outlets[connector].since = self._now

    def suspend(self, connector: int, now: float) -> None:
        """The transaction goes on, but gets no more energy."""
        self.advance(now)
        self._outlets[connector].is_suspended = True

    def stop(self, connector: int, now: float) -> None:
        """Also drops the connector's TxProfiles. Its register can still be read."""
        self.advance(now)
        self._outlets[connector].since = None
        self.profiles.clear({"connectorId": connector, "chargingProfilePurpose": Purpose.TX})

    def limit_amperage(self, amperes: float | None, now: float) -> None:
        """For each phase of each connector on AC, and for the whole station on DC."""
        self.advance(now)
        self._feed = self._feed.limited_to(amperes)

    def register_wh(self, connector: int, now: float) -> int:
        """For meterStart and meterStop. With `per_transaction`, `start` sets it to 0."""
        self.advance(now)
        if connector and self._station.sampling.per_transaction:
            # Whole registers are subtracted, so that no transaction loses a fraction.
            zero_wh = _whole(self._outlets[connector].last_start.energy_wh)
            return self._lifetime_wh(connector) - zero_wh
        return self._lifetime_wh(connector)

    def draws(self, now: float) -> dict[int, Draw]:
        """By connector. Unlike a `sample`, this ends no interval."""
        self.advance(now)
        offers, found = self._allotment().offers if self._charging_since() else {}, {}
        for number, outlet in self._outlets.items():
            offer, lifetime_wh = offers.get(number), self._lifetime_wh(number)
            watts = outlet.flow(offer, outlet.second_at(self._now)).watts if offer else ()
            latest_wh = lifetime_wh - _whole(outlet.last_start.energy_wh)
            found[number] = Draw(math.fsum(watts), lifetime_wh, latest_wh)
        return {
            0: Draw(sum(each.power_w for each in found.values()), self._lifetime_wh(0), 0)
        } | found

    def is_offered_power(self, connector: int, now: float) -> bool:
        """False if a limit of 0 or `suspend` holds a transaction back: SuspendedEVSE."""
        self.advance(now)
        return total(self._allotment().to(connector)).amperes > 0

    def next_change(self, now: float) -> float | None:
        """When a profile may next change `is_offered_power`."""
        self.advance(now)
        allotment = self._allotment()
        return allotment.until if allotment.offers and allotment.until < math.inf else None

    def measurands(self) -> frozenset[str]:
        """What `sample` can give on some connector."""
        outlets = (self._main, *self._outlets.values())
        return frozenset().union(*(measurands_of(self._station, each) for each in outlets))

    def gives(self, measurand: str, phase: str = "") -> bool:
        """Whether some connector has that figure, on a phase that starts so."""
        if not phase:
            return measurand in self.measurands()
        instant = max(self._now, 0.0)
        samples = (self.sample(n, [measurand], instant, "probe") for n in (0, *self._outlets))
        return any((each.phase or "").startswith(phase) for each in chain.from_iterable(samples))

    def sample(
        self, connector: int, measurands: Iterable[str], now: float, series: str = ""
    ) -> list[Sample]:
        """Those of them that this connector has, in or out of a transaction.

        An interval's energy is that since it was last sampled in the same `series`.
        """
        self.advance(now)
        outlet = self._outlets[connector] if connector else self._main
        known = measurands_of(self._station, outlet)
        names = [name for name in dict.fromkeys(measurands) if name in known]
        allotment = self._allotment()
        reading = Reading(
            self._station,
            outlet,
            outlet.second_at(self._now),
            allotment.to(connector),
            self._flow(outlet, allotment) if connector else self._main_flow(allotment),
            self.register_wh(connector, now),
            self._close_interval(connector, series),
        )
        return [sample for name in names for sample in reading.samples(name)]

    def composite_schedule(
        self, connector: int, duration_s: int, unit: str | None, now: float
    ) -> Payload:
        """A ChargingSchedule of 1.6, from `now`. Raises ValueError if it would be too long.

        Transactions are taken to go on, and one to begin now on this connector, or for connector 0
        on every EVSE, if it has none.
        """
        self.advance(now)
        now, since = self._now, self._charging_since()
        busy = {each.spec.evse for each in self._outlets.values() if each.since is not None}
        for number, outlet in self._outlets.items():
            is_meant = number == connector if connector else outlet.spec.evse not in busy
            if is_meant and outlet.since is None:
                since[number] = now
                busy.add(outlet.spec.evse)

        def forecast(instant: float) -> tuple[Offer, float]:
            allotment = self._feed.allot(self.profiles, since, instant)
            return total(allotment.to(connector)), allotment.until

        unit = unit or self.profiles.unit(connector) or ("A" if self._feed.is_ac else "W")
        return composite.schedule(forecast, now, duration_s, unit, self._feed.is_ac)

    def _charging_since(self) -> dict[int, float]:
        outlets = self._outlets.items()
        return {n: o.since for n, o in outlets if o.since is not None and not o.is_suspended}

    def _allotment(self) -> Allotment:
        return self._feed.allot(self.profiles, self._charging_since(), self._now)

    def _flow(self, outlet: Outlet, allotment: Allotment) -> Flow:
        offer = allotment.offers.get(outlet.spec.id, NOTHING)
        return outlet.flow(offer, outlet.second_at(self._now))

    def _main_flow(self, allotment: Allotment) -> Flow:
        flows = [self._flow(each, allotment) for each in (self._main, *self._outlets.values())]
        lines = zip(*(flow.watts for flow in flows), strict=True)
        return Flow(flows[0].volts, tuple(map(sum, lines)))

    def _lifetime_wh(self, connector: int) -> int:
        if connector:
            return _whole(self._outlets[connector].energy_wh)
        return sum(map(_whole, self.registers_wh.values()))

    def _close_interval(self, connector: int, series: str) -> int:
        began_wh = self._interval_starts_wh.get(
            (connector, series), self._first_interval_wh[connector]
        )
        self._interval_starts_wh[connector, series] = self._lifetime_wh(connector)
        return self._lifetime_wh(connector) - began_wh


def _whole(energy_wh: float) -> int:
    """Rounded down, but for what a sum of floats may have lost."""
    return math.floor(round(energy_wh, 4))
