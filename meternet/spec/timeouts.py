"""How long the HES should wait for an answer on a given network."""

from collections import Counter
from collections.abc import Sequence

from meternet.spec.network_plan import NetworkPlan

# TCP repeats a lost segment after ever longer pauses. This rides out several in a row.
_RETRANSMISSIONS_S = 15.0
_ROUND_TRIPS = 8
# A request or answer fills at most about this much of one packet.
_MESSAGE_BYTES = 1280


def suitable_response_timeout_s(
    network: NetworkPlan, targets: Sequence[str], concurrency: int
) -> float:
    """Enough for the slowest target, when every meter that shares a link with it is also busy."""
    hes = network.hes.name
    paths = [list(network.routes.path(hes, target)) for target in targets]
    sharing = Counter(pair for path in paths for pair in path)

    def round_trip_s(pair: tuple[str, str]) -> float:
        link = network.link_between[pair].spec
        busy = min(sharing[pair], concurrency)
        return 2 * (link.delay_s + link.jitter_s) + busy * _MESSAGE_BYTES * 8 / link.rate_bps

    slowest_s = max(sum(map(round_trip_s, path)) for path in paths)
    return round(_RETRANSMISSIONS_S + _ROUND_TRIPS * slowest_s)
