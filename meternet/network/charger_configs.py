"""What a plan's chargers and their central system are told."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

from meternet.spec.charger import Charger
from meternet.spec.event_plan import Schedule
from meternet.spec.network_plan import NetworkPlan, PlannedNode
from meternet.spec.timeouts import longest_queueing_s, suitable_response_timeout_s
from nodes.messages import CentralConfig, ChargerConfig, Identity, KnownStation
from nodes.meter.push import host_and_port
from protocols.ocpp import keys

if TYPE_CHECKING:
    from nodes.messages.stations import StationSpec


def central_url(plan: NetworkPlan) -> str:
    return f"ws://{host_and_port(plan.hes.address, CentralConfig.port)}/ocpp"


class ChargerConfigs:
    def __init__(self, plan: NetworkPlan, seed: int, schedule: Schedule | None) -> None:
        self._plan, self._schedule = plan, schedule
        self._stations = {node.name: node.station(seed) for node in plan.of_kind("charger")}

    def of(self, identity: Identity, spec: Charger) -> ChargerConfig:
        timeout_s = spec.response_timeout_s
        return ChargerConfig(
            identity,
            self._stations[identity.name],
            central_url(self._plan),
            response_timeout_s=self._suitable_timeout_s if timeout_s == "auto" else timeout_s,
            verifies_images=True,
        )

    def central(self) -> CentralConfig | None:
        if not self._stations:
            return None
        nodes = self._plan.nodes
        known = tuple(_known(each, nodes[name]) for name, each in self._stations.items())
        events = self._schedule.events if self._schedule else ()
        first_s = min((event.spec.at_s for event in events), default=math.inf)
        return CentralConfig(known, silence_s=self._suitable_timeout_s, undisturbed_s=first_s)

    @cached_property
    def _suitable_timeout_s(self) -> float:
        """A download fills the queues, and then takes a wait in them to repair each loss."""
        plan, names = self._plan, list(self._stations)
        answer_s = suitable_response_timeout_s(plan, names, len(names), self._schedule)
        return answer_s + round(2 * longest_queueing_s(plan, names, self._schedule))


def _known(station: "StationSpec", node: PlannedNode) -> KnownStation:
    """The answer to a boot sets the heartbeat, so it gives the one that the user asked for."""
    heartbeat = keys.find(station.version, "HeartbeatInterval")
    asked = [
        k.value for k in station.configuration if keys.find(station.version, k.name) is heartbeat
    ]
    heartbeat_s = int(asked[-1]) if asked else KnownStation.heartbeat_s
    # A user's own charger need not have the template's connectors.
    is_unknown = node.stands_in or "StatusNotification" in station.calls_off
    outlets = frozenset() if is_unknown else station.outlets
    return KnownStation(
        station.id,
        node.address,
        station.version,
        heartbeat_s,
        station.reset_s,
        outlets,
        station.firmware.resets,
    )
