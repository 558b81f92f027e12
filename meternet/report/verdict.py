"""A run's verdict and its fidelity, in the words and tones that both pages use."""

from datetime import UTC, datetime
from typing import Literal, NamedTuple

from meternet.results import fidelity as limits
from meternet.results.stored import Fidelity, Results


class Verdict(NamedTuple):
    words: str
    tone: Literal["good", "doubt", "bad"]


class Gauge(NamedTuple):
    """A figure of fidelity. `value` is None if the folder does not have it."""

    name: str
    value: float | None
    limit: float
    unit: str


def of_run(run: Results) -> Verdict:
    if run.interrupted:
        return Verdict("Interrupted", "doubt")
    return Verdict("Passed", "good") if run.passed else Verdict("Failed", "bad")


def of_fidelity(fidelity: Fidelity) -> Verdict:
    if fidelity.lateness_p99_ms is None:
        return Verdict("Fidelity was not measured", "doubt")
    if not fidelity.ok:
        return Verdict("The machine did not keep up", "doubt")
    if fidelity.unmeasured:
        return Verdict("The machine kept up, as far as measured", "doubt")
    return Verdict("The machine kept up", "good")


def gauges(run: Results) -> list[Gauge]:
    """Without the zeros that stand for no packets or no restarts."""
    told = run.fidelity
    carried = any(link.packets for link in run.links.values())
    restarted = any(event.reached and event.kind == "restart" for event in run.events)
    times = (
        ("Packets late, p99", told.lateness_p99_ms, limits.LATENESS_LIMIT_S, carried),
        ("Packets late, worst", told.lateness_max_ms, limits.STALL_LIMIT_S, carried),
        ("Timers late, p99", told.node_lateness_p99_ms, limits.NODE_LATENESS_LIMIT_S, True),
        ("Restarts late", told.restart_lateness_ms, limits.RESTART_LATENESS_LIMIT_S, restarted),
    )
    return [
        *(
            Gauge(name, time_ms, round(limit_s * 1000), "ms")
            for name, time_ms, limit_s, applies in times
            if applies or time_ms
        ),
        Gauge("Dropped before the engine read them", told.overflowed_packets, 0, "packets"),
    ]


def started(run: Results) -> str:
    """Empty if the folder does not say."""
    if run.started_unix_s is None:
        return ""
    return f"{datetime.fromtimestamp(run.started_unix_s, UTC):%Y-%m-%d %H:%M:%S} UTC"
