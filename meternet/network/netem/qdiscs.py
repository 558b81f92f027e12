"""One direction of a link, as the settings of netem qdiscs in a row. No I/O.

A single qdisc would mean something else: its limit would count packets in flight, a packet that it
lost would take no airtime, and a copy could stand in for a lost packet.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from meternet.network.link_model import Shape

NO_LIMIT = 2**31 - 1


@dataclass(frozen=True)
class Netem:
    """`limit` counts every packet inside. `held` is the share that is delayed at all.

    With a `recovery`, loss is a Gilbert chain: `loss` starts a burst and `recovery` ends it.
    """

    limit: int = NO_LIMIT
    rate_bps: float = math.inf
    overhead_bytes: int = 0
    hops: int = 1
    delay_s: float = 0.0
    jitter_s: float = 0.0
    loss: float = 0.0
    recovery: float | None = None
    held: float = 1.0
    duplicate: float = 0.0

    def airtime_s(self, size: int) -> float:
        return self.hops * (size + self.overhead_bytes) * 8 / self.rate_bps


class Qdiscs(NamedTuple):
    """In the order that a packet passes them. Most lanes need only the first two."""

    queue: Netem
    path: Netem
    hold: Netem
    copy: Netem


BLOCKED = Netem(loss=1.0)


def needs_all(shape: Shape) -> bool:
    return bool(shape.reorder or shape.duplicate)


def translate(shape: Shape, hops: int = 1) -> Qdiscs:
    """Raises ValueError for what `spec.netem` refuses, so that nothing runs without it."""
    limited = math.isfinite(shape.rate_bps)
    if shape.corrupt or (limited and math.isfinite(shape.queue_bytes)):
        raise ValueError(f"netem cannot express {shape}")
    delay_s, jitter_s, hold_s = shape.over(hops)
    loss, recovery = _losses(shape, hops)
    # The packet that is being sent is inside too.
    limit = int(min(shape.queue_packets + 1, NO_LIMIT)) if limited else NO_LIMIT
    airtime = shape.rate_bps, shape.overhead_bytes, hops
    hold = Netem(NO_LIMIT, *airtime, delay_s=hold_s, held=shape.reorder)
    return Qdiscs(
        queue=Netem(limit, *airtime),
        path=Netem(delay_s=delay_s, jitter_s=jitter_s, loss=loss, recovery=recovery),
        hold=hold if shape.reorder else Netem(),
        copy=Netem(duplicate=shape.duplicate),
    )


def _losses(shape: Shape, hops: int) -> tuple[float, float | None]:
    """One chain with the long-run rate and the mean burst that the hops' chains have together."""
    rate = 1 - (1 - shape.loss) ** hops
    if shape.burst is None or rate in (0, 1):
        return rate, None
    onset = 1 - (1 - min(shape.loss / (1 - shape.loss) / shape.burst, 1)) ** hops
    return onset, min(onset * (1 - rate) / rate, 1)
