"""What the steps that wait for nodes' own news are waiting for."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from meternet.spec.event_plan import Schedule
from meternet.spec.events import Event
from meternet.spec.meter import Meter
from meternet.spec.network_plan import NetworkPlan


@dataclass(frozen=True)
class AwaitNotices:
    """`cuts` has, by meter, the restart event whose notice of this `kind` is awaited."""

    kind: str
    cuts: Mapping[str, Event]


@dataclass(frozen=True)
class AwaitReadings:
    pass


@dataclass(frozen=True)
class AwaitTransactions:
    pass


class Cuts:
    """Deals out each meter's restarts: its first step for a kind of notice gets its first."""

    def __init__(self, network: NetworkPlan, schedule: Schedule) -> None:
        self._network = network
        self._cuts: dict[str, list[Event]] = {}
        self._dealt: Counter[tuple[str, str]] = Counter()
        for event in sorted(schedule.events, key=lambda event: event.spec.at_s):
            for node in event.nodes:
                self._cuts.setdefault(node, []).append(event.spec)

    def take(self, kind: str, targets: Sequence[str] | None) -> AwaitNotices:
        """Without `targets`, every meter that has one coming. Raises ValueError if one has not."""
        if targets is None:
            cut = [node.name for node in self._network.of_kind("meter") if node.name in self._cuts]
            if not cut:
                raise ValueError(
                    "no event cuts a meter's power; "
                    "add one such as {at: 1s, node: meter, restart: 10s}"
                )
            targets = [meter for meter in cut if not self._objection(kind, meter)] or cut
        for meter in targets:
            if objection := self._objection(kind, meter):
                raise ValueError(objection)
        cuts = {meter: self._cuts[meter][self._dealt[kind, meter]] for meter in targets}
        self._dealt.update((kind, meter) for meter in targets)
        return AwaitNotices(kind, cuts)

    def _objection(self, kind: str, meter: str) -> str:
        spec = self._network.nodes[meter].spec
        if isinstance(spec, Meter) and spec.protocol != "dlms":
            return f"{meter} cannot do this: {spec.protocol} has no notices"
        if not (isinstance(spec, Meter) and spec.last_gasp_s):
            return f"{meter} sends no notices; give it a key such as last_gasp: 1s"
        if meter not in self._cuts:
            return f"no event cuts the power of {meter}"
        if not (left := self._cuts[meter][self._dealt[kind, meter] :]):
            return f"earlier steps wait for every {kind} notice of {meter}"
        if kind == "restoration" and math.isinf(left[0].ends_s):
            return f"the power of {meter} never comes back"
        return ""


def polled(targets: Sequence[str] | None, network: NetworkPlan) -> tuple[str, ...]:
    """Without `targets`, every meter that is polled. Raises ValueError if one is not."""
    polls = network.custody.polls
    advice = "give its AP a key such as poll: 15min"
    if targets is None:
        if not polls:
            raise ValueError(f"no meter is polled; {advice}")
        return tuple(polls)
    if unpolled := [meter for meter in targets if meter not in polls]:
        raise ValueError(f"{unpolled[0]} is not polled; {advice}")
    return tuple(targets)
