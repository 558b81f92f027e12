"""What a worker is told, and what it tells. It carries out its orders one after another."""

from dataclasses import dataclass

from meternet.errors import MeternetError
from meternet.fleet.statistics import Statistics
from nodes.fleet.census import Census
from nodes.messages import ChargerConfig


@dataclass(frozen=True)
class Configure:
    """`open_files` are the soft and the hard limit."""

    log_level: int
    open_files: tuple[int, int]


@dataclass(frozen=True)
class Add:
    """Each with the seconds until it starts. In one message, they share their template's parts."""

    stations: tuple[tuple[ChargerConfig, float], ...]


@dataclass(frozen=True)
class Change:
    stations: tuple[ChargerConfig, ...]


@dataclass(frozen=True)
class Remove:
    ids: tuple[str, ...]


@dataclass(frozen=True)
class Finish:
    """Stop every station, and send a last `Report`."""


Order = Configure | Add | Change | Remove | Finish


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
