"""The transactions that a central system has heard of, each once.

A station repeats a message until it is answered, and sends no later one before that. So a repeat
is a start that is known, a stop of what has stopped, or the same meter values as last time.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

from nodes import clock
from nodes.backhaul.store import Store
from nodes.messages import Transaction

log = logging.getLogger(__name__)

_ENTRIES, _STARTS, _COUNT = "transaction", "transaction start", "transaction count"


@dataclass(frozen=True)
class _Entry:
    transaction: Transaction
    last_sample: str = ""


class Ledger:
    """`tell` gets a transaction at each start and stop, even a repeated one: the HES may have
    lost power between storing and telling."""

    def __init__(self, store: Store, tell: Callable[[Transaction], None]) -> None:
        self._store, self._tell = store, tell

    def start(
        self,
        charger: str,
        connector: int,
        id_tag: str,
        started: str,
        start_wh: int | None,
        id: str = "",
    ) -> Transaction:
        """Without the station's own `id`, it gets the next number."""
        key = f"{charger}/{connector}/{started}"
        with self._store.transaction():
            if (known := self._store.get(_STARTS, key, str)) and (old := self._get(charger, known)):
                return self._keep(_repeated(old), tells=True)
            id = id or self._next_number()
            self._store.put(_STARTS, key, id)
            new = Transaction(charger, "central", 0.0, connector, id_tag, started, start_wh, id)
            return self._keep(_Entry(new), tells=True)

    def sample(self, charger: str, id: str, mark: str) -> None:
        """`mark` tells this message from the one before."""
        if entry := self._get(charger, id):
            counted = replace(entry.transaction, samples=entry.transaction.samples + 1)
            is_new = mark != entry.last_sample
            is_late = bool(counted.stopped)  # as with outOfOrderEndMeterValues
            self._keep(_Entry(counted, mark) if is_new else _repeated(entry), tells=is_late)

    def stop(self, charger: str, id: str, stopped: str, stop_wh: int | None, reason: str) -> None:
        if not (entry := self._get(charger, id)):
            return
        if entry.transaction.stopped:
            self._keep(_repeated(entry), tells=True)
        else:
            ended = replace(entry.transaction, stopped=stopped, stop_wh=stop_wh, reason=reason)
            self._keep(_Entry(ended), tells=True)

    def open(self) -> list[Transaction]:
        entries = self._store.all(_ENTRIES, _Entry).values()
        return [each.transaction for each in entries if not each.transaction.stopped]

    def _next_number(self) -> str:
        number = (self._store.get(_COUNT, "", int) or 0) + 1
        self._store.put(_COUNT, "", number)
        return str(number)

    def _get(self, charger: str, id: str) -> _Entry | None:
        entry = self._store.get(_ENTRIES, f"{charger}/{id}", _Entry)
        if not entry:
            log.warning("%s names the transaction %s, which never started", charger, id)
        return entry

    def _keep(self, entry: _Entry, *, tells: bool) -> Transaction:
        transaction = entry.transaction
        if tells:
            transaction = replace(transaction, told_at=clock.monotonic())
        key = f"{transaction.charger}/{transaction.id}"
        self._store.put(_ENTRIES, key, replace(entry, transaction=transaction))
        if tells:
            self._tell(transaction)
        return transaction


def _repeated(entry: _Entry) -> _Entry:
    counted = replace(entry.transaction, repeats=entry.transaction.repeats + 1)
    return replace(entry, transaction=counted)
