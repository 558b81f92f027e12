"""The charging profiles of OCPP 1.6, and the limits that they stack up to."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from protocols.ocpp import times
from protocols.ocpp.frames import Payload
from protocols.ocpp.schedules import Purpose, Ruling, Schedule, is_relative


@dataclass(frozen=True)
class Capacity:
    """The values of the four configuration keys of Smart Charging. `units` are `A` and `W`."""

    max_stack_level: int
    max_periods: int
    max_profiles: int
    units: frozenset[str]


@dataclass(frozen=True, slots=True)
class _Installed:
    connector: int
    id: int
    purpose: Purpose
    level: int
    schedule: Schedule
    payload: Payload

    @classmethod
    def of(cls, connector: int, profile: Payload) -> "_Installed":
        purpose, level = Purpose(profile["chargingProfilePurpose"]), profile["stackLevel"]
        schedule = Schedule.of(profile)
        return cls(connector, profile["chargingProfileId"], purpose, level, schedule, profile)

    @property
    def rank(self) -> tuple[bool, bool, int]:
        """Section 3.13: a TxProfile, then a connector's own default, then that of connector 0."""
        return self.purpose is Purpose.TX, self.connector != 0, self.level

    def bears_on(self, connector: int) -> bool:
        if self.purpose is Purpose.CHARGE_POINT_MAX:
            return connector == 0
        return connector != 0 and self.connector in (0, connector)

    def replaces(self, other: "_Installed") -> bool:
        mine, theirs = ((each.connector, each.purpose, each.level) for each in (self, other))
        return self.id == other.id or mine == theirs


class ChargingProfiles:
    """A profile is given as the payload `csChargingProfiles`, which fits its schema."""

    def __init__(self, stored: Iterable[tuple[int, Payload]] = ()) -> None:
        self._ranked: list[_Installed] = []
        for connector, profile in stored:
            self._add(_Installed.of(connector, profile))

    def stored(self) -> list[tuple[int, Payload]]:
        """Each with its connector, less the TxProfiles, which end with their transactions."""
        lasting = (each for each in self._ranked if each.purpose is not Purpose.TX)
        return [(each.connector, each.payload) for each in lasting]

    def check(self, connector: int, profile: Payload, capacity: Capacity) -> None:
        """Raises ValueError with the reason to reject it.

        That the connector exists, and has a TxProfile's transaction, is the caller's to check.
        """
        schedule = profile["chargingSchedule"]
        if len(schedule["chargingSchedulePeriod"]) > capacity.max_periods:
            raise ValueError(f"a schedule may have {capacity.max_periods} periods")
        if schedule["chargingRateUnit"] not in capacity.units:
            raise ValueError(f"a limit in {schedule['chargingRateUnit']} is not allowed")
        new = _Installed.of(connector, profile)
        if new.purpose is Purpose.CHARGE_POINT_MAX and connector != 0:
            raise ValueError("a ChargePointMaxProfile is for connector 0 alone")
        if new.purpose is Purpose.TX and connector == 0:
            raise ValueError("a TxProfile is not for connector 0")
        if not 0 <= new.level <= capacity.max_stack_level:
            raise ValueError(f"stackLevel must be from 0 to {capacity.max_stack_level}")
        if sum(not new.replaces(each) for each in self._ranked) >= capacity.max_profiles:
            raise ValueError(f"there is room for {capacity.max_profiles} profiles")

    def install(self, connector: int, profile: Payload, now: float) -> None:
        """One that has passed `check`. It replaces any with its id, or its level and purpose."""
        if profile["chargingProfilePurpose"] == Purpose.CHARGE_POINT_MAX and is_relative(profile):
            profile = _starting_at(now, profile)
        self._add(_Installed.of(connector, profile))

    def clear(self, request: Payload) -> bool:
        """As ClearChargingProfile asks. False if none matched."""
        before = len(self._ranked)
        self._ranked = [each for each in self._ranked if not _is_meant(each, request)]
        return len(self._ranked) < before

    def ruling(self, connector: int, now: float, charging_since: float) -> Ruling:
        """The limit of a connector's transaction, or for connector 0 that of their sum."""
        until = math.inf
        for each in self._ranked:
            if each.bears_on(connector):
                ruling = each.schedule.at(now, charging_since)
                until = min(until, ruling.until)
                if ruling.limit:
                    return Ruling(ruling.limit, until)
        return Ruling(None, until)

    def unit(self, connector: int) -> str | None:
        """That of the foremost profile that may limit this connector."""
        near = (each for n in (connector, 0) for each in self._ranked if each.bears_on(n))
        return next((each.schedule.limits[0].unit for each in near), None)

    def _add(self, new: _Installed) -> None:
        kept = [each for each in self._ranked if not new.replaces(each)]
        self._ranked = sorted([*kept, new], key=lambda each: each.rank, reverse=True)


def _is_meant(profile: _Installed, request: Payload) -> bool:
    if "id" in request:
        return bool(request["id"] == profile.id)
    traits = {
        "connectorId": profile.connector,
        "chargingProfilePurpose": profile.purpose,
        "stackLevel": profile.level,
    }
    return all(request.get(key, trait) == trait for key, trait in traits.items())


def _starting_at(now: float, profile: Payload) -> Payload:
    """The whole station has no start of charging, so its schedule counts from its arrival."""
    kind = profile["chargingProfileKind"]
    start = times.to_text(now)
    if times.from_text(start) > now:
        start = times.to_text(now - 0.001)
    return {
        **profile,
        "chargingProfileKind": "Absolute" if kind == "Relative" else kind,
        "chargingSchedule": {**profile["chargingSchedule"], "startSchedule": start},
    }
