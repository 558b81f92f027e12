"""Nodes whose part a user's own software plays: a host with a role, or the machine itself."""

from dataclasses import replace
from typing import TYPE_CHECKING

from meternet.errors import BadInput
from meternet.spec.ap import Ap
from meternet.spec.network_checks import Problems
from meternet.spec.topology import Host, Topology, argv

if TYPE_CHECKING:
    from meternet.spec.network_plan import NetworkPlan, PlannedNode


def as_played(topology: Topology) -> Topology:
    """Each host that has a role becomes the node that the others take it for."""
    parts = {name: x.part if isinstance(x, Host) else x for name, x in topology.nodes.items()}
    return topology.model_copy(update={"nodes": parts})


def cast(node: "PlannedNode", written: object, attached: str | None) -> "PlannedNode":
    """Say who plays a node. `written` is its group in the file."""
    if node.name == attached:
        return replace(node, stands_in=True, attached=True)
    if not isinstance(written, Host):
        return node
    command = argv(written.command) if written.command else None
    return replace(node, stands_in=written.role is not None, command=command)


def check_attached(name: str, plan: "NetworkPlan") -> None:
    """Raises BadInput if the machine cannot take this node's place."""
    try:
        _check_place(name, plan)
    except ValueError as error:
        raise BadInput(f"--attach: {error}") from None


def _check_place(name: str, plan: "NetworkPlan") -> None:
    if (members := plan.members(name)) != (name,):
        raise ValueError(f"{name!r} is a group; name one of its nodes, such as {members[0]}")
    if isinstance(plan.nodes[name].spec, Ap):
        raise ValueError("the machine can be a hes, host, meter or charger, but not an AP")
    if plan.shaper == "netem":
        raise ValueError("only the engine can carry the machine's packets; add --set shaper=engine")
    if not plan.routes.neighbours(name):
        raise ValueError(f"{name} is on no link, so the machine would reach nothing")


def problems(plan: "NetworkPlan") -> Problems:
    """An AP's jobs and polls travel on a backhaul that only our HES speaks."""
    if not plan.has_foreign_hes:
        return
    why = f"needs meternet's HES, and your own software stands in for {plan.hes.name}"
    for group, ap in _aps(plan).items():
        if not ap.forwards:
            yield ("nodes", group, "mode"), f"store-and-forward {why}; use mode: router"
        if ap.poll:
            yield ("nodes", group, "poll"), f"poll {why}; leave out poll"


def cautions(plan: "NetworkPlan") -> Problems:
    if plan.has_foreign_hes:
        for group in (group for group, ap in _aps(plan).items() if ap.stores):
            why = f"since your own software stands in for {plan.hes.name}"
            yield ("nodes", group, "mode"), f"this hybrid AP only routes, {why}"
    if plan.of_kind("host") and not plan.of_kind("hes"):
        for group in (group for group, ap in _aps(plan).items() if not ap.forwards):
            why = "this AP routes nothing and has no HES to work for, so no host gets past it"
            yield ("nodes", group, "mode"), why
    for group, members in plan.groups.items():
        theirs = (plan.nodes[name] for name in members if plan.nodes[name].stands_in)
        for node in (node for node in theirs if plan.has_two_clients(node.name)):
            if node.target(seed=0).protocol == "dlms":
                keeper = plan.custody.keepers[node.name]
                yield ("nodes", group), f"the hybrid AP {keeper} calls {node.name} as client 48"
            break


def _aps(plan: "NetworkPlan") -> dict[str, Ap]:
    specs = {group: plan.nodes[members[0]].spec for group, members in plan.groups.items()}
    return {group: spec for group, spec in specs.items() if isinstance(spec, Ap)}
