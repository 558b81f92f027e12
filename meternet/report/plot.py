"""What all plots share. A plot is plain data, which plotly.js draws in the browser."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from meternet.report.wording import shortened_inside

Part = dict[str, Any]
"""A trace, an axis, a shape or another piece of a figure, in plotly's schema."""

T = TypeVar("T")

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, PURPLE = "#0072b2", "#e69f00", "#009e73", "#cc79a7"
SKY, VERMILION, YELLOW, INK = "#56b4e9", "#d55e00", "#f0e442", "#1c2733"
BROWN, INDIGO, GREY = "#8c510a", "#332288", "#8a96a3"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, INK)
_DASHES = ("solid", "dash", "dot", "dashdot")

MAX_POINTS = 1000
TIME_AXIS = "Time from the first step (s)"

_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "%": "&#37;"})


@dataclass(frozen=True)
class Plot:
    """`about` is for those who cannot see it."""

    about: str
    height_px: int
    data: Sequence[Part]
    layout: Part = field(default_factory=dict)

    @property
    def figure(self) -> Part:
        return {"data": self.data, "layout": self.layout}


def label(text: str, limit: int = 40) -> str:
    """Users' text, in which plotly would otherwise find tags, entities and `%{fields}`."""
    return shortened_inside(text, limit).translate(_ENTITIES)


def axis(title: str, **more: object) -> Part:
    return {"title": {"text": title}, **more}


def count_axis(title: str, most: float, **more: object) -> Part:
    """From zero, and with no tick between two whole numbers."""
    ticks = {"dtick": 1} if most <= 4 else {}
    return axis(title, range=[0, max(most, 1) * 1.08], tickformat=",d", **ticks, **more)


def upright_line(x: float | None) -> Part:
    """A shape of the plot's whole height."""
    dotted = {"color": INK, "width": 1, "dash": "dot"}
    return {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": dotted}


def colour(number: int) -> str:
    return SERIES[number % len(SERIES)]


def stairs(number: int) -> Part:
    """The line of the Nth series. When the colours run out, dashes tell them apart."""
    dash = _DASHES[number // len(SERIES) % len(_DASHES)]
    return {"shape": "hv", "color": colour(number), "width": 2, "dash": dash}


def ranked(values: Sequence[T]) -> list[tuple[int, T]]:
    """Each with its rank from 1. Of too many, evenly spaced ones, with the first and the last."""
    last, kept = len(values) - 1, min(len(values), MAX_POINTS)
    places = (n * last // max(kept - 1, 1) for n in range(kept))
    return [(place + 1, values[place]) for place in places]
