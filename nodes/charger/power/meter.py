"""The state of a connector at one instant, as the samples that its template asks for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import fmean

from nodes.charger.power.offers import Offer, total
from nodes.charger.power.outlet import CURRENT, LINES, POWER, SOC, VOLTAGE, Flow, Outlet
from nodes.charger.power.samples import UNITS, Sample, unit_of
from nodes.messages.stations import ENERGY, Measurand, StationSpec

INTERVAL = "Energy.Active.Import.Interval"
_OFFERED_W, _OFFERED_A = "Power.Offered", "Current.Offered"
_FREQUENCY, _TEMPERATURE = "Frequency", "Temperature"
_DERIVED = frozenset({ENERGY, INTERVAL, POWER, CURRENT, VOLTAGE, SOC, _OFFERED_W, _OFFERED_A})
_STEADY = {_FREQUENCY: 50.0, _TEMPERATURE: 25.0}
_BETWEEN_LINES = {"L1-L2": (0, 1), "L2-L3": (1, 2), "L3-L1": (2, 0)}
_TO_NEUTRAL = ("L1-N", "L2-N", "L3-N")
_PHASES = {POWER: _TO_NEUTRAL, VOLTAGE: _TO_NEUTRAL, CURRENT: ("L1", "L2", "L3")}


def measurands_of(station: StationSpec, outlet: Outlet) -> frozenset[str]:
    """What can be worked out, listed or not, and whatever else the template gives a value."""
    steady = _STEADY.keys() - ({_FREQUENCY} if station.supply.current == "DC" else set())
    given = {entry.name for entry in outlet.spec.measurands if entry.value is not None}
    return _DERIVED.union(steady, given).intersection(UNITS[station.version])


@dataclass(frozen=True)
class Reading:
    station: StationSpec
    outlet: Outlet
    second: int
    offers: list[Offer]
    flow: Flow
    register_wh: int
    interval_wh: int

    def samples(self, name: str) -> Iterator[Sample]:
        for entry in self._entries(name):
            if (amount := self._amount(entry)) is not None:
                unit = unit_of(name, entry.unit)
                location = entry.location or ("EV" if name == SOC else None)
                yield Sample(name, unit.from_base(amount), unit.name, entry.phase, location)

    def _entries(self, name: str) -> list[Measurand]:
        """With three phases, an entry without a phase also stands for those that have none."""
        listed = [entry for entry in self.outlet.spec.measurands if entry.name == name]
        if not listed or (name == ENERGY and all(entry.phase for entry in listed)):
            listed.insert(0, Measurand(name))
        whole = next((entry for entry in listed if entry.phase is None), None)
        if not whole or name not in _PHASES or len(self.flow.volts) != len(_TO_NEUTRAL):
            return listed
        phases, sampling = list(_PHASES[name]), self.station.sampling
        if name == VOLTAGE and sampling.line_to_line_voltage:
            phases += _BETWEEN_LINES
        own = {LINES.get(entry.phase, entry.phase): entry for entry in listed}
        if name == VOLTAGE and not sampling.main_voltage:
            del own[None]
        for phase in phases:
            own.setdefault(LINES.get(phase, phase), replace(whole, phase=phase))
        return list(own.values())

    def _amount(self, entry: Measurand) -> float | None:
        """In the measurand's first unit. None if the connector has no such figure."""
        name, phase = entry.name, entry.phase
        if name not in _DERIVED:
            if entry.value is None and name not in _STEADY:
                return None
            return self.outlet.fluctuating(entry, self.second, _STEADY.get(name, 0.0))
        if name == SOC:
            return None if self.outlet.since is None else self.outlet.state_of_charge(entry)
        if phase is None:
            return self._overall(name)
        if phase in LINES:
            return self._on_line(name, LINES[phase])
        if name == VOLTAGE and phase in _BETWEEN_LINES and len(self.flow.volts) == len(_TO_NEUTRAL):
            a, b = (self.flow.volts[line] for line in _BETWEEN_LINES[phase])
            return math.sqrt(a * a + a * b + b * b)  # They are 120 degrees apart.
        if name == CURRENT and phase == "N":
            a, b, c = (*self.flow.amperes, 0.0, 0.0)[:3]
            return math.sqrt(((a - b) ** 2 + (b - c) ** 2 + (c - a) ** 2) / 2)
        return None

    def _overall(self, name: str) -> float:
        offer = total(self.offers)
        in_use = slice(offer.phases if offer.amperes else None)
        return {
            ENERGY: self.register_wh,
            INTERVAL: self.interval_wh,
            POWER: sum(self.flow.watts),
            CURRENT: fmean(self.flow.amperes[in_use]),
            VOLTAGE: fmean(self.flow.volts[in_use]),
            _OFFERED_W: offer.watts,
            _OFFERED_A: offer.amperes,
        }[name]

    def _on_line(self, name: str, line: int) -> float | None:
        flow, offers = self.flow, [offer for offer in self.offers if line < offer.phases]
        if line >= len(flow.volts):
            return None
        return {
            POWER: flow.watts[line],
            CURRENT: flow.amperes[line],
            VOLTAGE: flow.volts[line],
            _OFFERED_W: sum(offer.watts / offer.phases for offer in offers),
            _OFFERED_A: sum(offer.amperes for offer in offers),
        }.get(name)
