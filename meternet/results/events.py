"""A scenario's events in words."""

import math

from meternet.spec.events import Event
from meternet.spec.units import DURATION


def in_words(event: Event, endless: str = " until the end") -> str:
    """What happens, without when. `endless` is said of what has no end."""

    def lasting(seconds: float) -> str:
        return endless if math.isinf(seconds) else f" for {DURATION.format(seconds)}"

    if event.restart:
        return f"power is cut to {', '.join(event.node or ())}{lasting(event.restart)}"
    link = links_in_words(event)
    if event.down:
        return f"{link} goes down{lasting(event.down)}"
    if flap := event.flap:
        times = "until the end" if flap.times is None else f"{flap.times:,} in all"
        down, up = DURATION.format(flap.down_s), DURATION.format(flap.up_s)
        return f"{link} flaps, down for {down} and up for {up}, {times}"
    settings = event.model_dump(mode="json", by_alias=True, exclude_none=True)["set"]
    return f"{link} has {in_flow_style(settings)}{lasting(event.for_s or math.inf)}"


def links_in_words(event: Event) -> str:
    return (event.link or "each link") + (f" at {', '.join(event.node)}" if event.node else "")


def in_flow_style(value: object) -> str:
    """Like YAML on one line, but for reading only: nothing is quoted."""
    if isinstance(value, list):
        return "[" + ", ".join(map(in_flow_style, value)) + "]"
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{key}: {in_flow_style(inner)}" for key, inner in value.items()) + "}"
        )
    return str(value)
