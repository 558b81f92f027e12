"""The calls that wait their turn: a durable queue, and notices that a lost connection ends."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import msgspec

from nodes import clock
from nodes.charger.state import Queued
from nodes.ocpp_session import Declined, Unanswered
from nodes.transport import TransportError
from protocols.ocpp.frames import Payload

if TYPE_CHECKING:
    from nodes.charger.station import Station

MAX_QUEUED = 10_000
MAX_NOTICES = 1000
"""Beyond this, what the central system asks to be sent is refused."""


class Message(NamedTuple):
    action: str
    payload: Payload


@dataclass(frozen=True, slots=True)
class _Notice:
    number: int
    message: Message
    is_asked_for: bool
    then: Callable[[], None] | None


@dataclass
class Receipt:
    """For one call. Its `outcome` is None if the connection ended first."""

    action: str
    amendments: Payload
    is_taken: bool = False
    is_durable: bool = False
    outcome: asyncio.Future[Payload | Declined | None] = field(default_factory=asyncio.Future)


class Outbox:
    """Both kinds leave in the order in which they came, but notices pass a call that must wait."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._queue = deque(station.state.all("queued", Queued).values())
        self._notices: deque[_Notice] = deque()
        self._number = self._queue[-1].number if self._queue else 0
        self._has_overflowed = self._is_draining = False
        self._answers = 0
        self._offered: Receipt | None = None
        self._receipts: dict[int, Receipt] = {}

    @property
    def queued(self) -> int:
        return sum(1 for each in self._queue if each.charge)

    @property
    def has_room(self) -> bool:
        """For another transaction, if need be in place of meter values."""
        return len(self._queue) < MAX_QUEUED or any(each.is_expendable for each in self._queue)

    @property
    def is_swamped(self) -> bool:
        return len(self._notices) >= MAX_NOTICES

    def sends(self, action: str) -> bool:
        return action not in self._station.spec.calls_off

    def post(
        self,
        message: Message,
        *,
        is_asked_for: bool = False,
        then: Callable[[], None] | None = None,
    ) -> bool:
        """Send it on this connection or never. False if it is dropped at once.

        Until the station is accepted, only what `is_asked_for` is sent.
        """
        station = self._station
        may_send = station.uplink.is_connected if is_asked_for else station.registration.is_online
        if not (may_send and self.sends(message.action)):
            return False
        if len(self._notices) >= 4 * MAX_NOTICES:
            station.uplink.abort("the central system answers too slowly to keep up")
            return False
        message = self._numbered(message, is_durable=False)
        self._notices.append(_Notice(self._number, message, is_asked_for, then))
        self.wake()
        return True

    def enqueue(self, message: Message, charge: int = 0, *, is_expendable: bool = False) -> bool:
        """Store it, and send it until it is answered. False if that call is switched off."""
        if not self.sends(message.action):
            return False
        message = self._numbered(message, is_durable=True)
        payload = msgspec.json.encode(message.payload)
        entry = Queued(self._number, message.action, payload, charge, is_expendable)
        with self._station.state.transaction():
            self._station.state.put("queued", entry.number, entry)
            self._queue.append(entry)
            if len(self._queue) > MAX_QUEUED:
                self._shed()
        self.wake()
        return True

    @contextmanager
    def receipt_for(self, action: str, amendments: Payload | None = None) -> Iterator[Receipt]:
        """For the first such call that comes meanwhile, whose payload gets the `amendments`."""
        self._offered = Receipt(action, amendments or {})
        try:
            yield self._offered
        finally:
            self._offered = None

    def holds_any_of(self, charge: int) -> bool:
        return any(each.charge == charge for each in self._queue)

    def wake(self) -> None:
        if "send" not in self._station.chores and self._next():
            self._station.chores.spawn("send", self._send_all())

    def hang_up(self) -> None:
        self._station.chores.cancel("send")
        self._notices.clear()
        for number in list(self._receipts):
            self._acknowledge(number, None)

    async def flush(self, within_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(within_s):
                while "send" in self._station.chores:
                    await self._station.chores.join("send")

    async def drain(self, within_s: float, silence_s: float) -> None:
        """A last flush, with the queue before the notices, for as long as answers come."""
        self._is_draining, ends_at, answers = True, clock.monotonic() + within_s, -1
        while answers < (answers := self._answers) and clock.monotonic() < ends_at:
            await self.flush(min(silence_s, ends_at - clock.monotonic()))

    def _numbered(self, message: Message, *, is_durable: bool) -> Message:
        self._number += 1
        receipt = self._offered
        if not receipt or receipt.is_taken or receipt.action != message.action:
            return message
        receipt.is_taken, receipt.is_durable = True, is_durable
        self._receipts[self._number] = receipt
        return Message(message.action, message.payload | receipt.amendments)

    def _acknowledge(self, number: int, outcome: Payload | Declined | None) -> None:
        if receipt := self._receipts.pop(number, None):
            receipt.outcome.set_result(outcome)

    def _next(self) -> Queued | _Notice | None:
        station = self._station
        if not station.registration.is_online:
            self._notices = deque(each for each in self._notices if each.is_asked_for)
        heads: list[Queued | _Notice] = [self._notices[0]] if self._notices else []
        if self._queue and station.registration.is_online and "retry" not in station.chores:
            heads = [self._queue[0], *(() if self._is_draining else heads)]
        return min(heads, key=lambda head: head.number, default=None)

    async def _send_all(self) -> None:
        try:
            while head := self._next():
                await (self._deliver(head) if isinstance(head, Queued) else self._notify())
                self._answers += 1
        except (TransportError, Unanswered):
            pass  # The connection is ending, and the next one takes up the queue.
        self._station.chores.release("send")

    async def _notify(self) -> None:
        notice = self._notices.popleft()
        try:
            self._acknowledge(notice.number, await self._station.uplink.call(notice.message))
        except Declined as error:
            self._acknowledge(notice.number, error)
            self._station.warn(str(error))
        if notice.then:
            notice.then()

    async def _deliver(self, entry: Queued) -> None:
        station = self._station
        charge = station.transactions.numbered(entry.charge)
        message = Message(entry.action, msgspec.json.decode(entry.payload))
        answer: Payload | None = None
        try:
            answer = await station.uplink.call(station.dialect.completed(message, charge))
            self._acknowledge(entry.number, answer)
        except Declined as error:
            self._acknowledge(entry.number, error)
            entry.errors += 1
            if charge and entry.errors < station.settings.number("TransactionMessageAttempts"):
                pause_s = entry.errors * station.settings.number("TransactionMessageRetryInterval")
                station.warn(f"{error}; again in {pause_s} s")
                station.state.put("queued", entry.number, entry)
                station.chores.after("retry", pause_s, self.wake)
                return
            station.warn(f"{error}; it is given up")
        with station.state.transaction():
            station.state.drop("queued", self._queue.popleft().number)
            self._has_overflowed &= bool(self._queue)
            if charge:
                station.transactions.settle(charge, answer)

    def _shed(self) -> None:
        """The oldest meter values go, but not the first entry, which may be on its way."""
        at = next((at for at, each in enumerate(self._queue) if at and each.is_expendable), None)
        if at is None:
            return
        self._station.state.drop("queued", self._queue[at].number)
        del self._queue[at]
        if not self._has_overflowed:
            self._has_overflowed = True
            self._station.warn(f"{MAX_QUEUED} messages wait; the oldest meter values are dropped")
