"""A run's events as numbered bands over a time axis."""

from collections import defaultdict

from meternet.report.plot import INK, Part, label, upright_line
from meternet.report.wording import seconds
from meternet.results.stored import Event, Results

MAX_MARKED_EVENTS = 50
_PLACES = 25
"""Events that start within the same 25th of the axis share a flag, which would else be covered."""
_IN_A_FLAG = 8


def event_marks(run: Results, end_s: float, link: str | None = None) -> Part:
    """For a layout. With `link`, an event that names another link has a line but no band."""
    reached = [(number, event) for number, event in enumerate(run.events, 1) if event.reached]
    flags: defaultdict[int, list[tuple[int, Event]]] = defaultdict(list)
    shapes = []
    for number, event in sorted(reached, key=lambda each: each[1].at_s)[:MAX_MARKED_EVENTS]:
        flags[int(event.at_s / end_s * _PLACES)].append((number, event))
        shapes.append(upright_line(event.at_s))
        if link is None or event.link in (None, link):
            shapes.append(_band(event, end_s))
    return {"shapes": shapes, "annotations": [_flag(events) for events in flags.values()]}


def _band(event: Event, end_s: float) -> Part:
    until_s = end_s if event.ends_s is None else min(event.ends_s, end_s)
    shade = {"fillcolor": INK, "opacity": 0.07, "line": {"width": 0}, "layer": "below"}
    return upright_line(event.at_s) | shade | {"type": "rect", "x1": until_s}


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
