"""The chargers of a running network."""

import asyncio
from collections import Counter
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from meternet.control.procedure import Procedures
from meternet.control.stations.procedures import procedures_for
from meternet.control.stations.source import Known, Outcomes, patience_s
from meternet.errors import BadInput, MeternetError
from meternet.network.net import Network
from nodes.messages.steering import Refused, Request

if TYPE_CHECKING:
    from meternet.spec.stations.edits import Options

_FIXED = "the topology fixes the nodes of a network"


def station_procedures(network: Network, read_only: bool) -> Procedures:
    """With `read_only`, those that would change something fail, and say why."""
    return procedures_for(_Chargers(network), read_only=read_only)


class _Chargers:
    def __init__(self, network: Network) -> None:
        self._network, self.is_started = network, True
        self._known = {
            node.name: Known(node.station(network.seed), node.template.path.stem, node.position)
            for node in network.plan.of_kind("charger")
            if node.template and not node.stands_in
        }

    def stations(self) -> Mapping[str, Known]:
        return self._known

    def templates(self) -> Mapping[str, int]:
        return Counter(each.template for each in self._known.values())

    async def ask(self, ids: Collection[str], request: Request) -> Mapping[str, Any]:
        answers = await asyncio.gather(*(self._ask(id, request) for id in ids))
        return dict(zip(ids, answers, strict=True))

    async def add(self, template: str, count: int, options: "Options") -> Outcomes:
        raise BadInput(
            f"{_FIXED}; raise the chargers' count there and bring it up again, "
            "or use `meternet serve chargers`"
        )

    async def delete(self, ids: Collection[str], *, erases: bool) -> Outcomes:
        return dict.fromkeys(ids, Refused(f"{_FIXED}; call stopChargingStation instead"))

    async def _ask(self, id: str, request: Request) -> object:
        try:
            return await self._network.ask(id, request, patience_s(request))
        except MeternetError as error:
            return Refused(str(error))
