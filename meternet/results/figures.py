"""The figures by which runs are compared, under the names that `expect` gives them."""

from collections.abc import Mapping

from meternet.results.stored import Link, Step

TIMES = ("duration", "p50", "p95", "max", "airtime")

Figures = Mapping[str, float | None]
"""None for one that was not measured. `success` is a share, from 0 to 1."""


def of_step(step: Step) -> Figures:
    latency = step.latency_s
    return {
        "success": step.succeeded / step.targets if step.targets else None,
        "duration": step.duration_s,
        "p50": latency.p50,
        "p95": latency.p95,
        "max": latency.max,
    }


def of_link(link: Link) -> Figures:
    return {
        "packets": link.packets,
        "bytes": link.bytes,
        "dropped": link.dropped,
        "airtime": link.airtime_s or None,  # only a link with a rate has any
    }


def shown(figure: str, value: float | None) -> str:
    if value is None:
        return "-"
    if figure == "success":
        return f"{value * 100:.5g}%"  # enough that one failure never shows as 100%
    if figure in TIMES:
        return f"{value:,.{2 if value >= 1 else 3}f} s"
    return f"{value:,.0f}"


def change(figure: str, before: float | None, after: float | None) -> str:
    """In percent of `before`, or for `success` in points. Empty if there is none to give."""
    if before is None or after is None or before == after:
        return ""
    if figure == "success":
        return f"{(after - before) * 100:+.3g} points"
    return f"{after / before - 1:+z,.1%}" if before else ""
