"""What a connector will be offered, as the ChargingSchedule of GetCompositeSchedule."""

import math
from collections.abc import Callable

from nodes.charger.power.offers import Offer
from protocols.ocpp import times
from protocols.ocpp.frames import Payload

MAX_CHANGES = 2_000

Forecast = Callable[[float], tuple[Offer, float]]
"""The offer at an instant, and until when it holds."""


def schedule(forecast: Forecast, now: float, duration_s: int, unit: str, is_ac: bool) -> Payload:
    """A period begins at the first whole second at which its limit holds."""
    if duration_s < 0:
        raise ValueError("duration must be 0 or more")
    periods: list[Payload] = []
    last: Payload = {}
    offset_s, instant = 0, now
    for _ in range(MAX_CHANGES + 1):
        offer, until = forecast(instant)
        period: Payload = {"limit": _tenths(offer.amperes if unit == "A" else offer.watts)}
        if is_ac:
            period["numberPhases"] = offer.phases
        if period != last:
            periods.append({"startPeriod": offset_s, **period})
            last = period
        if until < math.inf:
            offset_s = max(math.ceil(round(until - now, 6)), offset_s + 1)
            instant = max(until, now + offset_s)
        if until == math.inf or offset_s >= duration_s:
            return {
                "duration": duration_s,
                "startSchedule": times.to_text(now),
                "chargingRateUnit": unit,
                "chargingSchedulePeriod": periods,
            }
    raise ValueError(f"the profiles change more than {MAX_CHANGES:,} times in that duration")


def _tenths(rate: float) -> float:
    """Rounded down, but for the last bits of a float, so that it passes no limit."""
    return math.floor(round(rate * 10, 6)) / 10
