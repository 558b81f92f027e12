"""Refuses the settings that `shaper: netem` cannot express."""

import math
from collections.abc import Iterator

from meternet.errors import BadInput
from meternet.spec.document import Document, KeyPath
from meternet.spec.event_plan import Schedule
from meternet.spec.link import Settings
from meternet.spec.link_plan import Pair, PlannedLink
from meternet.spec.network_plan import NetworkPlan
from meternet.spec.profiles import WAYS, one_way

MAX_PAIRS = 2000
MAX_JITTER_S = 2.0  # netem cuts it to 2**31 nanoseconds, and does not say so
_MOST_TOLD = 20
_FIELDS = {"jitter": "jitter_s"}
_OF_THE_PATH = {"delay_s", "jitter_s", "loss"}


def check_netem(
    network: NetworkPlan, schedule: Schedule, document: Document, root: KeyPath
) -> list[str]:
    """Returns cautions for what it lets pass. `root` is where the topology sits in `document`."""
    if network.shaper != "netem":
        return []
    problems: dict[tuple[str, str], str] = {}
    if (pairs := sum(len(link.pairs) for link in network.links.values())) > MAX_PAIRS:
        problems["", "shaper"] = document.problem(
            (*root, "shaper"),
            f"the links join {pairs:,} pairs of nodes, and the limit under netem is "
            f"{MAX_PAIRS:,}; use fewer nodes, or shaper: engine",
        )
    for name, link in network.links.items():
        for key, way, at_s, cause in _refusals(link, schedule):
            if (name, key) not in problems:
                place = _place(link, key, way, at_s, schedule, document, (*root, "links", name))
                problems[name, key] = f"{place}: {name}: {cause}, or use shaper: engine"
    if problems:
        raise BadInput(*list(problems.values())[:_MOST_TOLD])
    return [
        document.problem(
            (*root, "links", name),
            f"{name}: under netem a packet keeps the rate at which it was queued, so a dip "
            "in the rate can last far longer than it is set to; shaper: engine follows it",
        )
        for name, link in network.links.items()
        if _changes_rate(link, schedule)
    ]


def _changes_rate(link: PlannedLink, schedule: Schedule) -> bool:
    rates = {way: one_way(link.spec, way).rate_bps for way in WAYS}
    changes = schedule.changes.get(link.name, ())
    return any(getattr(change, way).rate_bps != rates[way] for change in changes for way in WAYS)


def _refusals(
    link: PlannedLink, schedule: Schedule
) -> Iterator[tuple[str, str, float | None, str]]:
    """The key at fault, its direction, when it takes effect, and the cause with a remedy."""
    if link.spec.medium == "shared":
        yield "medium", "", None, "netem cannot express medium: shared; set medium: dedicated"
    stretches: list[tuple[float | None, tuple[Pair, ...], Settings, Settings]] = [
        (None, link.pairs, one_way(link.spec, "down"), one_way(link.spec, "up"))
    ]
    stretches += [(c.at_s, c.pairs, c.down, c.up) for c in schedule.changes.get(link.name, ())]
    traced = (
        any(_OF_THE_PATH & row.given.keys() for row in link.trace.rows) if link.trace else False
    )
    most_hops: dict[int, int] = {}
    for at_s, pairs, *both in stretches:
        # The rows of a long trace share their pairs.
        if id(pairs) not in most_hops:
            most_hops[id(pairs)] = max(map(link.hops, pairs))
        for way, settings in zip(WAYS, both, strict=True):
            for key, cause in _inexpressible(settings, most_hops[id(pairs)], traced):
                yield key, way, at_s, cause


def _inexpressible(settings: Settings, hops: int, traced: bool) -> Iterator[tuple[str, str]]:
    if settings.corrupt:
        yield (
            "corrupt",
            "netem cannot express corrupt, since it also flips bits that no checksum covers; "
            "use loss in its place",
        )
    if settings.queue.unit == "bytes" and math.isfinite(settings.rate_bps):
        yield "queue", "netem cannot express a queue in bytes; give it in packets"
    delay_s = settings.delay_s + (hops - 1) * settings.further_delay_s
    if min(settings.jitter_s * math.sqrt(hops), delay_s) > MAX_JITTER_S:
        over = f" over {hops} hops" if hops > 1 else ""
        yield "jitter", f"netem cannot express a jitter above {MAX_JITTER_S:g}s{over}; lower it"
    if traced and settings.burst != "independent" and settings.loss:
        yield (
            "burst",
            "netem cannot express burst under a trace of delay, jitter or loss, since each row "
            "would end a burst; set burst: independent",
        )


def _place(
    link: PlannedLink,
    key: str,
    way: str,
    at_s: float | None,
    schedule: Schedule,
    document: Document,
    path: KeyPath,
) -> str:
    """Where the key got its value: in an event, a trace, the link, or else the link's profile."""
    name = _FIELDS.get(key, key)
    candidates: list[KeyPath] = []
    if at_s is not None:
        for index, event in reversed(list(enumerate(schedule.events))):
            if link.name in event.pairs and event.spec.at_s <= at_s < event.spec.ends_s:
                candidates += [("events", index, "set", way, key), ("events", index, "set", key)]
        if link.trace and not any(candidate in document.places for candidate in candidates):
            rows = [row for row in link.trace.rows if row.at_s <= at_s and name in row.given]
            if rows:
                return rows[-1].place
    candidates += [(*path, way, key), (*path, key), (*path, "profile")]
    return document.place(next((c for c in candidates if c in document.places), path)).label
