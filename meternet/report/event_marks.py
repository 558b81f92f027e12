"""A run's events as numbered bands over a time axis."""

from collections import defaultdict

from meternet.report.plot import INK, Part, label
from meternet.report.wording import seconds
from meternet.results.stored import Event, Results

MAX_MARKED_EVENTS = 50
_PLACES = 25
"""Events that start within the same 25th of the axis share a flag, which would else be covered."""
_IN_A_FLAG = 8


def event_marks(run: Results, end_s: float, link: str | None = None) -> Part:
    """For a layout. With `link`, events that name another link are left out."""
    reached = [(number, event) for number, event in enumerate(run.events, 1) if event.reached]
    flags: defaultdict[int, list[tuple[int, Event]]] = defaultdict(list)
    shapes = []
    for number, event in sorted(reached, key=lambda each: each[1].at_s)[:MAX_MARKED_EVENTS]:
        if link is None or event.link in (None, link):
            flags[int(event.at_s / end_s * _PLACES)].append((number, event))
            shapes += _band(event, end_s)
    return {"shapes": shapes, "annotations": [_flag(events) for events in flags.values()]}


def _band(event: Event, end_s: float) -> list[Part]:
    until_s = end_s if event.ends_s is None else min(event.ends_s, end_s)
    upright = {"yref": "paper", "y0": 0, "y1": 1, "x0": event.at_s, "layer": "below"}
    band = {"type": "rect", "x1": until_s, "fillcolor": INK, "opacity": 0.07, "line": {"width": 0}}
    edge = {"type": "line", "x1": event.at_s, "line": {"color": INK, "width": 1, "dash": "dot"}}
    return [upright | band, upright | edge]


def _flag(events: list[tuple[int, Event]]) -> Part:
    number, first = events[0]
    told = (f"{n}. At {seconds(e.at_s)}, {label(e.what, 70)}" for n, e in events[:_IN_A_FLAG])
    return {
        "text": f"{number}+" if events[1:] else str(number),
        "hovertext": "<br>".join(told),
        "x": first.at_s,
        "y": 1,
        "yref": "paper",
        "yanchor": "bottom",
        "showarrow": False,
        "bgcolor": INK,
        "borderpad": 2,
        "font": {"color": "white", "size": 11},
    }
