"""`inspectNode`: what a meter or an AP holds just now, asked over no shaped link."""

from dataclasses import asdict
from datetime import datetime
from typing import Any

from meternet.control.procedure import Arguments, Call, Payload, Procedures, arguments
from meternet.errors import BadInput, suggest
from meternet.network.net import Network
from meternet.spec.meter import Meter
from meternet.spec.network_plan import NetworkPlan, PlannedNode
from nodes.messages.inspection import Inspect


class _Inspection(Arguments, frozen=True):
    node: str


def inspection_procedures(network: Network) -> Procedures:
    async def inspect_node(call: Call) -> Payload:
        node = _inspectable(network.plan, arguments(_Inspection, call).node)
        view = await network.ask(node.name, Inspect())
        return {"node": node.name, "kind": node.spec.kind, **asdict(view, dict_factory=_as_json)}

    return {"inspectNode": inspect_node}


def _inspectable(plan: NetworkPlan, name: str) -> PlannedNode:
    if not (node := plan.nodes.get(name)):
        if members := plan.groups.get(name):
            raise BadInput(f"{name!r} is a group; name one of its nodes, such as {members[0]}")
        raise BadInput(f"unknown node {name[:80]!r}; {suggest(name[:80], list(plan.nodes))}")
    if node.stands_in:
        raise BadInput(f"your own software stands in for {name}, so it cannot be inspected")
    if node.spec.kind not in ("meter", "ap"):
        raise BadInput(f"{name} is a {node.spec.kind}; only meters and APs can be inspected")
    if isinstance(node.spec, Meter) and node.spec.device:
        raise BadInput(f"{name} is a physical meter, so only a read step can get its values")
    return node


def _as_json(fields: list[tuple[str, Any]]) -> Payload:
    return {
        _camel(name): value.isoformat(timespec="seconds") if isinstance(value, datetime) else value
        for name, value in fields
    }


def _camel(name: str) -> str:
    first, *rest = name.split("_")
    return first + "".join(word.title() for word in rest)
