"""From a plan to what each node's program is told."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from meternet.network.charger_configs import ChargerConfigs
from meternet.network.isolation import STATE_FOLDER
from meternet.spec import topology
from meternet.spec.broadcasts import last_hop
from meternet.spec.event_plan import Schedule
from meternet.spec.link_plan import Pair
from meternet.spec.meter_plan import meter_config
from meternet.spec.network_plan import NetworkPlan, PlannedNode
from meternet.spec.operation_plan import as_declared
from meternet.spec.profiles import one_way
from meternet.spec.timeouts import suitable_response_timeout_s
from nodes.backhaul import certificates
from nodes.messages import (
    USUAL_PORTS,
    ApConfig,
    BackhaulConfig,
    BackhaulPeer,
    BridgeConfig,
    BroadcastDomain,
    BroadcastReception,
    BroadcastRelay,
    Config,
    HesConfig,
    HostConfig,
    Identity,
    Item,
    MeterConfig,
    Poll,
    Target,
)
from nodes.messages.configs import Service
from nodes.meter.defaults import BROADCAST_KEYS

BROADCAST_SHARE = 0.9
"""Of the slowest link on its way. The rest keeps a queue from building up."""

_FIRST_RELAY_PORT = 4061
_BLOCK_PACKET_BYTES = 1130
# The kernel allows 15 characters, and uses some names itself.
_UNFIT_FOR_A_DEVICE = re.compile(
    r".{16,}|lo|all|default|(link|sit|tunl|gre|ip6|ip_|erspan)\w*0|link\d+"
)


def device_names(plan: NetworkPlan, node: str) -> dict[str, str]:
    """A node's network devices, by link."""
    links = dict.fromkeys(plan.link_between[node, n].name for n in plan.routes.neighbours(node))
    if plan.nodes[node].attached:
        return {link: f"meternet{position}" for position, link in enumerate(links)}
    return {
        link: f"link{position}" if _UNFIT_FOR_A_DEVICE.fullmatch(link) else link
        for position, link in enumerate(links)
    }


