"""The plot of a link's load, queue and losses over time."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from meternet.report.event_marks import event_marks
from meternet.report.plot import TIME_AXIS, Part, Plot, axis, count_axis, label, stairs
from meternet.results.stored import Interval, Results

_WIDTHS_PX = {"down": 1.75, "up": 1}  # so that neither hides the other where they are equal
_GAP = 0.07


class _Panel(NamedTuple):
    title: str
    unit: str
    value: Callable[[Interval], float | None]


def _load_kbps(interval: Interval) -> float | None:
    width_s = interval.end_s - interval.start_s
    return round(interval.bytes * 8 / width_s / 1000, 4) if width_s > 0 else None


_LOAD = _Panel("Load", "kbit/s", _load_kbps)
_QUEUE = _Panel("Queue", "bytes", lambda interval: interval.queue_bytes)
_LOST = _Panel("Lost", "packets", lambda interval: interval.dropped)


def has_queue(timeline: Sequence[Interval]) -> bool:
    return any(interval.queue_bytes is not None for interval in timeline)


def link_plot(run: Results, name: str, between: tuple[str, str] | None) -> Plot | None:
    """Panels over one time axis. A queue that was not measured has none."""
    if not (timeline := run.links[name].timeline):
        return None
    panels = (_LOAD, _QUEUE, _LOST) if has_queue(timeline) else (_LOAD, _LOST)
    end_s = max(interval.end_s for interval in timeline) or 1.0
    layout = event_marks(run, end_s, name) | {
        "xaxis": axis(TIME_AXIS, range=[0, end_s], anchor=f"y{len(panels)}"),
        "hovermode": "x",
    }
    data = []
    height = (1 + _GAP) / len(panels)
    for row, panel in enumerate(panels):
        suffix = str(row + 1) if row else ""
        for number, way in enumerate(_WIDTHS_PX):
            ends = f": {' → '.join(between[:: -1 if number else 1])}" if between else ""
            line = _line(panel, [each for each in timeline if each.direction == way])
            legend = {"name": label(way + ends, 60), "legendgroup": way, "showlegend": not row}
            look = {"yaxis": f"y{suffix}", "line": stairs(number) | {"width": _WIDTHS_PX[way]}}
            data.append(line | legend | look)
        title, top = f"{panel.title}<br>({panel.unit})", 1 - row * height
        most = max(panel.value(interval) or 0 for interval in timeline)
        scale = axis(title, rangemode="nonnegative") if panel is _LOAD else count_axis(title, most)
        domain = [max(top - height + _GAP, 0), top]
        layout[f"yaxis{suffix}"] = scale | {"domain": domain, "fixedrange": True, "nticks": 5}
    about = f"{', '.join(panel.title for panel in panels)} of {name} over time"
    return Plot(about, 100 + 105 * len(panels), data, layout)


def _line(panel: _Panel, intervals: Sequence[Interval]) -> Part:
    """A level for each interval. The last is repeated, so that it too has its width."""
    values = [panel.value(interval) for interval in intervals]
    return {
        "x": [each.start_s for each in intervals] + [each.end_s for each in intervals[-1:]],
        "y": values + values[-1:],
        "mode": "lines",
        "hovertemplate": f"%{{y:,}} {panel.unit}<extra></extra>",
    }
