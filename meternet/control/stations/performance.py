"""A station's counts as the protocol's `Statistics`. Its times are in milliseconds."""

import math
from statistics import median, pstdev

from meternet.control.procedure import Payload
from meternet.control.stations.secrecy import without_secrets
from nodes.messages.steering import Calls, Counts
from protocols.ocpp import times


def statistics_of(id: str, counts: Counts) -> Payload:
    return {
        "id": id,
        "name": id,
        "uri": without_secrets(counts.url),
        "createdAt": times.to_text(counts.since),
        "updatedAt": times.to_text(counts.updated_at),
        "statisticsData": {action: _data(calls) for action, calls in counts.by_action.items()},
    }


def _data(calls: Calls) -> Payload:
    data: Payload = {
        "requestCount": calls.calls,
        "responseCount": calls.results,
        "errorCount": calls.errors,
    }
    if not calls.results:
        return data
    latest_s = sorted(each.seconds for each in calls.latest)
    times_s = {
        "current": calls.latest[-1].seconds,
        "min": calls.least_s,
        "max": calls.most_s,
        "total": calls.total_s,
        "avg": calls.total_s / calls.results,
        "med": median(latest_s),
        "ninetyFiveThPercentile": latest_s[math.ceil(0.95 * len(latest_s)) - 1],
        "stdDev": pstdev(latest_s),
    }
    return data | {
        "timeMeasurementCount": calls.results,
        **{f"{name}TimeMeasurement": _ms(seconds) for name, seconds in times_s.items()},
        "measurementTimeSeries": [
            {"timestamp": round(1000 * at), "value": _ms(seconds)} for at, seconds in calls.latest
        ],
    }


def _ms(seconds: float) -> float:
    return round(1000 * seconds, 3)
