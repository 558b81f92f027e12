"""The retunes and outages of every link, as one stream in the order of time."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

from meternet.network.messages import LinkSetup, Outage, Pair, Retune


@dataclass(frozen=True)
class Switch:
    """An outage starts or ends. Outages may overlap: a pair is up when all of its have ended."""

    at_s: float
    pairs: tuple[Pair, ...]
    down: bool


class _Head(NamedTuple):
    """The next moment of one stream. Of two at the same time, the earlier stream's comes first."""

    at_s: float
    stream: int
    moment: Retune | Switch
    rest: Iterator[Retune | Switch]


class Timetable:
    """Nothing is due until `origin` is set."""

    def __init__(self, links: Iterable[LinkSetup]) -> None:
        self.origin = math.inf
        self._heads: list[_Head] = []
        self._retuning: dict[str, int] = {}
        streams = itertools.count()
        for link in links:
            self._retuning[link.name] = next(streams)
            self._follow(self._retuning[link.name], _in_order(link.retunes))
            for outage in link.outages:
                self._follow(next(streams), _switches(outage))

    @property
    def next_at(self) -> float:
        return self.origin + self._heads[0].at_s if self._heads else math.inf

    def pop(self) -> Retune | Switch:
        head = heapq.heappop(self._heads)
        self._follow(head.stream, head.rest)
        return head.moment

    def replan(self, link: str, retunes: Iterable[Retune], now: float) -> None:
        """These take the place of the link's coming retunes. Those that are past are due now."""
        stream, now_s = self._retuning[link], now - self.origin
        self._heads = sorted(head for head in self._heads if head.stream != stream)
        timely = (replace(each, at_s=max(each.at_s, now_s)) for each in _in_order(retunes))
        self._follow(stream, timely)

    def _follow(self, stream: int, moments: Iterator[Retune | Switch]) -> None:
        if moment := next(moments, None):
            heapq.heappush(self._heads, _Head(moment.at_s, stream, moment, moments))


def _in_order(retunes: Iterable[Retune]) -> Iterator[Retune]:
    return iter(sorted(retunes, key=attrgetter("at_s")))


def _switches(outage: Outage) -> Iterator[Switch]:
    at_s = outage.at_s
    for _ in itertools.islice(itertools.count(), outage.times):
        yield Switch(at_s, outage.pairs, down=True)
        yield Switch(at_s + outage.down_s, outage.pairs, down=False)
        at_s += outage.down_s + outage.up_s
