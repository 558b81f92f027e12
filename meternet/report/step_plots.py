"""Plots of the steps: their latencies, and their targets finished over time."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import count

from meternet.report.event_marks import event_marks
from meternet.report.plot import (
    BLUE,
    TIME_AXIS,
    VERMILION,
    Part,
    Plot,
    axis,
    count_axis,
    label,
    ranked,
    stairs,
    upright_line,
)
from meternet.results.stored import Operation, Results, Step

MAX_STEP_LINES = 12
UNTIMED = "await_readings"
"""Its times are those of a meter's slowest poll, which need not be its last."""
_MAX_BINS = 40


def latencies_s(step: Step) -> list[float]:
    """Rising, and over the targets that succeeded, as the summary's percentiles are."""
    return sorted(o.latency_s for o in step.operations if o.ok and o.latency_s is not None)


def latency_plot(step: Step) -> Plot | None:
    """A histogram. Each bar holds its lower bound and not its upper."""
    if not (times_us := [round(time_s * 1e6) for time_s in latencies_s(step)]):
        return None
    width_us = _bin_width_us(times_us)
    bins = Counter(time_us // width_us for time_us in times_us)
    bars = {
        "type": "bar",
        "x": [(number + 0.5) * width_us / 1e6 for number in bins],
        "y": list(bins.values()),
        "width": width_us / 1e6,
        "customdata": [[n * width_us / 1e6, (n + 1) * width_us / 1e6] for n in bins],
        "hovertemplate": "%{y:,} from %{customdata[0]} s to %{customdata[1]} s<extra></extra>",
        "marker": {"color": BLUE, "opacity": 0.7, "line": {"color": "white", "width": 1}},
    }
    span_s = [max(min(bins) - 1, 0) * width_us / 1e6, (max(bins) + 2) * width_us / 1e6]
    layout = {
        "xaxis": axis("Latency (s)", range=span_s, showgrid=False),
        "yaxis": count_axis("Targets", max(bins.values())),
        "showlegend": False,
    }
    return Plot(f"Latencies of {step.name}", 255, [bars], layout | _percentile_marks(step))


def finished_plot(run: Results) -> Plot | None:
    """A rising line of successes for each step, or one for all if they are too many."""
    steps = [s for s in run.steps.values() if s.action != UNTIMED and any(_ends_s(s.operations))]
    if not steps:
        return None
    operations = [operation for step in steps for operation in step.operations]
    end_s = max(run.duration_s, *_ends_s(operations))
    series = [(label(step.name), step.started_s, step.operations) for step in steps]
    if len(steps) > MAX_STEP_LINES:
        series = [(f"all {len(steps):,} steps", 0.0, tuple(operations))]
    data: list[Part] = [
        _successes(name, started_s, own) | {"line": stairs(number)}
        for number, (name, started_s, own) in enumerate(series)
    ]
    if failed := ranked(_ends_s(o for o in operations if not o.ok)):
        data.append(
            {
                "name": "failed, in any step",
                "x": [time_s for _, time_s in failed],
                "y": [rank for rank, _ in failed],
                "mode": "markers",
                "marker": {"symbol": "x-thin", "line": {"color": VERMILION, "width": 2}},
                "hovertemplate": "%{y:,} failed by %{x:.2f} s<extra></extra>",
            }
        )
    layout = {
        "xaxis": axis(TIME_AXIS, range=[0, end_s * 1.01]),
        "yaxis": count_axis("Targets finished", max(trace["y"][-1] for trace in data)),
        "showlegend": True,
    }
    return Plot("Targets finished over time", 278, data, layout | event_marks(run, end_s))


def _successes(name: str, started_s: float | None, operations: Sequence[Operation]) -> Part:
    points = ranked(_ends_s(operation for operation in operations if operation.ok))
    # What an awaiting step counts may have arrived before the step began.
    starts_s = [started_s, *(operation.started_s for operation in operations)]
    from_s = min(time_s for time_s in starts_s if time_s is not None)
    points = [(0, from_s), *points, (points[-1][0] if points else 0, _ends_s(operations)[-1])]
    return {
        "name": name,
        "x": [time_s for _, time_s in points],
        "y": [rank for rank, _ in points],
        "mode": "lines",
        "hovertemplate": "%{fullData.name}<br>%{y:,} succeeded by %{x:.2f} s<extra></extra>",
    }


def _ends_s(operations: Iterable[Operation]) -> list[float]:
    return sorted(
        round(operation.started_s + operation.latency_s, 6)
        for operation in operations
        if operation.started_s is not None and operation.latency_s is not None
    )


def _bin_width_us(times_us: Sequence[int]) -> int:
    """1, 2 or 5 times a power of ten."""
    bins = min(3 * math.sqrt(len(times_us)), _MAX_BINS)
    least = max((times_us[-1] - times_us[0]) / bins, times_us[-1] / 1000)
    widths = (digit * 10**power for power in count() for digit in (1, 2, 5))
    return int(next(width for width in widths if width >= least))


def _percentile_marks(step: Step) -> Part:
    """Their names point away from each other, so that they never overlap."""
    marks = (("p50", step.latency_s.p50, "right"), ("p95", step.latency_s.p95, "left"))
    name = {"y": 1, "yanchor": "bottom", "showarrow": False}
    return {
        "shapes": [upright_line(x) for _, x, _ in marks],
        "annotations": [
            name | {"text": text, "x": x, "xanchor": side, "yref": "paper"}
            for text, x, side in marks
        ],
    }
