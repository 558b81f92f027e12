"""A scenario's events in words."""

import math

from meternet.spec.events import Event
from meternet.spec.units import DURATION


def in_words(event: Event) -> str:
    """What happens, without when."""
    nodes = ", ".join(event.node or ())
    if event.restart:
        return f"power is cut to {nodes} {_lasting(event.restart)}"
    link = f"{event.link or 'each link'}" + (f" at {nodes}" if nodes else "")
    if event.down:
        return f"{link} goes down {_lasting(event.down)}"
    if flap := event.flap:
        times = "until the end" if flap.times is None else f"{flap.times:,} in all"
        down, up = DURATION.format(flap.down_s), DURATION.format(flap.up_s)
        return f"{link} flaps, down for {down} and up for {up}, {times}"
    settings = event.model_dump(mode="json", by_alias=True, exclude_none=True)["set"]
    return f"{link} has {in_flow_style(settings)} {_lasting(event.for_s or math.inf)}"


def _lasting(seconds: float) -> str:
    return "until the end" if math.isinf(seconds) else f"for {DURATION.format(seconds)}"


def in_flow_style(value: object) -> str:
    """Like YAML on one line, but for reading only: nothing is quoted."""
    if isinstance(value, list):
        return "[" + ", ".join(map(in_flow_style, value)) + "]"
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{key}: {in_flow_style(inner)}" for key, inner in value.items()) + "}"
        )
    return str(value)