class Configs:
    """One for a run, since it makes the run's certificates."""

    def __init__(self, plan: NetworkPlan, seed: int, schedule: Schedule | None = None) -> None:
        self._plan, self._seed, self._schedule = plan, seed, schedule
        self._chargers = ChargerConfigs(plan, seed, schedule)
        self._kept: dict[str, list[str]] = defaultdict(list)
        for meter, keeper in plan.custody.keepers.items():
            self._kept[keeper].append(meter)
        self._certificates = certificates.issue([plan.hes.name, *self._kept]) if self._kept else {}
        self._domains: dict[str, list[BroadcastDomain]] = defaultdict(list)
        self._relays: dict[str, list[BroadcastRelay]] = defaultdict(list)
        if plan.broadcasts and not plan.has_foreign_hes:
            routed = [node.name for node in plan.of_kind("meter") if plan.is_routed(node.name)]
            for client, meters in {plan.hes.name: routed, **self._kept}.items():
                self._add_domains(client, meters)

    def of(self, node: PlannedNode) -> Config:
        identity = Identity(node.name, node.number, node.address, self._seed)
        match node.spec:
            case topology.Meter(protocol=protocol, transport=transport) if node.stands_in:
                service = Service("udp" if transport == "udp" else "tcp", USUAL_PORTS[protocol])
                return HostConfig(identity, node.command, service)
            case _ if node.stands_in:
                return HostConfig(identity, node.command)
            case topology.Hes():
                return self._of_hes(identity)
            case topology.Ap():
                return self._of_ap(identity, node.spec)
            case topology.Meter(device=Path() as device, protocol=protocol):
                return BridgeConfig(identity, str(device), USUAL_PORTS[protocol], protocol)
            case topology.Meter():
                return self._of_meter(identity, node, node.spec)
            case topology.Charger():
                return self._chargers.of(identity, node.spec)
            case topology.Host():
                return HostConfig(identity, node.command)

    def _of_hes(self, identity: Identity) -> HesConfig:
        keepers = self._plan.custody.keepers
        pushing = [node.name for node in self._plan.pushing_meters() if node.name not in keepers]
        peers = tuple(self._peer(ap, ap) for ap in self._kept)
        polls, central = tuple(self._polls(identity.name)), self._chargers.central()
        return HesConfig(
            identity,
            self._targets(pushing),
            backhaul=BackhaulConfig(self._certificates[identity.name], peers) if peers else None,
            polls=polls,
            domains=tuple(self._domains[identity.name]),
            state=STATE_FOLDER / identity.name if peers or polls or central else None,
            central=central,
        )

    def _of_ap(self, identity: Identity, spec: topology.Ap) -> ApConfig:
        name, relays = identity.name, tuple(self._relays[identity.name])
        if name not in self._kept:
            return ApConfig(identity, spec.mode, relays)
        return ApConfig(
            identity,
            spec.mode,
            relays,
            BackhaulConfig(self._certificates[name], (self._peer(self._plan.hes.name, name),)),
            self._targets(self._kept[name]),
            polls=tuple(self._polls(name)),
            domains=tuple(self._domains[name]),
            state=STATE_FOLDER / name,
        )

    def _of_meter(self, identity: Identity, node: PlannedNode, spec: topology.Meter) -> MeterConfig:
        plan, keeper = self._plan, self._plan.custody.keepers.get(node.name)
        push_to = None
        if spec.pushes:
            push_to = plan.nodes[keeper or plan.hes.name].address, HesConfig.push_port
        devices = tuple(device_names(plan, node.name).values())
        listens = plan.broadcasts and spec.protocol == "dlms"
        return replace(
            meter_config(spec, identity, node.extension, push_to, node.tables),
            broadcast=BroadcastReception(devices, BROADCAST_KEYS) if listens else None,
            ap_client=plan.has_two_clients(node.name),
        )

    def _targets(self, meters: list[str]) -> tuple[Target, ...]:
        return tuple(self._plan.nodes[meter].target(self._seed) for meter in meters)

    def _peer(self, name: str, ap: str) -> BackhaulPeer:
        """One end of this AP's backhaul, as the other knows it."""
        spec = self._plan.ap(ap)
        return BackhaulPeer(
            name,
            self._plan.nodes[name].address,
            queue_bytes=spec.queue,
            timeout_s=suitable_response_timeout_s(self._plan, [ap], 1, self._schedule),
            batch_delay_s=spec.batch_delay_s,
        )

    def _polls(self, client: str) -> Iterator[Poll]:
        """Meters whose objects are of other classes get a poll of their own."""
        plan, custody = self._plan, self._plan.custody
        groups: dict[tuple[str, tuple[Item, ...]], list[str]] = defaultdict(list)
        for meter, ap in custody.polls.items():
            if custody.keepers.get(meter, plan.hes.name) == client:
                items = (
                    as_declared(Item(name), plan, [meter]) for name in plan.poll_of(meter).read
                )
                groups[ap, tuple(items)].append(meter)
        for (_, wanted), meters in groups.items():
            spec = plan.poll_of(meters[0])
            timeout_s = suitable_response_timeout_s(
                plan, meters, spec.concurrency, self._schedule, custody.keepers
            )
            history_s = spec.every_s if spec.history_s is None else spec.history_s
            what = wanted, spec.profiles, history_s
            yield Poll(self._targets(meters), spec.every_s, *what, spec.concurrency, timeout_s)

    def _add_domains(self, client: str, meters: list[str]) -> None:
        plan = self._plan
        groups: dict[tuple[str, str], list[Pair]] = defaultdict(list)
        for meter in meters:
            pair = last_hop(client, meter, plan)
            groups[pair[0], plan.link_between[pair].name].append(pair)
        for (hub, link), pairs in groups.items():
            device, relay = device_names(plan, hub)[link], None
            if hub != client:
                port = _FIRST_RELAY_PORT + len(self._relays[hub])
                self._relays[hub].append(BroadcastRelay(plan.nodes[client].address, port, device))
                relay = plan.nodes[hub].address, port
            furthest = max(pairs, key=plan.links[link].hops)
            paces = map(self._pace, [*plan.routes.path(client, hub), furthest])
            slowest = max(paces, key=lambda pace: pace[0] + pace[1] * _BLOCK_PACKET_BYTES)
            reached = frozenset(meter for _, meter in pairs)
            domain = BroadcastDomain(reached, BROADCAST_KEYS, device, relay, *slowest)
            self._domains[client].append(domain)

    def _pace(self, pair: Pair) -> tuple[float, float]:
        """The time for each packet, and for each of its bytes, at the link's first settings."""
        link = self._plan.link_between[pair]
        settings = one_way(link.spec, "down" if pair in link.pairs else "up")
        byte_s = 8 * link.hops(pair) / settings.rate_bps / BROADCAST_SHARE
        return settings.overhead * byte_s, byte_s
