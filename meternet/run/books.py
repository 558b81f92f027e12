"""The transactions that stations and the HES tell of, and the step that waits until they agree."""

import asyncio
import time
from collections import defaultdict

from meternet.results.transactions import Account
from meternet.run.tally import Tally
from meternet.words import plural
from nodes.changes import Changes
from nodes.messages import Outcome, Transaction


class Books:
    """The two sides' records are joined by what a start says: the connector and the time."""

    def __init__(self) -> None:
        self._accounts: dict[str, dict[tuple[int, str], Account]] = defaultdict(dict)
        self._changes: dict[str, Changes] = defaultdict(Changes)

    @property
    def accounts(self) -> list[Account]:
        every = (each for accounts in self._accounts.values() for each in accounts.values())
        return sorted(every, key=lambda account: account.either.started)

    def add(self, told: Transaction) -> None:
        self._accounts[told.charger].setdefault((told.connector, told.started), Account()).add(told)
        self._changes[told.charger].tell()

    async def await_transactions(self, tally: Tally) -> None:
        """Those that have started by now."""
        step, began_at = tally.step, time.monotonic()

        async def of(charger: str) -> None:
            accounts = list(self._accounts[charger].values())
            await self._changes[charger].until(
                lambda: all(each.is_complete for each in accounts), began_at + step.spec.timeout_s
            )
            times = began_at, time.monotonic()
            tally.finish(Outcome(step.number, charger, *times, 1, *_value_and_error(accounts)))

        await asyncio.gather(*map(of, step.targets))


def _value_and_error(accounts: list[Account]) -> tuple[str, str]:
    if not (faulty := [each for each in accounts if each.fault]):
        return str(len(accounts)), ""
    first = faulty[0]
    more = f"; and {plural(len(faulty) - 1, 'other')}" if faulty[1:] else ""
    which = f"the transaction of {first.either.started} on connector {first.either.connector}"
    return "", f"{which}: {first.fault}{more}"
