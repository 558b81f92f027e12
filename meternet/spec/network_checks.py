"""Faults of a topology that no single key shows. Each check yields a place and a problem."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from meternet.spec.ap import Ap
from meternet.spec.document import KeyPath
from meternet.spec.link_plan import PlannedLink
from meternet.spec.meter import Meter
from meternet.spec.profiles import lineage, resolve
from meternet.spec.topology import MAX_NODES, Node, Topology
from nodes.meter import defaults

if TYPE_CHECKING:
    from meternet.spec.network_plan import NetworkPlan

MAX_PAIRS = 5 * MAX_NODES
_IPV6_LEAST_MTU = 1280

Groups = Mapping[str, tuple[str, ...]]
Problems = Iterator[tuple[KeyPath, str]]


def or_a_role(kind: str, nodes: Iterable[Node]) -> str:
    """The end of a message that asks for a node, if a host may have been meant to be it."""
    has_a_host = any(node.kind == "host" for node in nodes)
    return f", or a host with role: {kind}" if has_a_host and kind != "charger" else ""


def size_problems(topology: Topology) -> Problems:
    total = sum(spec.count or 1 for spec in topology.nodes.values())
    if total > MAX_NODES:
        yield ("nodes",), f"{total:,} nodes are more than the limit of {MAX_NODES:,}"
    head_ends = 0
    for name, spec in topology.nodes.items():
        if spec.kind == "hes" and (head_ends := head_ends + (spec.count or 1)) > 1:
            yield ("nodes", name), "a topology has at most one HES"


def name_problems(topology: Topology, groups: Groups) -> Problems:
    # Host names ignore case, as some file systems do.
    owners: dict[str, str] = {}
    for group, members in groups.items():
        for name in (group, *members):
            if (owner := owners.setdefault(name.lower(), group)) != group:
                yield ("nodes", group), f"the name {name!r} is already taken by {owner!r}"
                break
    links: dict[str, str] = {}
    for name in topology.links:
        if (owner := links.setdefault(name.lower(), name)) != name:
            yield ("links", name), f"the name {name!r} is already taken by {owner!r}"


def push_problems(topology: Topology) -> Problems:
    if all(spec.kind != "hes" for spec in topology.nodes.values()):
        hint = or_a_role("hes", topology.nodes.values())
        for name, spec in topology.nodes.items():
            if isinstance(spec, Meter) and spec.pushes:
                yield ("nodes", name), f"a meter pushes to the HES, so add a node of kind hes{hint}"
            if isinstance(spec, Ap) and spec.poll:
                yield ("nodes", name, "poll"), "polls go to the HES, so add a node of kind hes"


def device_problems(topology: Topology) -> Problems:
    owners: dict[str, str] = {}
    for name, spec in topology.nodes.items():
        if not (isinstance(spec, Meter) and spec.device):
            continue
        place = "nodes", name, "device"
        if not os.path.exists(spec.device):  # noqa: PTH110 - pathlib raises for a bad name
            yield place, f"device: there is no {spec.device}; is the probe plugged in?"
        elif (owner := owners.setdefault(os.path.realpath(spec.device), name)) != name:
            yield place, f"device: {owner!r} already has {spec.device}"
        if spec.keys == "unique":
            yield ("nodes", name, "keys"), "keys cannot be set for a physical meter"


def profile_problems(topology: Topology) -> Problems:
    for key, layers in (("profiles", topology.profiles), ("links", topology.links)):
        for name, layer in layers.items():
            try:
                lineage(layer, topology.profiles)
            except ValueError as error:
                yield (key, name, "profile"), f"profile: {error}"
                continue
            try:
                resolve(layer, topology.profiles)
            except ValueError as error:
                yield (key, name), f"{name}: {error}"


def link_problems(topology: Topology, members: Callable[[str], tuple[str, ...]]) -> Problems:
    pairs = 0
    for name, link in topology.links.items():
        sizes = [0]
        for end in link.between:
            try:
                sizes.append(len(members(end)))
            except ValueError as error:
                yield ("links", name, "between"), str(error)
        pairs += max(sizes)
        if topology.ip == "v6" and resolve(link, topology.profiles).mtu < _IPV6_LEAST_MTU:
            yield (
                ("links", name, "mtu"),
                f"IPv6 needs an mtu of at least {_IPV6_LEAST_MTU}; raise it, or set ip: v4",
            )
    if pairs > MAX_PAIRS:
        yield ("links",), f"the links join {pairs:,} pairs of nodes; the limit is {MAX_PAIRS:,}"


def pair_problems(links: Mapping[str, PlannedLink]) -> Problems:
    owners: dict[frozenset[str], str] = {}
    for name, link in links.items():
        for first, second in link.pairs:
            owner = owners.setdefault(frozenset((first, second)), name)
            if first == second:
                problem = f"{name!r} joins {first} to itself"
            elif owner != name:
                problem = f"{first} and {second} are already joined by {owner!r}"
            else:
                continue
            yield ("links", name, "between"), problem
            break


def path_problems(plan: "NetworkPlan") -> Problems:
    custody = plan.custody
    for hes in plan.of_kind("hes"):
        reachable = plan.routes.next_hops(hes.name).keys() | custody.keepers.keys()
        for group, members in plan.groups.items():
            cut_off = [name for name in members if name not in reachable]
            if not cut_off or plan.nodes[cut_off[0]].spec.kind != "meter":
                continue
            advice = "link it to the HES, or to an AP that leads there"
            if blocker := custody.blockers.get(cut_off[0]):
                advice = f"{blocker} forwards no IP, nor does an AP before it; make one a router"
            yield ("nodes", group), f"{cut_off[0]} has no path to {hes.name}; {advice}"


def charger_problems(plan: "NetworkPlan") -> Problems:
    """A charger calls the HES itself, and no AP stores OCPP."""
    for group, members in plan.groups.items():
        if plan.nodes[members[0]].spec.kind != "charger":
            continue
        if not plan.of_kind("hes"):
            hint = or_a_role("hes", (node.spec for node in plan.nodes.values()))
            yield ("nodes", group), f"a charger joins the HES, so add a node of kind hes{hint}"
        elif cut_off := [n for n in members if n not in plan.routes.next_hops(plan.hes.name)]:
            yield (
                ("nodes", group),
                f"{cut_off[0]} has no route to {plan.hes.name}; link it to the HES, or to an AP "
                "that leads there and is a router or hybrid",
            )


def object_problems(plan: "NetworkPlan") -> Problems:
    """A meter's own further objects take codes that are otherwise free to declare."""
    for group, members in plan.groups.items():
        if not isinstance(spec := plan.nodes[members[0]].spec, Meter):
            continue
        taken = dict.fromkeys(defaults.OF_A_LAST_GASP if spec.last_gasp_s else (), "with last_gasp")
        if any(plan.has_two_clients(meter) for meter in members):
            taken |= dict.fromkeys(defaults.OF_THE_AP_CLIENT, "behind a hybrid AP")
        for position, declared in enumerate(spec.objects):
            if why := taken.get(declared.obis):
                problem = f"a meter {why} already has {declared.obis}; choose another code"
                yield ("nodes", group, "objects", position), problem
