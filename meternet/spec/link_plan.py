"""A link made concrete: its pairs, their hops, and the channels that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from meternet.spec.link import Link
from meternet.spec.trace import Trace

Pair = tuple[str, str]


@dataclass(frozen=True)
class PlannedLink:
    """A link of the file. `spec` has its profile filled in. A pair is ordered as `between` is.

    `hub` is the end of each pair, 0 or 1, that others gather round, as meters do round an AP.
    `hop_counts` leaves out the pairs of one hop.
    """

    name: str
    pairs: tuple[Pair, ...]
    spec: Link
    hub: int = 0
    hop_counts: Mapping[Pair, int] = field(default_factory=dict)
    trace: Trace | None = None

    def hops(self, pair: Pair) -> int:
        return self.hop_counts.get(pair) or self.hop_counts.get((pair[1], pair[0]), 1)

    def channel(self, pair: Pair) -> str | None:
        """The half-duplex channel of a pair, in either order, if the medium is shared."""
        if self.spec.medium != "shared":
            return None
        return f"{pair[0] if pair[0] in self._hubs else pair[1]}/{self.spec.channel}"

    @cached_property
    def _hubs(self) -> frozenset[str]:
        return frozenset(pair[self.hub] for pair in self.pairs)


def plan_link(
    name: str, spec: Link, ends: list[tuple[str, ...]], hub: int, trace: Trace | None
) -> PlannedLink:
    pairs = _deal(*ends)
    stars: dict[str, list[Pair]] = {}
    for pair in pairs:
        # Each hub's members span the range. Where each has one member, the pairs span it together.
        stars.setdefault(pair[hub] if len(ends[hub]) < len(pairs) else "", []).append(pair)
    hop_counts = {
        pair: hops
        for star in stars.values()
        for pair, hops in zip(star, spec.hops.spread(len(star)), strict=True)
        if hops > 1
    }
    return PlannedLink(name, pairs, spec, hub, hop_counts, trace)


def _deal(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[Pair, ...]:
    """Share the larger group out among the smaller, in even runs of neighbouring numbers."""
    count = max(len(first), len(second))
    return tuple(
        (first[n * len(first) // count], second[n * len(second) // count]) for n in range(count)
    )
