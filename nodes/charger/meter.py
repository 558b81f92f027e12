"""Meter values: when they are taken, and whether each is sent or kept for the stop."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import msgspec

from nodes import clock
from nodes.charger.connectors import Connector
from nodes.charger.power import Sample
from nodes.charger.state import Charge
from nodes.messages.stations import ENERGY
from protocols.ocpp import keys, times
from protocols.ocpp.frames import Payload

if TYPE_CHECKING:
    from nodes.charger.station import Station

MAX_KEPT = 100
"""Meter values in a stop. Beyond this, every other one is left out."""

CHECKPOINT_S = 60.0
"""How much of a charge a kill can cost, where meter values are rarer."""

_DAY_S = 86_400


@dataclass(frozen=True)
class Series:
    """Meter values at an interval. Both are the names of keys."""

    interval: str
    measurands: str
    is_aligned: bool = False
    is_kept: bool = False

    @property
    def context(self) -> str:
        return "Sample.Clock" if self.is_aligned else "Sample.Periodic"


@dataclass(frozen=True)
class Reading:
    """`register` has the energy alone, and `chosen` what a key asks for, which may be nothing."""

    register: Payload
    chosen: Payload | None


class Meter:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._stage = station.power.stage
        self._intervals: dict[Series, int] = {}
        self._stored: object = None

    def register_wh(self, charge: Charge) -> int:
        return self._stage.register_wh(charge.connector, self._station.now())

    def keep(self) -> None:
        """Store the registers, as must be done before a value of theirs is sent.

        Every transaction's reading goes with them, or a kill would leave energy that is in none.
        """
        station, stage, now = self._station, self._stage, self._station.now()
        stage.advance(now)
        with station.state.transaction():
            for charge in station.transactions.under_way:
                charge.last_wh, charge.last_at = stage.register_wh(charge.connector, now), now
                station.transactions.store(charge)
            if (figures := (stage.registers_wh, stage.starts)) != self._stored:
                station.state.put("station", "registers", figures[0])
                station.state.put("station", "starts", figures[1])
                self._stored = figures

    def schedule(self) -> None:
        """Take up the keys. A series whose interval is the same keeps its beat."""
        settings = self._station.settings
        for series in self._station.dialect.series:
            interval_s = settings.number(series.interval) if settings.text(series.measurands) else 0
            if interval_s == self._intervals.get(series, 0):
                continue
            self._intervals[series] = interval_s
            if series.is_aligned:
                for connector in self.metered():  # Their first interval begins now.
                    self._samples(connector.id, [], series.measurands)
                self._await_clock(series, self._station.now())
            else:
                for charge in self._station.transactions.under_way:
                    self._await_period(series, charge, clock.monotonic())

    def schedule_for(self, charge: Charge) -> None:
        for series in self._intervals:
            if not series.is_aligned:
                self._await_period(series, charge, clock.monotonic())
        if self._station.config.state:
            self._station.chores.after("checkpoint", CHECKPOINT_S, self._checkpoint)

    def beginning(self, charge: Charge, key: str) -> Reading:
        return self._reading(charge, key, "Transaction.Begin")

    def end(self, charge: Charge) -> Reading:
        """Take its last reading, and switch its power off."""
        station = self._station
        for series in self._intervals:
            station.chores.cancel((charge.connector, series))
        stopped_at = station.instant()
        key = "StopTxnSampledData"
        samples = self._samples(charge.connector, station.settings.members(key), key, stopped_at)
        self._stage.stop(charge.connector, stopped_at)
        self.keep()
        charge.last_at = stopped_at
        return self._at_edge(charge, samples, "Transaction.End")

    def last_reading(self, charge: Charge) -> Reading:
        """From before the power was lost."""
        has_energy = ENERGY in self._station.settings.members("StopTxnSampledData")
        return self._at_edge(charge, [Sample(ENERGY, 0, "Wh")] * has_energy, "Transaction.End")

    def trigger(self, connector: Connector, *, in_event: bool = False) -> None:
        """For TriggerMessage. A transaction of 2.0.1 gets it only `in_event`."""
        station = self._station
        measurands = station.settings.members("MeterValuesSampledData")
        samples = self._samples(connector.id, measurands) or self._samples(connector.id, [ENERGY])
        charge = connector.charge if in_event or station.spec.version == "1.6" else None
        self._send(connector, charge, samples, "Trigger", station.instant())

    def metered(self) -> list[Connector]:
        """Connector 0 if it has a meter; then in 1.6 all, and in 2.0.1 one of each EVSE."""
        station = self._station
        each = {
            connector.id if station.spec.version == "1.6" else connector.evse: connector
            for connector in sorted(station.connectors, key=lambda one: one.charge is not None)
        }
        main = [station.connectors.main] if station.spec.main_meter else []
        return main + [each[id] for id in sorted(each)]

    def _reading(self, charge: Charge, key: str, context: str) -> Reading:
        samples = self._samples(charge.connector, self._station.settings.members(key))
        return self._at_edge(charge, samples, context)

    def _at_edge(self, charge: Charge, samples: list[Sample], context: str) -> Reading:
        """With the very register that the start or the stop has."""
        register = Sample(ENERGY, charge.last_wh, "Wh")
        chosen = [register if _is_total(each) else each for each in samples]
        return Reading(
            self._value([register], context, charge.last_at),
            self._value(chosen, context, charge.last_at) if chosen else None,
        )

    def _await_period(self, series: Series, charge: Charge, since: float) -> None:
        station, name = self._station, (charge.connector, series)
        station.chores.cancel(name)
        if interval_s := self._intervals[series]:
            wait_s = max(since + interval_s - clock.monotonic(), 0)
            station.chores.after(
                name, wait_s, self._tick, series, charge, clock.monotonic() + wait_s
            )

    def _tick(self, series: Series, charge: Charge, due_at: float) -> None:
        if connector := self._station.connectors.get(charge.connector):
            self._take(series, connector, self._station.instant())
        self._await_period(series, charge, due_at)

    def _await_clock(self, series: Series, since: float) -> None:
        station = self._station
        station.chores.cancel(series)
        if interval_s := self._intervals[series]:
            midnight, of_day = since - since % _DAY_S, since % _DAY_S
            due_at = midnight + min((of_day // interval_s + 1) * interval_s, _DAY_S)
            station.chores.after(series, due_at - clock.unix(), self._strike, series, due_at)

    def _strike(self, series: Series, due_at: float) -> None:
        for connector in self.metered():
            self._take(series, connector, due_at)
        self._await_clock(series, max(due_at, self._station.now()))

    def _take(self, series: Series, connector: Connector, at: float) -> None:
        station, charge = self._station, connector.charge
        samples = self._samples(
            connector.id, station.settings.members(series.measurands), series.measurands
        )
        if not series.is_kept:
            self._send(connector, charge, samples, series.context, at)
        elif charge and samples:
            kept = charge.kept[::2] if len(charge.kept) >= MAX_KEPT else charge.kept
            charge.kept = (*kept, msgspec.json.encode(self._value(samples, series.context, at)))
            self.keep()

    def _send(
        self,
        connector: Connector,
        charge: Charge | None,
        samples: list[Sample],
        context: str,
        at: float,
    ) -> None:
        station = self._station
        if not samples:
            return
        value = self._value(samples, context, at)
        message = station.dialect.meter_values(connector, charge, value, context)
        with station.state.transaction():
            if charge:
                charge.samples += station.outbox.enqueue(message, charge.number, is_expendable=True)
            else:
                station.outbox.post(message, is_asked_for=context == "Trigger")
            self.keep()

    def _samples(
        self, connector: int, members: list[str], series: str = "", at: float | None = None
    ) -> list[Sample]:
        wanted = [keys.measurand_and_phase(member) for member in members]
        names = dict.fromkeys(name for name, _ in wanted)
        return [
            each
            for each in self._stage.sample(connector, names, at or self._station.now(), series)
            if any(n == each.measurand and (each.phase or "").startswith(p) for n, p in wanted)
        ]

    def _value(self, samples: list[Sample], context: str, at: float) -> Payload:
        version = self._station.spec.version
        values = [each.sampled_value(version, context) for each in samples]
        return {"timestamp": times.to_text(at), "sampledValue": values}

    def _checkpoint(self) -> None:
        if self._station.transactions.under_way:
            self.keep()
            self._station.chores.after("checkpoint", CHECKPOINT_S, self._checkpoint)


def _is_total(sample: Sample) -> bool:
    return sample.measurand == ENERGY and not sample.phase
