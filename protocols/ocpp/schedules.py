"""One charging profile of OCPP 1.6, as a limit that changes with time."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise

from protocols.ocpp import times
from protocols.ocpp.frames import Payload

_RECURRENCE_S = {"Daily": 86_400, "Weekly": 7 * 86_400}
# The schemas bound no number, and a JSON integer may be too large for a float.
_VAST = 10**15


class Purpose(StrEnum):
    CHARGE_POINT_MAX = "ChargePointMaxProfile"
    TX_DEFAULT = "TxDefaultProfile"
    TX = "TxProfile"


@dataclass(frozen=True, slots=True)
class Limit:
    """A `rate` in `A` is for each phase, and one in `W` for all. `min_rate` has the same unit."""

    rate: float
    unit: str
    phases: int
    min_rate: float


@dataclass(frozen=True, slots=True)
class Ruling:
    """`limit` is None where there is none. It holds at least `until` then, which may be never."""

    limit: Limit | None
    until: float


@dataclass(frozen=True, slots=True)
class Schedule:
    """`limits` begin at `starts_s` after `start`, or without one after the start of charging."""

    valid_from: float
    valid_to: float
    start: float | None
    recurrence_s: int | None
    duration_s: float
    starts_s: tuple[float, ...]
    limits: tuple[Limit, ...]

    @classmethod
    def of(cls, profile: Payload) -> "Schedule":
        """From a `csChargingProfiles` that fits its schema. Raises ValueError if it is absurd."""
        schedule, kind = profile["chargingSchedule"], profile["chargingProfileKind"]
        periods = schedule["chargingSchedulePeriod"]
        starts_s = [period["startPeriod"] for period in periods]
        if starts_s[:1] != [0] or any(a >= b for a, b in pairwise(starts_s)):
            raise ValueError("startPeriod must begin at 0 and rise")
        if kind == "Recurring" and "recurrencyKind" not in profile:
            raise ValueError("a Recurring profile needs a recurrencyKind")
        made = cls(
            valid_from=_time(profile, "validFrom", -math.inf),
            valid_to=_time(profile, "validTo", math.inf),
            start=None if is_relative(profile) else times.from_text(schedule["startSchedule"]),
            recurrence_s=_RECURRENCE_S[profile["recurrencyKind"]] if kind == "Recurring" else None,
            duration_s=_amount(schedule, "duration", math.inf),
            starts_s=tuple(_amount(period, "startPeriod", 0) for period in periods),
            limits=tuple(_limit(schedule, period) for period in periods),
        )
        if made.valid_to < made.valid_from:
            raise ValueError("validTo is before validFrom")
        return made

    def at(self, now: float, charging_since: float) -> Ruling:
        if now >= self.valid_to:
            return Ruling(None, math.inf)
        start = charging_since if self.start is None else self.start
        if now < (first := max(start, self.valid_from)):
            return Ruling(None, first)
        start, again = self._round_at(now, start)
        end = start + self.duration_s
        if now >= end:
            return Ruling(None, again)
        # Instants are compared, not offsets, so that no rounding can put `until` at `now`.
        begun = bisect_right(self.starts_s, now, key=lambda start_s: start + start_s)
        following = start + self.starts_s[begun] if begun < len(self.starts_s) else math.inf
        return Ruling(self.limits[begun - 1], min(following, end, again, self.valid_to))

    def _round_at(self, now: float, first: float) -> tuple[float, float]:
        """When the schedule last began, and when it will begin again."""
        if self.recurrence_s is None:
            return first, math.inf
        rounds = (now - first) // self.recurrence_s
        near = [first + (rounds + n) * self.recurrence_s for n in (-1, 0, 1, 2)]
        begun = bisect_right(near, now)
        return near[begun - 1], near[begun]


def is_relative(profile: Payload) -> bool:
    """Section 7.13: without a startSchedule, any schedule is relative to the start of charging."""
    is_dated = "startSchedule" in profile["chargingSchedule"]
    return profile["chargingProfileKind"] == "Relative" or not is_dated


def _limit(schedule: Payload, period: Payload) -> Limit:
    # Some central systems give a DC station 0 phases.
    phases = period.get("numberPhases") or 3
    if phases not in (1, 2, 3):
        raise ValueError("numberPhases must be 1, 2 or 3")
    rate, min_rate = _amount(period, "limit", 0), _amount(schedule, "minChargingRate", 0)
    return Limit(rate, schedule["chargingRateUnit"], phases, min_rate)


def _amount(payload: Payload, key: str, default: float) -> float:
    if key not in payload:
        return default
    if not payload[key] >= 0:
        raise ValueError(f"{key} must be 0 or more")
    return float(payload[key]) if payload[key] < _VAST else math.inf


def _time(payload: Payload, key: str, default: float) -> float:
    return times.from_text(payload[key]) if key in payload else default
