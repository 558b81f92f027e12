"""The premises behind a meter: power and energy as pure functions of a seed and the time.

Energy up to each midnight has a closed form, so no instant costs more than one day's work. That
day's energy is dealt out to its quarters of an hour, and power is the derivative of the result.
One phase is modelled, and it carries everything.
"""

import math
import random
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from nodes.metering.habits import HABITS

DAY_S = 86_400
NOMINAL_VOLTS = 230
NOMINAL_HERTZ = 50

_SLOT_S = 900
_SLOTS = DAY_S // _SLOT_S
_YEAR_DAYS = 365.2425
# Days count from 1 January 1970, a Thursday.
_THURSDAY = 3
_COLDEST_DAY = 15
_LONGEST_DAY = 171
_INSTALLED_DAYS = (18_628, 19_723)  # 2021 to 2023
_BUSIEST_S = 17 * 3600  # When the neighbours pull the voltage down most.
_RIPPLE = 0.12
_SUMMER_RISE_OF_EXPORT = 0.75


class Energy(NamedTuple):
    """Whole mWh and mvarh, so that no rounding can make a sum fall."""

    imported: int
    exported: int
    reactive: int

    def plus(self, other: "Energy") -> "Energy":
        return Energy(self[0] + other[0], self[1] + other[1], self[2] + other[2])

    def minus(self, other: "Energy") -> "Energy":
        return Energy(self[0] - other[0], self[1] - other[1], self[2] - other[2])


class Flow(NamedTuple):
    """One instant at the terminals. Reactive power is always drawn, never fed in."""

    import_w: float
    export_w: float
    reactive_var: float
    volts: float
    hertz: float

    @property
    def apparent_va(self) -> float:
        return math.hypot(self.import_w - self.export_w, self.reactive_var)

    @property
    def amperes(self) -> float:
        return self.apparent_va / self.volts

    @property
    def power_factor(self) -> float:
        """Without a sign, and 1 when nothing flows."""
        apparent = self.apparent_va
        return abs(self.import_w - self.export_w) / apparent if apparent else 1.0


