"""From a plan to what each process of the sandbox must be told."""

import math
from collections.abc import Iterable, Iterator
from ipaddress import collapse_addresses, ip_address
from pathlib import Path

from meternet.network.configs import Configs, device_names
from meternet.network.link_model import Shape
from meternet.network.messages import (
    Device,
    EngineSetup,
    LinkSetup,
    NodeSetup,
    Outage,
    Retune,
    SandboxSetup,
)
from meternet.spec.ap import Ap
from meternet.spec.capture import Capture
from meternet.spec.event_plan import PlannedChange, Schedule
from meternet.spec.link import Settings
from meternet.spec.link_plan import PlannedLink
from meternet.spec.meter import Meter
from meternet.spec.network_plan import NetworkPlan, PlannedNode
from meternet.spec.profiles import one_way


def sandbox_setup(plan: NetworkPlan) -> SandboxSetup:
    hosts = ["127.0.0.1 localhost", "::1 localhost"]
    hosts += [f"{node.address} {node.name}" for node in plan.nodes.values()]
    nodes = plan.nodes.values()
    spoken = frozenset((x.spec.protocol, x.tables) for x in nodes if isinstance(x.spec, Meter))
    ocpp = frozenset(node.template.version for node in nodes if node.template)
    network = plan.prefix.version, plan.congestion_control, plan.shaper
    return SandboxSetup("\n".join(hosts) + "\n", *network, spoken, ocpp, bool(plan.attached))


def node_setup(
    plan: NetworkPlan, node: PlannedNode, seed: int, configs: Configs | None = None
) -> NodeSetup:
    """The nodes of one run share their `configs`."""
    return NodeSetup(
        config=(configs or Configs(plan, seed)).of(node),
        devices=_devices(plan, node.name),
        forwards=isinstance(node.spec, Ap) and node.spec.forwards,
        congestion_control=plan.congestion_control,
        shaper=plan.shaper,
        attached=node.attached,
    )


def engine_setup(
    plan: NetworkPlan, seed: int, captures: Path, schedule: Schedule | None = None
) -> EngineSetup:
    return EngineSetup(
        seed=seed,
        links=tuple(
            _link(link, plan.capture, captures, schedule or Schedule())
            for link in plan.links.values()
        ),
        names={ip_address(node.address).packed: node.name for node in plan.nodes.values()},
        next_hops={
            name: plan.routes.next_hops(name)
            for name in plan.nodes
            if len(plan.routes.neighbours(name)) > 1
        },
        shaper=plan.shaper,
    )


def _devices(plan: NetworkPlan, node: str) -> tuple[Device, ...]:
    neighbours = plan.routes.neighbours(node)
    links = {peer: plan.link_between[node, peer].name for peer in neighbours}
    routes: dict[str, tuple[str, ...]]
    if len(neighbours) == 1:
        routes = {links[neighbours[0]]: (str(plan.prefix),)}
    else:
        # Exact routes, so that a packet for an unused address cannot go round in circles.
        behind: dict[str, list[str]] = {link: [] for link in links.values()}
        for destination, hop in plan.routes.next_hops(node).items():
            if destination != node:
                behind[links[hop]].append(plan.nodes[destination].address)
        routes = {link: _prefixes(addresses) for link, addresses in behind.items()}
    return tuple(
        Device(name, link, plan.links[link].spec.mtu, routes[link])
        for link, name in device_names(plan, node).items()
    )


def _prefixes(addresses: list[str]) -> tuple[str, ...]:
    return tuple(map(str, collapse_addresses(map(ip_address, addresses))))  # type: ignore[type-var]


def _link(link: PlannedLink, capture: Capture, captures: Path, schedule: Schedule) -> LinkSetup:
    return LinkSetup(
        name=link.name,
        pairs=link.pairs,
        shape=_shape(one_way(link.spec, "down")),
        up=_shape(one_way(link.spec, "up")),
        capture=captures / f"{link.name}.pcapng" if capture.covers(link.name) else None,
        snap_bytes=capture.snap_length,
        hops=link.hop_counts,
        channels={pair: channel for pair in link.pairs if (channel := link.channel(pair))},
        retunes=retunes(schedule.changes.get(link.name, ())),
        outages=tuple(_outages(link.name, schedule)),
    )


def retunes(changes: Iterable[PlannedChange]) -> tuple[Retune, ...]:
    return tuple(Retune(c.at_s, c.pairs, _shape(c.down), _shape(c.up)) for c in changes)


def _outages(link: str, schedule: Schedule) -> Iterator[Outage]:
    for event in schedule.events:
        spec, pairs = event.spec, event.pairs.get(link)
        if pairs and spec.down:
            yield Outage(spec.at_s, pairs, spec.down)
        elif pairs and (flap := spec.flap):
            yield Outage(spec.at_s, pairs, flap.down_s, flap.up_s, flap.times)


def _shape(link: Settings) -> Shape:
    return Shape(
        delay_s=link.delay_s,
        jitter_s=link.jitter_s,
        loss=link.loss,
        rate_bps=link.rate_bps,
        queue_packets=link.queue.limit if link.queue.unit == "packets" else math.inf,
        queue_bytes=link.queue.limit if link.queue.unit == "bytes" else math.inf,
        burst=None if link.burst == "independent" else link.burst,
        duplicate=link.duplicate,
        reorder=link.reorder,
        corrupt=link.corrupt,
        overhead_bytes=link.overhead,
        hop_delay_s=link.hop_delay_s,
    )
