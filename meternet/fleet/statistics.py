"""Counts and latencies for each command, in memory that does not grow with the run."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from meternet.network.lateness import Lateness

if TYPE_CHECKING:  # The parent has no other use for WebSockets.
    from nodes.ocpp_session import Exchange

PERCENTS = (50, 95, 99)


@dataclass
class _Calls:
    endings: Counter[str] = field(default_factory=Counter)
    latencies: Lateness = field(default_factory=Lateness)


class Figures(NamedTuple):
    """`latency_s` is of the `results` alone. The `lost` calls ended with their connection."""

    action: str
    direction: str
    calls: int
    results: int
    errors: int
    timeouts: int
    lost: int
    latency_s: dict[str, float] | None


class Statistics:
    def __init__(self) -> None:
        self._calls: defaultdict[tuple[bool, str], _Calls] = defaultdict(_Calls)

    def add(self, exchange: "Exchange") -> None:
        calls = self._calls[not exchange.is_outgoing, exchange.action]
        calls.endings[exchange.ending] += 1
        if exchange.ending == "result":
            calls.latencies.add(exchange.seconds)

    def merge(self, other: "Statistics") -> None:
        for key, theirs in other._calls.items():
            self._calls[key].endings += theirs.endings
            self._calls[key].latencies.merge(theirs.latencies)

    def figures(self) -> list[Figures]:
        return [
            Figures(
                action,
                "received" if is_incoming else "sent",
                calls=calls.endings.total(),
                results=calls.endings["result"],
                errors=calls.endings["error"],
                timeouts=calls.endings["timeout"],
                lost=calls.endings["lost"],
                latency_s=_percentiles(calls.latencies) if calls.endings["result"] else None,
            )
            for (is_incoming, action), calls in sorted(self._calls.items())
        ]


def _percentiles(latencies: Lateness) -> dict[str, float]:
    found = {f"p{each}": latencies.percentile_s(each) for each in PERCENTS}
    return {name: round(s, 6) for name, s in (found | {"max": latencies.max_s}).items()}
