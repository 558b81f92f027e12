"""A link made concrete: its pairs, their hops, and the channels that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from meternet.spec.link import Link
from meternet.spec.trace import Trace

MAX_CHANGES = 100_000
TOO_MANY_CHANGES = (
    f"traces and events change settings more than {MAX_CHANGES:,} times; "
    "thin out the traces, or aim fewer events at single members"
)

Pair = tuple[str, str]


@dataclass(frozen=True)
class PlannedLink:
    """A link of the file. `spec` has its profile filled in. A pair is ordered as `between` is.

    `hub` is the end of each pair, 0 or 1, that others gather round, as meters do round an AP.
    `hop_counts` leaves out the pairs of one hop. `channels` is by node, if the medium is shared.
    """

    name: str
    pairs: tuple[Pair, ...]
    spec: Link
    hub: int = 0
    hop_counts: Mapping[Pair, int] = field(default_factory=dict)
    trace: Trace | None = None
    channels: Mapping[str, str] = field(default_factory=dict)

    def hops(self, pair: Pair) -> int:
        return self.hop_counts.get(pair) or self.hop_counts.get((pair[1], pair[0]), 1)

    def channel(self, pair: Pair) -> str | None:
        """The half-duplex channel of a pair, in either order, if the medium is shared."""
        return self.channels.get(pair[0])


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


def join_channels(links: Mapping[str, PlannedLink]) -> dict[str, PlannedLink]:
    """Shared pairs are on one channel if they have a node and the channel's name in common."""
    leaders: dict[str, str] = {}

    def leader(member: str) -> str:
        while (ahead := leaders.setdefault(member, member)) != member:
            leaders[member], member = leaders[ahead], ahead
        return member

    shared = [link for link in links.values() if link.spec.medium == "shared"]
    for link in shared:
        for pair in link.pairs:
            ends = [leader(f"{node}/{link.spec.channel}") for node in pair]
            leaders[ends[1 - link.hub]] = ends[link.hub]
    joined = dict(links)
    for link in shared:
        nodes = (node for pair in link.pairs for node in pair)
        channels = {node: leader(f"{node}/{link.spec.channel}") for node in nodes}
        joined[link.name] = replace(link, channels=channels)
    return joined


def _deal(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[Pair, ...]:
    """Share the larger group out among the smaller, in even runs of neighbouring numbers."""
    count = max(len(first), len(second))
    return tuple(
        (first[n * len(first) // count], second[n * len(second) // count]) for n in range(count)
    )
