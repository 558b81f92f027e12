"""The nodes that a step works on."""

from meternet.spec.document import KeyPath
from meternet.spec.network_checks import or_a_role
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
            specs = (node.spec for node in network.nodes.values())
            hint = "" if kind == "hes" else or_a_role(kind, specs)  # no step works with theirs
            raise Refused((step.action,), f"{step.action} needs a node of kind {kind}{hint}")
    if network.has_foreign_hes:
        raise Refused(
            (step.action,),
            f"{step.action} is the work of meternet's HES, and your own software stands in for "
            f"{network.hes.name}; use exec and wait",
        )
    if step.targets is None:
        return _with_books(step, [node.name for node in present], network)
    targets: dict[str, None] = {}
    for position, name in enumerate(step.targets):
        names = members(name, ("targets", position))
        if (kind := network.nodes[names[0]].spec.kind) not in kinds:
            problem = f"{name!r} is not a {' or '.join(kinds)}"
            if kind == "host" and "meter" in kinds:
                problem += "; if its command plays one, give it role: meter"
            raise Refused(("targets", position), problem)
        targets.update(dict.fromkeys(names))
    return _with_books(step, list(targets), network)


def _with_books(step: Step, targets: list[str], network: NetworkPlan) -> tuple[str, ...]:
    """Only meternet's own chargers say what their transactions should come to."""
    theirs = [name for name in targets if step.await_transactions and not network.has_books(name)]
    if theirs and (step.targets or theirs == targets):
        problem = f"your own software stands in for {theirs[0]}, so its transactions are unknown"
        raise Refused((step.action,), problem)
    return tuple(name for name in targets if name not in theirs)


def _kinds(action: str) -> tuple[str, ...]:
    if action in (*CHARGER_ACTIONS, "await_transactions"):
        return ("charger",)
    return ("meter", "charger") if action == "firmware_push" else ("meter",)
