"""The cuts of links that are ordered while a network runs, whose ends are not yet known."""

import math
from collections.abc import Iterator, Set
from dataclasses import dataclass

from meternet.spec.event_plan import PlannedEvent, aim
from meternet.spec.link_plan import Pair
from meternet.spec.network_plan import NetworkPlan

_SHORTEST_S = 0.001


@dataclass(eq=False)
class Cut:
    """Those pairs of an `event` that are `still_down`. Cuts may overlap, as a scenario's do."""

    event: PlannedEvent
    still_down: set[Pair]

    def as_events(
        self, pairs: Set[Pair], network: NetworkPlan, ends_s: float = math.inf
    ) -> Iterator[PlannedEvent]:
        """What a scenario would say to hold these of its pairs down until then."""
        spec = self.event.spec
        lasting_s = max(round(ends_s - spec.at_s, 3), _SHORTEST_S)
        spec = spec.model_copy(update={"down": lasting_s})
        if pairs == pairs_of(self.event):
            yield aim(spec, network)
            return
        for name, touched in self.event.pairs.items():
            link = network.links[name]
            if outer := tuple(pair[1 - link.hub] for pair in touched if pair in pairs):
                nodes = outer if len(outer) < len(link.pairs) else None
                yield aim(spec.model_copy(update={"link": name, "node": nodes}), network)


def pairs_of(event: PlannedEvent) -> set[Pair]:
    return {pair for pairs in event.pairs.values() for pair in pairs}