class Load:
    """`kind` is a key of `HABITS`, which follow standard time at `utc_offset_min`."""

    def __init__(self, kind: str, seed: str, utc_offset_min: int = 0) -> None:
        rng = random.Random(f"{seed}/load")
        self._habits = habits = HABITS[kind]
        self._seed = seed
        self._utc_offset_s = utc_offset_min * 60
        self._import_mwh = rng.uniform(*habits.import_kwh_a_day) * 1e6
        self._export_mwh = rng.uniform(*habits.export_kwh_a_day) * 1e6
        self._varh_per_wh = rng.uniform(*habits.varh_per_wh)
        self._late_h = rng.uniform(-0.75, 0.75)
        self._open_volts = NOMINAL_VOLTS + rng.uniform(-1, 5)
        self._installed_day = int(rng.uniform(*_INSTALLED_DAYS))

    def energy(self, host_s: float) -> Energy:
        """A running total, of which only differences have a meaning."""
        before, after, part, turns = self._slot(host_s)
        if not part:
            return before
        share = part + _RIPPLE * (1 - math.cos(turns * part)) / turns
        return Energy(*[a + int((b - a) * share) for a, b in zip(before, after, strict=True)])

    def energy_when_installed(self, latest_s: float) -> Energy:
        """The total on the seeded day when the meter was put in, or else before `latest_s`."""
        return self._at_midnight(min(self._installed_day, int(latest_s // DAY_S) - 1))

    def flow(self, host_s: float, connected: bool) -> Flow:
        """Voltage and frequency are the grid's, so an open relay leaves them."""
        before, after, part, turns = self._slot(host_s)
        watts_per_mwh = (1 + _RIPPLE * math.sin(turns * part)) * 3.6 / _SLOT_S * connected
        drawn, fed, reactive = (whole * watts_per_mwh for whole in after.minus(before))
        evening = math.cos(math.tau * (host_s + self._utc_offset_s - _BUSIEST_S) / DAY_S)
        wander = 1.2 * _wander(self._seed, host_s, 2400) + 0.4 * _wander(self._seed, host_s, 45)
        drop = self._habits.supply_ohms * (drawn - fed) / NOMINAL_VOLTS
        hertz = (
            NOMINAL_HERTZ + 0.04 * _wander("grid", host_s, 170) + 0.01 * _wander("grid", host_s, 9)
        )
        return Flow(drawn, fed, reactive, self._open_volts - 1.5 * evening + wander - drop, hertz)

    def _slot(self, host_s: float) -> tuple[Energy, Energy, float, float]:
        """The totals at its two ends, the part that has passed, and its ripple in radians."""
        number, passed_s = divmod(host_s + self._utc_offset_s, _SLOT_S)
        day, slot = divmod(int(number), _SLOTS)
        totals = _totals(self, day)
        return totals[slot], totals[slot + 1], passed_s / _SLOT_S, math.tau * (2 + number % 5)

    def _at_midnight(self, day: int) -> Energy:
        """Each term's daily step stays so small that the sum of the steps is above zero."""
        habits, rng = self._habits, random.Random(f"{self._seed}/midnight/{day}")
        weeks, weekday = divmod(day + _THURSDAY, 7)
        weekend_days = 2 * weeks + max(0, weekday - 5)
        days = day + (habits.weekend_share - 1) * weekend_days
        days += habits.winter_rise * _summed_season(day - _COLDEST_DAY)
        imported = self._import_mwh * (days + rng.uniform(-0.25, 0.25) * habits.noise)
        clouds = rng.uniform(-0.45, 0.45) * (1 + _SUMMER_RISE_OF_EXPORT * _summer(day))
        sunny_days = day + _SUMMER_RISE_OF_EXPORT * _summed_season(day - _LONGEST_DAY) + clouds
        return Energy(
            int(imported), int(self._export_mwh * sunny_days), int(imported * self._varh_per_wh)
        )

    def _deal(self, day: int) -> tuple[Energy, ...]:
        rng = random.Random(f"{self._seed}/day/{day}")
        first, last = self._at_midnight(day), self._at_midnight(day + 1)
        whole = last.minus(first)
        used = self._use(day, rng)
        net = _less_sunshine(used, day, whole, rng) if whole.exported else used
        weights = (
            [max(0.0, each) for each in net],
            [max(0.0, -each) for each in net],
            [each * (0.8 + 0.4 * rng.random()) for each in used],
        )
        return tuple(map(Energy, *map(_spread, first, last, weights)))

    def _use(self, day: int, rng: random.Random) -> list[float]:
        habits = self._habits
        hours = habits.weekend if (day + _THURSDAY) % 7 >= 5 else habits.workday
        mean = sum(hours) / 24
        used = []
        for slot in range(_SLOTS):
            hour, part = divmod(slot / 4 - 0.375 - self._late_h, 1)
            usual = hours[int(hour) % 24] * (1 - part) + hours[int(hour + 1) % 24] * part
            weight = usual * (1 + habits.noise * (2 * rng.random() - 1))
            if rng.random() < habits.appliance_chance * usual / mean:
                weight += mean * (1 + 3 * rng.random())
            used.append(weight)
        return used


# Shared by all meters of a process, so that an idle one holds no table.
_totals = lru_cache(maxsize=16)(Load._deal)


def _less_sunshine(used: list[float], day: int, whole: Energy, rng: random.Random) -> list[float]:
    """Use less generation, in about mWh. The sun is up for 8 to 16 hours around noon."""
    half_day_h = 6 + 2 * _summer(day)
    from_noon = (((slot + 0.5) / 4 - 12) / half_day_h for slot in range(_SLOTS))
    sun = [max(0.0, 1 - each**2) ** 2 * rng.uniform(0.7, 1) for each in from_noon]
    self_supplied = min(0.6 * whole.imported, 0.25 * whole.imported + 0.2 * whole.exported)
    per_use = (whole.imported + self_supplied) / sum(used)
    per_sun = (whole.exported + self_supplied) / sum(sun)
    net = [use * per_use - light * per_sun for use, light in zip(used, sun, strict=True)]
    # Even the dullest day has an export, which needs a slot to fall in.
    net[_SLOTS // 2] = min(net[_SLOTS // 2], -1.0)
    return net


def _spread(first: int, last: int, weights: list[float]) -> list[int]:
    """Totals that climb from `first` to exactly `last`, each step by its weight."""
    sums = list(accumulate(weights, initial=0.0))
    whole = sums[-1] or 1.0
    return [first + int((last - first) * (each / whole)) for each in sums]


def _wander(seed: str, host_s: float, step_s: int) -> float:
    """From -1 to 1, in straight lines between seeded points that are `step_s` apart."""
    point, part = divmod(host_s / step_s, 1)
    left, right = (random.Random(f"{seed}/{step_s}/{point + n}").uniform(-1, 1) for n in (0, 1))
    return left + (right - left) * part


def _summer(day: int) -> float:
    """From -1 on the shortest day to 1 on the longest."""
    return math.cos(math.tau * (day - _LONGEST_DAY) / _YEAR_DAYS)


def _summed_season(days_from_peak: int) -> float:
    """The integral of a yearly cosine."""
    return math.sin(math.tau * days_from_peak / _YEAR_DAYS) * _YEAR_DAYS / math.tau
