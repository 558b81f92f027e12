"""A scenario's events and its links' traces, made into what happens to which pair or node when."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise, product

from meternet.errors import BadInput, suggest
from meternet.spec.document import Document
from meternet.spec.events import Event
from meternet.spec.link import Settings
from meternet.spec.link_plan import MAX_CHANGES, TOO_MANY_CHANGES, Pair, PlannedLink
from meternet.spec.meter import Meter
from meternet.spec.network_plan import NetworkPlan
from meternet.spec.profiles import WAYS, one_way, overlay
from meternet.spec.units import DURATION


@dataclass(frozen=True)
class PlannedEvent:
    """`pairs` are those that it touches, by link. `nodes` are those that it restarts."""

    spec: Event
    pairs: Mapping[str, tuple[Pair, ...]]
    nodes: tuple[str, ...]

    def __str__(self) -> str:
        event = self.spec
        nodes = ", ".join(event.node or ())
        aim = " at ".join(filter(None, (event.link, nodes)))
        return f"{event.kind} {aim} at {DURATION.format(event.at_s)}"


@dataclass(frozen=True)
class PlannedChange:
    """From `at_s` on, these pairs of a link have these settings."""

    at_s: float
    pairs: tuple[Pair, ...]
    down: Settings
    up: Settings


@dataclass(frozen=True)
class Schedule:
    """`events` are in the file's order. `changes`, by link, join its trace and its `set` events."""

    events: tuple[PlannedEvent, ...] = ()
    changes: Mapping[str, tuple[PlannedChange, ...]] = field(default_factory=dict)


def plan_events(events: Sequence[Event], network: NetworkPlan, document: Document) -> Schedule:
    planned, problems = [], []
    for index, event in enumerate(events):
        try:
            planned.append(aim(event, network))
        except ValueError as error:
            problems.append(document.problem(("events", index), str(error)))
    if problems := problems or list(islice(_overlapping_restarts(planned, document), 20)):
        raise BadInput(*problems)
    changes: dict[str, tuple[PlannedChange, ...]] = {}
    room = MAX_CHANGES
    for name, link in network.links.items():
        changes[name] = tuple(islice(changes_of(link, planned, document), room + 1))
        if (room := room - len(changes[name])) < 0:
            raise BadInput(document.problem(("topology", "links", name), TOO_MANY_CHANGES))
    return Schedule(tuple(planned), changes)


def aim(event: Event, network: NetworkPlan) -> PlannedEvent:
    """Raises ValueError if it names what the network does not have."""
    nodes = dict.fromkeys(node for name in event.node or () for node in network.members(name))
    if event.restart:
        for node in nodes:
            spec = network.nodes[node].spec
            if isinstance(spec, Meter) and event.restart <= (spec.last_gasp_s or 0):
                raise ValueError(f"{node} would live through this; make it longer than last_gasp")
        return PlannedEvent(event, {}, tuple(nodes))
    if event.link is not None and event.link not in network.links:
        raise ValueError(f"no link is called {event.link!r}; {suggest(event.link, network.links)}")
    touched = {}
    for name in [event.link] if event.link else network.links:
        pairs = network.links[name].pairs
        if pairs := tuple(p for p in pairs if p[0] in nodes or p[1] in nodes) if nodes else pairs:
            touched[name] = pairs
    if missed := nodes.keys() - {n for pairs in touched.values() for pair in pairs for n in pair}:
        where = f"the link {event.link!r}" if event.link else "any link"
        raise ValueError(f"{min(missed)} is not on {where}")
    return PlannedEvent(event, touched, ())


def _overlapping_restarts(events: Sequence[PlannedEvent], document: Document) -> Iterator[str]:
    by_node: dict[str, list[int]] = {}
    for index in sorted(range(len(events)), key=lambda index: events[index].spec.at_s):
        for node in events[index].nodes:
            by_node.setdefault(node, []).append(index)
    told = set()
    for node, indexes in by_node.items():
        for first, second in pairwise(indexes):
            if events[second].spec.at_s <= events[first].spec.ends_s and second not in told:
                told.add(second)
                problem = f"{node} is still without power, after the {events[first]}"
                yield document.problem(("events", second), problem)


def changes_of(
    link: PlannedLink,
    events: Sequence[PlannedEvent],
    document: Document,
    from_s: float = 0.0,
) -> Iterator[PlannedChange]:
    """With `from_s`, each pair's first has what is in force then, and no earlier one is checked."""
    sets = [n for n, event in enumerate(events) if event.spec.set and link.name in event.pairs]
    touching: dict[Pair, list[int]] = {pair: [] for pair in link.pairs}
    for index in sorted(sets, key=lambda index: events[index].spec.at_s):
        for pair in events[index].pairs[link.name]:
            touching[pair].append(index)
    cohorts: dict[tuple[int, ...], list[Pair]] = {}
    for pair, indexes in touching.items():
        cohorts.setdefault(tuple(indexes), []).append(pair)
    for cohort, pairs in cohorts.items():
        placed = [(document.place(("events", n, "set")).label, events[n].spec) for n in cohort]
        yield from _timeline(link, tuple(pairs), placed, from_s)


class _Held:
    """The settings that events hold. Time only goes forward, and the latest of each key wins."""

    def __init__(self) -> None:
        self._stacks: dict[str, list[tuple[float, object]]] = {}

    def add(self, given: Mapping[str, object], ends_s: float) -> None:
        for key, value in given.items():
            self._stacks.setdefault(key, []).append((ends_s, value))

    def at(self, now_s: float) -> dict[str, object]:
        for stack in self._stacks.values():
            while stack and stack[-1][0] <= now_s:
                stack.pop()
        return {key: stack[-1][1] for key, stack in self._stacks.items() if stack}


def _timeline(
    link: PlannedLink,
    pairs: tuple[Pair, ...],
    events: Sequence[tuple[str, Event]],
    from_s: float,
) -> Iterator[PlannedChange]:
    """The trace lies over the link, events over the trace, and a later event over an earlier."""
    rows = {row.at_s: row for row in link.trace.rows} if link.trace else {}
    edges = {time for _, event in events for time in (event.at_s, event.ends_s)} - {math.inf}
    base = {way: one_way(link.spec, way) for way in WAYS}
    starting: dict[float, list[tuple[str, Event]]] = {}
    for place, event in events:
        starting.setdefault(event.at_s, []).append((place, event))
    traced: dict[str, object] = {}
    held = {way: _Held() for way in WAYS}
    for at_s in sorted(rows.keys() | edges | ({from_s} if from_s else set())):
        is_past = at_s < from_s
        if row := rows.get(at_s):
            traced |= row.given
            for way in () if is_past else WAYS:
                _check(base[way], traced, row.given, row.place)
        for (place, event), way in product(starting.get(at_s, ()), WAYS):
            held[way].add(given := event.set.given_for(way) if event.set else {}, event.ends_s)
            if not is_past:
                _check(base[way], traced | held[way].at(at_s), given, place)
        if is_past:
            continue
        down, up = (overlay(base[way], traced | held[way].at(at_s), strict=False) for way in WAYS)
        yield PlannedChange(at_s, pairs, down, up)


def _check(
    base: Settings, in_force: Mapping[str, object], given: Mapping[str, object], place: str
) -> None:
    try:
        overlay(base.model_copy(update=in_force), given)
    except ValueError as error:
        raise BadInput(f"{place}: {error}") from None
