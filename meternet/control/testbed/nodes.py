"""Lists, locates and restarts nodes."""

from msgspec import field

from meternet.control.procedure import Arguments, Call, Payload, arguments
from meternet.errors import BadInput
from meternet.network.net import Network
from meternet.run.scene import Scene
from meternet.spec.network_plan import PlannedNode
from meternet.spec.topology import Ap, Meter


class _Node(Arguments, frozen=True):
    node: str


class _Restart(Arguments, frozen=True):
    node: str | list[str]
    lasting: str | float | None = field(default=None, name="for")


class NodeProcedures:
    def __init__(self, scene: Scene) -> None:
        self._scene, self._network = scene, scene.network

    async def list(self, call: Call) -> Payload:
        arguments(Arguments, call)
        plan = self._network.plan
        grouped = ((group, name) for group, names in plan.groups.items() for name in names)
        return {"nodes": [self._shown(plan.nodes[name], group) for group, name in grouped]}

    async def locate(self, call: Call) -> Payload:
        if not call.by_owner:
            raise BadInput("only the socket behind meternet exec tells where a node's process is")
        name = arguments(_Node, call).node
        try:
            members = self._network.plan.members(name)
        except ValueError as error:
            raise BadInput(str(error)) from None
        if members != (name,):
            raise BadInput(f"{name!r} is a group; name one of its nodes, such as {members[0]}")
        host = self._network[name]
        if (state := state_of(name, self._network)) != "up":
            raise BadInput(f"{name} has no power" if state == "off" else f"{name} has died")
        return {"pid": host.pid, "environment": dict(host.node_setup.environment)}

    async def restart(self, call: Call) -> Payload:
        switchboard, asked = self._scene.steer().switchboard, arguments(_Restart, call)
        return {"what": await switchboard.restart(asked.node, asked.lasting)}

    def _shown(self, node: PlannedNode, group: str) -> Payload:
        shown: Payload = {
            "name": node.name,
            "kind": node.spec.kind,
            "group": group,
            "address": node.address,
            "state": state_of(node.name, self._network),
            "standsIn": node.stands_in,
        }
        if isinstance(node.spec, Meter):
            shown["protocol"] = node.spec.protocol
        elif isinstance(node.spec, Ap):
            shown["mode"] = node.spec.mode
        return shown


def state_of(name: str, network: Network) -> str:
    return "off" if name in network.unpowered else "up" if network.is_running(name) else "dead"
