"""What a schedule has made of the links at a given time."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from meternet.spec.event_plan import PlannedChange, PlannedEvent, Schedule
from meternet.spec.events import Event
from meternet.spec.link_plan import Pair, PlannedLink
from meternet.spec.profiles import WAYS, one_way


def settings_at(link: PlannedLink, schedule: Schedule, now_s: float) -> list[PlannedChange]:
    """Each pair is in one of them."""
    # The changes of one set of pairs are in the order of time, and no pair is in two sets.
    latest = {c.pairs[0]: c for c in schedule.changes.get(link.name, ()) if c.at_s <= now_s}
    changed = {pair for change in latest.values() for pair in change.pairs}
    if rest := tuple(pair for pair in link.pairs if pair not in changed):
        ways = one_way(link.spec, "down"), one_way(link.spec, "up")
        return [PlannedChange(0.0, rest, *ways), *latest.values()]
    return list(latest.values())


def showing(events: Sequence[PlannedEvent], link: str, now_s: float) -> list[PlannedEvent]:
    """The changes of a link, on the pairs where they have not ended or been covered for good."""
    covered: defaultdict[tuple[str, str], set[Pair]] = defaultdict(set)
    left = []
    for event in reversed(events):
        spec = event.spec
        if not (spec.set and link in event.pairs and spec.ends_s > now_s):
            continue
        layers = [covered[way, key] for way in WAYS for key in spec.set.given_for(way)]
        if pairs := set(event.pairs[link]) - set.intersection(*layers):
            left.append(replace(event, pairs={link: tuple(pairs)}))
        if spec.at_s <= now_s and math.isinf(spec.ends_s):
            for layer in layers:
                layer |= pairs
    return left[::-1]


def down_at(schedule: Schedule, now_s: float) -> set[Pair]:
    cutting = (event for event in schedule.events if _holds_down(event.spec, now_s))
    return {pair for event in cutting for pairs in event.pairs.values() for pair in pairs}


def _holds_down(event: Event, now_s: float) -> bool:
    if not event.at_s <= now_s < event.ends_s:
        return False
    if flap := event.flap:
        return (now_s - event.at_s) % (flap.down_s + flap.up_s) < flap.down_s
    return bool(event.down)
