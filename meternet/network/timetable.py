"""The retunes and outages of every link, as one stream in the order of time."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter

from meternet.network.messages import LinkSetup, Outage, Pair, Retune


@dataclass(frozen=True)
class Switch:
    """An outage starts or ends. Outages may overlap: a pair is up when all of its have ended."""

    at_s: float
    pairs: tuple[Pair, ...]
    down: bool


class Timetable:
    """Nothing is due until `origin` is set."""

    def __init__(self, links: Iterable[LinkSetup]) -> None:
        self.origin = math.inf
        streams: list[Iterable[Retune | Switch]] = []
        for link in links:
            streams += [sorted(link.retunes, key=attrgetter("at_s")), *map(_switches, link.outages)]
        self._moments = heapq.merge(*streams, key=attrgetter("at_s"))
        self._next = next(self._moments, None)

    @property
    def next_at(self) -> float:
        return self.origin + self._next.at_s if self._next else math.inf

    def pop(self) -> Retune | Switch:
        moment, self._next = self._next, next(self._moments, None)
        assert moment
        return moment


def _switches(outage: Outage) -> Iterator[Switch]:
    at_s = outage.at_s
    for _ in itertools.islice(itertools.count(), outage.times):
        yield Switch(at_s, outage.pairs, down=True)
        yield Switch(at_s + outage.down_s, outage.pairs, down=False)
        at_s += outage.down_s + outage.up_s
