"""Which meters cannot do what a step or a poll asks, since their protocol has no such thing."""

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING

from meternet.spec.network_checks import Problems
from nodes.messages import Item, Operation, Read, ReadProfile
from nodes.readers.checks import check

if TYPE_CHECKING:
    from meternet.spec.network_plan import NetworkPlan

_MOST_NAMED = 5


def objection(operation: Operation, meters: Iterable[str], network: "NetworkPlan") -> str:
    """Empty if all of them could. It names the meters, unless all speak DLMS."""
    wanted, unable, is_mixed = set(meters), defaultdict(list), False
    for members in network.groups.values():
        if not (chosen := [name for name in members if name in wanted]):
            continue
        target = network.nodes[chosen[0]].target(seed=0)
        is_mixed |= target.protocol != "dlms"
        try:
            check(operation, target)
        except ValueError as error:
            unable[target.protocol, str(error)].append(_some(chosen, members))
    if not is_mixed:
        return next((why for _, why in unable), "")
    return ". ".join(
        f"{', '.join(names)} ({protocol}) cannot do this: {why}"
        for (protocol, why), names in unable.items()
    )


def poll_problems(network: "NetworkPlan") -> Problems:
    for group, members in network.groups.items():
        aps = set(members)
        if meters := [meter for meter, ap in network.custody.polls.items() if ap in aps]:
            poll = network.poll_of(meters[0])
            reads: list[Operation] = [Read(Item(name)) for name in poll.read]
            for asked in reads + [ReadProfile(name) for name in poll.profiles]:
                if why := objection(asked, meters, network):
                    yield ("nodes", group, "poll"), f"poll: {why}"


def _some(chosen: list[str], members: tuple[str, ...]) -> str:
    if len(chosen) <= _MOST_NAMED:
        return ", ".join(chosen)
    if len(chosen) == len(members):
        return f"{chosen[0]} to {chosen[-1]}"
    return f"{', '.join(chosen[:_MOST_NAMED])} and {len(chosen) - _MOST_NAMED} more"
