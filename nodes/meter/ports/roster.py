"""Bounds how many peers a meter keeps track of, and for how long."""

import asyncio
import logging
from collections.abc import Callable
from typing import Generic, TypeVar

from nodes import clock

log = logging.getLogger(__name__)

K = TypeVar("K")


class Roster(Generic[K]):
    """Dismisses whoever is quiet for `timeout_s`, and the quietest when there is one too many.

    `what` names the members in the log, if they are worth a line. While there are none, no timer
    runs.
    """

    def __init__(
        self, what: str | None, capacity: int, timeout_s: float | None, dismiss: Callable[[K], None]
    ) -> None:
        self._what = what
        self._capacity = capacity
        self._timeout_s = timeout_s
        self._dismiss = dismiss
        self._heard_at: dict[K, float] = {}  # The quietest first.
        self._timer: asyncio.TimerHandle | None = None

    def heard(self, member: K) -> None:
        self._heard_at.pop(member, None)
        self._heard_at[member] = clock.monotonic()
        if len(self._heard_at) > self._capacity:
            if self._what:
                log.warning("%d %s are open; dropping the quietest", self._capacity, self._what)
            self._dismiss_quietest()
        self._set_timer()

    def remove(self, member: K) -> None:
        self._heard_at.pop(member, None)
        if self._timer and not self._heard_at:
            self._timer.cancel()
            self._timer = None

    def dismiss_all(self) -> None:
        while self._heard_at:
            self._dismiss_quietest()

    def _dismiss_quietest(self) -> None:
        member = next(iter(self._heard_at))
        self.remove(member)
        self._dismiss(member)

    def _due_at(self) -> float | None:
        if self._timeout_s is None or not self._heard_at:
            return None
        return next(iter(self._heard_at.values())) + self._timeout_s

    def _set_timer(self) -> None:
        if self._timer is None and (due_at := self._due_at()) is not None:
            self._timer = asyncio.get_running_loop().call_at(due_at, self._expire)

    def _expire(self) -> None:
        self._timer = None
        while (due_at := self._due_at()) is not None and due_at <= clock.monotonic():
            log.info("dropping one of the %s, quiet for %g s", self._what, self._timeout_s)
            self._dismiss_quietest()
        self._set_timer()
