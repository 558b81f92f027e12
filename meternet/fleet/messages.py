"""What a worker is told, and what it tells. It carries out its orders one after another,
and answers questions meanwhile."""

from dataclasses import dataclass

from meternet.errors import MeternetError
from meternet.fleet.statistics import Statistics
from nodes.fleet.census import Census
from nodes.messages import ChargerConfig
from nodes.messages.steering import Request


@dataclass(frozen=True)
class Configure:
    """`open_files` are the soft and the hard limit."""

    log_level: int
    open_files: tuple[int, int]
    keeps_tallies: bool = False


@dataclass(frozen=True)
class Add:
    """Each with the seconds until it starts. In one message, they share their template's parts."""

    stations: tuple[tuple[ChargerConfig, float], ...]
    held_back: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Renew:
    """Stop each, and start another in its place, which takes over what was asked of it."""

    stations: tuple[ChargerConfig, ...]


@dataclass(frozen=True)
class Change:
    stations: tuple[ChargerConfig, ...]


@dataclass(frozen=True)
class Remove:
    ids: tuple[str, ...]


@dataclass(frozen=True)
class Finish:
    """Stop every station, and send a last `Report`."""


Order = Configure | Add | Renew | Change | Remove | Finish


@dataclass(frozen=True)
class Question:
    number: int
    ids: tuple[str, ...]
    request: Request


@dataclass(frozen=True)
class Answers:
    """In the order of the question's `ids`."""

    number: int
    answers: list[object]


@dataclass(frozen=True)
class Report:
    """`statistics` are those since the last report. `orders` have been carried out in all."""

    census: Census
    statistics: Statistics
    orders: int


@dataclass(frozen=True)
class Logged:
    station: str
    level: int
    text: str


@dataclass(frozen=True)
class Failed:
    """The station is gone."""

    station: str
    error: MeternetError


News = Report | Logged | Failed
