"""The account of the pushes that reach the HES during a run."""

from meternet.results.records import PushTotals
from meternet.spec.network_plan import NetworkPlan
from meternet.spec.topology import Meter
from nodes.messages import Push


class PushCount:
    def __init__(self, plan: NetworkPlan) -> None:
        self._specs = [node.spec for node in plan.pushing_meters()]
        self._registered: set[str] = set()
        self._received = self._refused = 0

    def add(self, push: Push) -> None:
        if push.error:
            self._refused += 1
            return
        self._received += 1
        if push.kind == "boot":
            self._registered.add(push.meter)

    def totals(self) -> PushTotals | None:
        """None if no meter pushes."""
        if not self._specs:
            return None
        registering = sum(isinstance(spec, Meter) and spec.registers for spec in self._specs)
        return PushTotals(self._received, self._refused, len(self._registered), registering)
