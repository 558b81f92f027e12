"""Whose turn it is on a medium that carries one packet at a time."""

import heapq
import itertools
from collections import defaultdict, deque
from typing import Generic, TypeVar

T = TypeVar("T")


class Backlog(Generic[T]):
    """What one sender has waiting for one receiver, first in, first out."""

    def __init__(self, sender: str) -> None:
        self.sender = sender
        self.items: deque[tuple[T, int]] = deque()
        self.bytes = 0

    def clear(self) -> list[T]:
        cleared = [item for item, _ in self.items]
        self.items.clear()
        self.bytes = 0
        return cleared


class Medium(Generic[T]):
    """Senders that have something waiting get equal bytes, as do the backlogs of each sender."""

    def __init__(self) -> None:
        self._senders: _Turns[str] = _Turns()
        self._backlogs: defaultdict[str, _Turns[Backlog[T]]] = defaultdict(_Turns)

    def wait(self, backlog: Backlog[T], item: T, size: int) -> None:
        backlog.items.append((item, size))
        backlog.bytes += size
        self._backlogs[backlog.sender].join(backlog)
        self._senders.join(backlog.sender)

    def take(self) -> T | None:
        """The item whose turn it is. None if every backlog has been cleared."""
        while self._senders:
            own = self._backlogs[self._senders.first]
            backlog = own.first
            item, size = backlog.items.popleft() if backlog.items else (None, 0)
            backlog.bytes -= size
            own.served(size, wants_more=bool(backlog.items))
            self._senders.served(size, wants_more=bool(own))
            if item is not None:
                return item
        return None


class _Turns(Generic[T]):
    """Start-time fair queueing (Goyal, Vin and Cheng, 1996), with a clock that counts bytes.

    A member that has been silent starts from the present, so silence earns no credit.
    """

    def __init__(self) -> None:
        self._clock = 0
        self._heap: list[tuple[int, int, T]] = []
        self._order = itertools.count()
        self._waiting: set[T] = set()
        self._served_until: dict[T, int] = {}

    def __bool__(self) -> bool:
        return bool(self._heap)

    @property
    def first(self) -> T:
        return self._heap[0][2]

    def join(self, member: T) -> None:
        if member not in self._waiting:
            self._waiting.add(member)
            start = max(self._clock, self._served_until.get(member, 0))
            heapq.heappush(self._heap, (start, next(self._order), member))

    def served(self, size: int, wants_more: bool) -> None:
        """The first member has sent `size` bytes."""
        self._clock, _, member = heapq.heappop(self._heap)
        self._waiting.remove(member)
        self._served_until[member] = self._clock + size
        if wants_more:
            self.join(member)
