"""From a plan to what each process of the sandbox must be told."""

import math
import re
from collections.abc import Iterator
from ipaddress import collapse_addresses, ip_address
from pathlib import Path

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
from meternet.spec import topology
from meternet.spec.event_plan import Schedule
from meternet.spec.link import Settings
from meternet.spec.link_plan import PlannedLink
from meternet.spec.meter_plan import meter_config
from meternet.spec.network_plan import NetworkPlan, PlannedNode
from meternet.spec.profiles import one_way
from nodes.messages import ApConfig, Config, HesConfig, HostConfig, Identity

# The kernel allows 15 characters, and uses some names itself.
_UNFIT_FOR_A_DEVICE = re.compile(
    r".{16,}|lo|all|default|(link|sit|tunl|gre|ip6|ip_|erspan)\w*0|link\d+"
)


def sandbox_setup(plan: NetworkPlan) -> SandboxSetup:
    hosts = ["127.0.0.1 localhost", "::1 localhost"]
    hosts += [f"{node.address} {node.name}" for node in plan.nodes.values()]
    return SandboxSetup(
        "\n".join(hosts) + "\n", plan.prefix.version, plan.congestion_control, plan.shaper
    )


def node_setup(plan: NetworkPlan, node: PlannedNode, seed: int) -> NodeSetup:
    return NodeSetup(
        config=_config(plan, node, seed),
        devices=_devices(plan, node.name),
        forwards=node.spec.kind == "ap",
        congestion_control=plan.congestion_control,
        shaper=plan.shaper,
    )


def engine_setup(
    plan: NetworkPlan, seed: int, captures: Path, schedule: Schedule | None = None
) -> EngineSetup:
    return EngineSetup(
        seed=seed,
        links=tuple(_link(link, captures, schedule or Schedule()) for link in plan.links.values()),
        names={ip_address(node.address).packed: node.name for node in plan.nodes.values()},
        next_hops={
            name: plan.routes.next_hops(name)
            for name in plan.nodes
            if len(plan.routes.neighbours(name)) > 1
        },
        shaper=plan.shaper,
    )


def _config(plan: NetworkPlan, node: PlannedNode, seed: int) -> Config:
    identity = Identity(node.name, node.number, node.address, seed)
    match node.spec:
        case topology.Hes():
            return HesConfig(identity, tuple(meter.target(seed) for meter in plan.pushing_meters()))
        case topology.Ap():
            return ApConfig(identity)
        case topology.Meter(pushes=pushes):
            push_to = (plan.hes.address, HesConfig.push_port) if pushes else None
            return meter_config(node.spec, identity, node.extension, push_to)
        case topology.Host(command=command):
            return HostConfig(identity, topology.argv(command) if command else None)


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
        Device(
            name=f"link{position}" if _UNFIT_FOR_A_DEVICE.fullmatch(link) else link,
            link=link,
            mtu=plan.links[link].spec.mtu,
            routes=prefixes,
        )
        for position, (link, prefixes) in enumerate(routes.items())
    )


def _prefixes(addresses: list[str]) -> tuple[str, ...]:
    return tuple(map(str, collapse_addresses(map(ip_address, addresses))))  # type: ignore[type-var]


def _link(link: PlannedLink, captures: Path, schedule: Schedule) -> LinkSetup:
    return LinkSetup(
        name=link.name,
        pairs=link.pairs,
        shape=_shape(one_way(link.spec, "down")),
        up=_shape(one_way(link.spec, "up")),
        capture=captures / f"{link.name}.pcapng",
        hops=link.hop_counts,
        channels={pair: channel for pair in link.pairs if (channel := link.channel(pair))},
        retunes=tuple(
            Retune(change.at_s, change.pairs, _shape(change.down), _shape(change.up))
            for change in schedule.changes.get(link.name, ())
        ),
        outages=tuple(_outages(link.name, schedule)),
    )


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
