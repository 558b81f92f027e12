"""How a step's work gets to each meter: routed end to end, or as a job for its AP."""

import math
from collections.abc import Iterator, Mapping, Sequence

from meternet.spec.event_plan import Schedule
from meternet.spec.link_plan import Pair
from meternet.spec.network_plan import NetworkPlan
from meternet.spec.profiles import WAYS, one_way
from meternet.spec.scenario import Step

COMMAND_EXPIRY_S = 900.0

_BULK = ("firmware_push", "read_profile")
_COMMANDS = ("disconnect", "reconnect", "write", "sync_clock", "apdu")


def stored_at(step: Step, targets: Sequence[str], network: NetworkPlan) -> dict[str, str]:
    """The AP that takes the job for each target that is not routed."""
    by_default = step.action in _BULK or bool(step.max_age_s)
    prefers_store = by_default if step.via == "auto" else step.via == "store"
    return {
        target: keeper
        for target in targets
        if (keeper := network.custody.keepers.get(target))
        and (prefers_store or not network.is_routed(target))
    }


def expiry_s(step: Step, stored: Mapping[str, str]) -> float | None:
    """A routed command ends with its retries, but one in a queue could act at any later time."""
    if step.expires_s == "auto":
        return COMMAND_EXPIRY_S if stored and step.action in _COMMANDS else None
    return None if math.isinf(step.expires_s) else step.expires_s


def overruled(step: Step, targets: Sequence[str], network: NetworkPlan) -> str | None:
    """Why some target does not go as `via` says, or gains nothing by `max_age` because of it."""
    stored = stored_at(step, targets, network)
    if step.max_age_s and step.via == "route" and not stored:
        return "via: a routed read passes the AP's cache by, so it is fresh whatever its max_age"
    for target in targets if step.via != "auto" else ():
        if step.via == "route" and target in stored:
            return f"via: {target} is behind an AP that forwards no IP, so it gets a job"
        if step.via == "store" and target not in stored:
            return f"via: {target} is behind no AP that stores, so it is routed"
    return None


def cut_off_s(ap: str, network: NetworkPlan, schedule: Schedule) -> float:
    """From when on nothing will ever pass between the HES and this AP. Infinite if never."""
    path = list(network.routes.path(network.hes.name, ap))
    return min((at_s for pair in path for at_s in _ends(pair, network, schedule)), default=math.inf)


def _ends(pair: Pair, network: NetworkPlan, schedule: Schedule) -> Iterator[float]:
    link, either = network.link_between[pair], {pair, pair[::-1]}
    for event in schedule.events:
        cuts = event.spec.down and either.intersection(event.pairs.get(link.name, ()))
        if (cuts or pair[1] in event.nodes) and math.isinf(event.spec.ends_s):
            yield event.spec.at_s
    at_s, settings = 0.0, [one_way(link.spec, way) for way in WAYS]
    for change in schedule.changes.get(link.name, ()):
        if either.intersection(change.pairs):
            at_s, settings = change.at_s, [change.down, change.up]
    if any(each.loss >= 1 for each in settings):
        yield at_s
