"""How the supply and the charging profiles are shared out among the connectors that charge."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from nodes.messages.stations import Supply
from protocols.ocpp.schedules import Limit
from protocols.ocpp.smart_charging import ChargingProfiles

_ROUNDING = 1e-9


@dataclass(frozen=True, slots=True)
class Offer:
    """`amperes` on each of the first `phases`, at the nominal voltage. DC counts as one phase."""

    amperes: float
    phases: int
    watts: float


NOTHING = Offer(0.0, 1, 0.0)


@dataclass(frozen=True, slots=True)
class Allotment:
    """By connector. It holds at least `until` then, unless a transaction or a profile changes."""

    offers: Mapping[int, Offer]
    until: float

    def to(self, connector: int) -> list[Offer]:
        """Its own, if it charges, and for connector 0 all of them."""
        return [offer for number, offer in self.offers.items() if connector in (0, number)]


@dataclass(frozen=True, slots=True)
class _Claim:
    connector: int
    most_a: float
    least_a: float
    phases: int


@dataclass(frozen=True, slots=True)
class Feed:
    """What a station can give. `amperage_a` is the value of its amperage key."""

    supply: Supply
    evses: int
    amperage_a: float = math.inf

    @property
    def is_ac(self) -> bool:
        return self.supply.current == "AC"

    @property
    def phases(self) -> int:
        return max(self.supply.phases, 1) if self.is_ac else 1

    def limited_to(self, amperes: float | None) -> "Feed":
        return replace(self, amperage_a=math.inf if amperes is None else max(amperes, 0.0))

    def allot(
        self, profiles: ChargingProfiles, charging_since: Mapping[int, float], now: float
    ) -> Allotment:
        """Of those whose share is below their minChargingRate, the last to come waits."""
        overall = profiles.ruling(0, now, now)
        until, claims = overall.until, []
        for connector, since in sorted(charging_since.items(), key=lambda each: each[::-1]):
            own = profiles.ruling(connector, now, since)
            until = min(until, own.until)
            claims.append(self._claim(connector, own.limit, overall.limit))
        offers = {claim.connector: Offer(0.0, claim.phases, 0.0) for claim in claims}
        claims = [claim for claim in claims if claim.most_a + _ROUNDING >= claim.least_a]
        while True:
            shares = self._shares(claims, overall.limit)
            short = [c for c in claims if shares[c.connector].amperes + _ROUNDING < c.least_a]
            if not short:
                return Allotment(offers | shares, until)
            claims.remove(short[-1])

    @property
    def _rated_a(self) -> float:
        return self.supply.power_w / (self.supply.voltage_v * self.phases)

    def _claim(self, connector: int, own: Limit | None, overall: Limit | None) -> _Claim:
        limits = [limit for limit in (own, overall) if limit]
        phases = min([self.phases, *(limit.phases for limit in limits)])
        most_a = min(self._rated_a / (1 if self.supply.is_shared else self.evses), self.amperage_a)
        least_a = 0.0
        for limit in limits:
            per_ampere = 1 if limit.unit == "A" else self.supply.voltage_v * phases
            most_a = min(most_a, limit.rate / per_ampere)
            least_a = max(least_a, limit.min_rate / per_ampere)
        return _Claim(connector, most_a, least_a, phases)

    def _shares(self, claims: list[_Claim], overall: Limit | None) -> dict[int, Offer]:
        """Equal currents, and what one may not take goes to the rest. All of them load L1."""
        left = {"A": min(self._rated_a, math.inf if self.is_ac else self.amperage_a), "W": math.inf}
        if overall:
            left[overall.unit] = min(left[overall.unit], overall.rate)
        volts, phases = self.supply.voltage_v, sum(claim.phases for claim in claims)
        shares: dict[int, Offer] = {}
        for claim in sorted(claims, key=lambda claim: claim.most_a):
            fair_a = min(left["A"] / (len(claims) - len(shares)), left["W"] / (volts * phases))
            amperes = max(min(claim.most_a, fair_a), 0.0)
            watts = amperes * volts * claim.phases
            shares[claim.connector] = Offer(amperes, claim.phases, watts)
            left["A"] -= amperes
            left["W"] -= watts
            phases -= claim.phases
        return shares


def total(offers: list[Offer]) -> Offer:
    """Its `amperes` are those of L1, which carries the most."""
    phases = max((offer.phases for offer in offers), default=1)
    return Offer(sum(o.amperes for o in offers), phases, sum(o.watts for o in offers))
