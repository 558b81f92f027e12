"""How long a client should wait for an answer on a given network."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from meternet.spec.event_plan import Schedule
from meternet.spec.link import Settings
from meternet.spec.link_plan import Pair, PlannedLink
from meternet.spec.network_plan import NetworkPlan
from meternet.spec.profiles import WAYS, one_way

# TCP repeats a lost segment after ever longer pauses. This rides out several in a row.
_RETRANSMISSIONS_S = 15.0
_ROUND_TRIPS = 8
# A request or answer fills at most about this much of one packet.
_MESSAGE_BYTES = 1280


@dataclass(frozen=True)
class _Worst:
    """One hop of a link, in its slower direction and at its slowest moment."""

    first_delay_s: float
    further_delay_s: float
    airtime_s: float
    full_queue_s: float

    @classmethod
    def of(cls, link: PlannedLink, schedule: Schedule) -> "_Worst":
        settings = [one_way(link.spec, way) for way in WAYS]
        for change in schedule.changes.get(link.name, ()):
            settings += change.down, change.up
        return cls(
            max(s.delay_s + s.jitter_s for s in settings),
            max(s.further_delay_s + s.jitter_s for s in settings),
            max((_MESSAGE_BYTES + s.overhead) * 8 / s.rate_bps for s in settings),
            max(_full_queue_bytes(s, link.spec.mtu) * 8 / s.rate_bps for s in settings),
        )


def _full_queue_bytes(settings: Settings, mtu: int) -> int:
    queue = settings.queue
    return queue.limit * (mtu + settings.overhead) if queue.unit == "packets" else queue.limit


def longest_queueing_s(
    network: NetworkPlan, targets: Sequence[str], schedule: Schedule | None = None
) -> float:
    """The wait in the slowest queue between the HES and any target, when that queue is full."""
    pairs = (pair for target in targets for pair in network.routes.path(network.hes.name, target))
    links = {network.link_between[pair].name for pair in pairs}
    return max(_Worst.of(network.links[n], schedule or Schedule()).full_queue_s for n in links)


def suitable_response_timeout_s(
    network: NetworkPlan,
    targets: Sequence[str],
    concurrency: int,
    schedule: Schedule | None = None,
    clients: Mapping[str, str] | None = None,
) -> float:
    """Enough for the slowest target, when every meter that shares a link with it is also busy.

    `clients` has, by target, the AP that asks it in place of the HES.
    """
    worst = cache(lambda name: _Worst.of(network.links[name], schedule or Schedule()))
    asker, hes = (clients or {}).get, network.hes.name
    paths = [list(network.routes.path(asker(target, hes), target)) for target in targets]
    airtimes_s: defaultdict[str | Pair, list[float]] = defaultdict(list)
    for path in paths:
        for pair in path:
            link = network.link_between[pair]
            airtime_s = link.hops(pair) * worst(link.name).airtime_s
            airtimes_s[link.channel(pair) or pair].append(airtime_s)
    busy_s = {key: sum(sorted(times)[-concurrency:]) for key, times in airtimes_s.items()}

    def round_trip_s(pair: Pair) -> float:
        link = network.link_between[pair]
        hop = worst(link.name)
        delay_s: float = hop.first_delay_s + (link.hops(pair) - 1) * hop.further_delay_s
        return 2 * delay_s + busy_s[link.channel(pair) or pair]

    slowest_s = max(sum(map(round_trip_s, path)) for path in paths)
    return round(_RETRANSMISSIONS_S + _ROUND_TRIPS * slowest_s)
