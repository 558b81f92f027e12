"""Where a firmware broadcast goes on the air, and which pushes cannot run side by side."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import TYPE_CHECKING

from meternet.spec.link_plan import Pair
from meternet.spec.network_plan import NetworkPlan
from nodes.messages import PushFirmware

if TYPE_CHECKING:
    from meternet.spec.step_plan import PlannedStep


def last_hop(client: str, meter: str, network: NetworkPlan) -> Pair:
    *_, pair = network.routes.path(client, meter)
    return pair


def unshared_link(step: "PlannedStep", network: NetworkPlan) -> str | None:
    """A link on which this step's broadcast, if it is one, saves nothing."""
    links = (link for _, link in _airs(step, network) if is_broadcast(step))
    return next((link for link in links if network.links[link].spec.medium != "shared"), None)


def clashes(
    steps: Sequence["PlannedStep"], network: NetworkPlan
) -> Iterator[tuple["PlannedStep", str]]:
    """Each push that would mix its blocks with those of one beside it, and how."""
    for step in steps:
        branches = [list(_pushes(child)) for child in step.children if step.concurrency > 1]
        for both in combinations(branches, 2):
            for one, other in product(*both):
                one, other = (one, other) if is_broadcast(one) else (other, one)
                if is_broadcast(one) and _airs(one, network).keys() & _airs(other, network).keys():
                    yield one, f"the meters of {other.name!r} would hear this broadcast"
                # One client makes its second push wait, but two know nothing of each other.
                both_ways = (one.stored.keys() ^ other.stored.keys()) & {*one.targets}
                if shared := both_ways.intersection(other.targets):
                    yield one, f"{other.name!r} pushes to {min(shared)} too, by the other way"
        yield from clashes(step.children, network)


def is_broadcast(step: "PlannedStep") -> bool:
    return isinstance(step.operation, PushFirmware) and step.operation.broadcast


def _pushes(step: "PlannedStep") -> Iterator["PlannedStep"]:
    if isinstance(step.operation, PushFirmware):
        yield step
    for child in step.children:
        yield from _pushes(child)


def _airs(step: "PlannedStep", network: NetworkPlan) -> dict[tuple[str, str], None]:
    """The nodes that send to a push's meters, each with the link."""
    meters = step.targets if isinstance(step.operation, PushFirmware) else ()
    pairs = (last_hop(step.stored.get(each, network.hes.name), each, network) for each in meters)
    return dict.fromkeys((pair[0], network.link_between[pair].name) for pair in pairs)
