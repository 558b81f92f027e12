"""Shortest paths through a topology in which only some nodes forward."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from functools import cache


class Routes:
    """Each node's next hop towards every other, by the fewest links; ties go to the first link."""

    def __init__(self, pairs: Iterable[tuple[str, str]], forwarders: Iterable[str]) -> None:
        self._neighbours: dict[str, list[str]] = {}
        for first, second in pairs:
            self._neighbours.setdefault(first, []).append(second)
            self._neighbours.setdefault(second, []).append(first)
        self._forwarders = frozenset(forwarders)
        self._tables: dict[str, Mapping[str, str]] = {}
        # The meters of one AP have the same neighbours, so they share a table.
        self._shared_search = cache(self._search)

    def neighbours(self, node: str) -> list[str]:
        return self._neighbours.get(node, [])

    def next_hops(self, node: str) -> Mapping[str, str]:
        """For each node that `node` can reach, the neighbour that leads there."""
        if node not in self._tables:
            self._tables[node] = self._shared_search(tuple(self.neighbours(node)))
        return self._tables[node]

    def path(self, source: str, destination: str) -> Iterator[tuple[str, str]]:
        """The pairs of nodes that a packet passes, where there is a route."""
        while source != destination:
            hop = self.next_hops(source)[destination]
            yield source, hop
            source = hop

    def _search(self, neighbours: tuple[str, ...]) -> Mapping[str, str]:
        table = {neighbour: neighbour for neighbour in neighbours}
        frontier = deque(neighbours)
        while frontier:
            node = frontier.popleft()
            if node in self._forwarders:
                for beyond in self._neighbours[node]:
                    if beyond not in table:
                        table[beyond] = table[node]
                        frontier.append(beyond)
        return table
