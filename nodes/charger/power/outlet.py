"""One connector: what its vehicle draws of an offer, and the energy that this comes to."""

import math
from dataclasses import dataclass
from hashlib import blake2b
from typing import NamedTuple

from nodes.charger.power.offers import Feed, Offer
from nodes.charger.power.samples import unit_of
from nodes.messages.stations import ConnectorSpec, Measurand

POWER, CURRENT, VOLTAGE, SOC = "Power.Active.Import", "Current.Import", "Voltage", "SoC"
LINES: dict[str | None, int] = {f"L{n + 1}{end}": n for n in range(3) for end in ("", "-N")}
"""The phases that name one line, and its index."""

BATTERY_WH = 80_000
ARRIVAL_PERCENT = (10, 50)
CYCLE_S = 601
"""A fluctuation changes each second and repeats after this, which bounds the work for any span.
It is prime, so that samples at a round interval do not repeat with it."""


@dataclass(frozen=True, slots=True)
class Flow:
    """On each line of the supply."""

    volts: tuple[float, ...]
    watts: tuple[float, ...]

    @property
    def amperes(self) -> tuple[float, ...]:
        return tuple(w / v if v else 0.0 for w, v in zip(self.watts, self.volts, strict=True))


class Start(NamedTuple):
    """A connector's latest transaction: its number, and the lifetime energy before it."""

    number: int = 0
    energy_wh: float = 0.0


class Outlet:
    """`since` is when its transaction began or was resumed, if it has one."""

    def __init__(
        self, spec: ConnectorSpec, feed: Feed, obeys_limits: bool, seed: str, energy_wh: float
    ) -> None:
        self.spec = spec
        self.energy_wh = energy_wh
        self.last_start = Start()
        self.since: float | None = None
        self.is_suspended = False
        self._nominal_v = feed.supply.voltage_v
        self._obeys_limits = obeys_limits
        self._seed = f"{seed}/power/{spec.id}"
        lines = range(feed.phases)
        self._voltages = tuple(self._voltage_on(line) for line in lines)
        self._demands = tuple(self._demand_on(line) for line in lines)

    def start(self, now: float) -> None:
        self.since, self.is_suspended = now, False
        self.last_start = Start(self.last_start.number + 1, self.energy_wh)

    def second_at(self, now: float) -> int:
        """Counted from the start of a transaction, so that its figures do not depend on when."""
        return math.floor(now - (self.since or 0.0))

    def fluctuating(self, entry: Measurand, second: int, default: float = 0.0) -> float:
        """The entry's value, or else `default`, in its measurand's first unit."""
        unit = unit_of(entry.name, entry.unit)
        value = unit.from_base(default) if entry.value is None else entry.value
        if entry.fluctuation:
            chance = self._chance(f"{entry.name}/{entry.phase}/{second % CYCLE_S}")
            value *= 1 + entry.fluctuation * (2 * chance - 1)
        return unit.to_base(value if entry.minimum is None else max(value, entry.minimum))

    def flow(self, offer: Offer, second: int) -> Flow:
        volts = tuple(
            max(self.fluctuating(entry, second, self._nominal_v), 0.0) if entry else self._nominal_v
            for entry in self._voltages
        )
        watts = (self._drawn_w(line, v, offer, second) for line, v in enumerate(volts))
        return Flow(volts, tuple(watts))

    def charge(self, offer: Offer, start: float, end: float) -> None:
        """Count what is drawn of an offer that holds for that whole time."""
        assert self.since is not None

        def watts(second: int) -> float:
            return sum(self.flow(offer, second).watts)

        if not any(entry and entry.fluctuation for entry in self._voltages + self._demands):
            self.energy_wh += watts(0) * (end - start) / 3600
            return
        from_s, to_s = start - self.since, end - self.since
        first, last = math.floor(from_s), math.floor(to_s)
        cycles, rest = divmod(last - first, CYCLE_S)
        joules = watts(last) * (to_s - last) - watts(first) * (from_s - first)
        joules += sum(map(watts, range(first, first + rest)))
        if cycles:
            joules += cycles * sum(map(watts, range(CYCLE_S)))
        self.energy_wh += max(joules, 0.0) / 3600

    def state_of_charge(self, entry: Measurand) -> float:
        if entry.value is None:
            least, most = ARRIVAL_PERCENT
            arrival = max(least + (most - least) * self._chance(SOC), entry.minimum or 0)
        else:
            arrival = max(self.fluctuating(entry, 0), 0)
        return min(arrival + 100 * (self.energy_wh - self.last_start.energy_wh) / BATTERY_WH, 100)

    def _drawn_w(self, line: int, volts: float, offer: Offer, second: int) -> float:
        if line >= offer.phases or not offer.amperes or not volts:
            return 0.0
        # Neither the amperes nor the watts of the offer are passed, whatever the voltage does.
        allowed_w = offer.amperes * min(volts, self._nominal_v)
        if not (demand := self._demands[line]):
            return allowed_w
        wanted = max(self.fluctuating(demand, second), 0.0)
        if demand.name == CURRENT:
            wanted *= volts
        elif demand.phase is None:
            wanted /= offer.phases
        return min(wanted, allowed_w) if self._obeys_limits else wanted

    def _voltage_on(self, line: int) -> Measurand | None:
        return next(iter(self._entries_on(line, VOLTAGE)), None)

    def _demand_on(self, line: int) -> Measurand | None:
        entries = self._entries_on(line, POWER) + self._entries_on(line, CURRENT)
        return next((entry for entry in entries if entry.value is not None), None)

    def _entries_on(self, line: int, name: str) -> list[Measurand]:
        """The line's own first."""
        named = [entry for entry in self.spec.measurands if entry.name == name]
        own = [entry for entry in named if LINES.get(entry.phase) == line]
        return own + [entry for entry in named if entry.phase is None]

    def _chance(self, of: str) -> float:
        """From 0 up to 1. A hash keeps no state, and does not depend on what was asked before."""
        key = f"{self._seed}/{self.last_start.number}/{of}".encode()
        return int.from_bytes(blake2b(key, digest_size=6).digest()) / 2**48
