"""The nodes that a step works on."""

from meternet.spec.document import KeyPath
from meternet.spec.network_plan import NetworkPlan
from meternet.spec.refused import Refused
from meternet.spec.scenario import CHARGER_ACTIONS, Step


def targets_of(step: Step, network: NetworkPlan) -> tuple[str, ...]:
    """By default, every node of the first kind that takes its action and that the topology has."""

    def members(name: str, path: KeyPath) -> tuple[str, ...]:
        try:
            return network.members(name)
        except ValueError as error:
            raise Refused(path, str(error)) from None

    if step.exec:
        return members(step.exec.node, ("exec", "node"))
    if step.wait is not None:
        return ()
    kinds = _kinds(step.action)
    present = next(filter(None, map(network.of_kind, kinds)), [])
    for kind, nodes in (("hes", network.of_kind("hes")), (kinds[0], present)):
        if not nodes:
            raise Refused((step.action,), f"{step.action} needs a node of kind {kind}")
    if step.targets is None:
        return tuple(node.name for node in present)
    targets: dict[str, None] = {}
    for position, name in enumerate(step.targets):
        names = members(name, ("targets", position))
        if network.nodes[names[0]].spec.kind not in kinds:
            raise Refused(("targets", position), f"{name!r} is not a {' or '.join(kinds)}")
        targets.update(dict.fromkeys(names))
    return tuple(targets)


def _kinds(action: str) -> tuple[str, ...]:
    if action in (*CHARGER_ACTIONS, "await_transactions"):
        return ("charger",)
    return ("meter", "charger") if action == "firmware_push" else ("meter",)
