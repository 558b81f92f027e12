"""What the runner asks of a network that someone watches or steers."""

from collections.abc import Mapping
from dataclasses import dataclass

from meternet.network.messages import Retune


@dataclass(frozen=True)
class Question:
    """To a node's program, or to the engine."""

    id: int
    body: object


@dataclass(frozen=True)
class Answer:
    """`refusal` says why there is no `body`."""

    id: int
    body: object = None
    refusal: str = ""


# The engine's questions. It also takes a `Switch`, which it applies at once.


@dataclass(frozen=True)
class Replan:
    """By link, the retunes that take the place of those still to come."""

    retunes: Mapping[str, tuple[Retune, ...]]


@dataclass(frozen=True)
class Survey:
    """Asks for the `Counters`."""


@dataclass(slots=True)
class Flow:
    """One direction of a link, since the start.

    `packets` and `bytes` count at the offer. A packet is `settled` once it has arrived or been
    `dropped`. `transit_s` sums the time on the link over all `arrivals`, one for each receiver.
    """

    packets: int = 0
    bytes: int = 0
    settled: int = 0
    dropped: int = 0
    arrivals: int = 0
    transit_s: float = 0.0


@dataclass(frozen=True)
class Counters:
    """By link and then direction. `queue_bytes` wait just now, which netem does not tell."""

    at: float
    flows: Mapping[str, Mapping[str, Flow]]
    queue_bytes: Mapping[str, Mapping[str, int]]
    lateness_p99_s: float
