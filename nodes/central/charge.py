"""The `charge` step: a remote start, a wait, and a remote stop."""

from nodes import clock
from nodes.central.station import Station
from nodes.central.work import Work
from nodes.hes.doubts import doubt_about
from nodes.hes.errors import Failure, Unanswered
from nodes.hes.tracker import Tracker
from nodes.messages import Charge, Job, Transaction
from protocols.ocpp import commands

_PROGRESS_EVERY_S = 1.0


class Charging(Work):
    """It ends when the transaction's end has reached us, and its value is the energy."""

    def __init__(self, charge: Charge, station: Station, job: Job, tracker: Tracker) -> None:
        super().__init__(station, job, tracker)
        self._charge, self._control = charge, commands.REMOTE_CONTROL[self._version]
        self._transaction: Transaction | None = None
        self._stop_at = 0.0

    async def attempt(self) -> str:
        if not self._transaction:
            await self._start()
        while (left_s := self._stop_at - clock.monotonic()) > 0 and not self._has_stopped():
            self._tracker.advance(max(0.0, 1 - left_s / self._charge.duration_s))
            await self._station.until(self._has_stopped, min(left_s, _PROGRESS_EVERY_S))
        if not self._has_stopped():
            await self._stop()
        ended = self._transaction
        assert ended
        energy = "" if ended.energy_wh is None else f"{ended.energy_wh} Wh"
        if ended.reason != "Remote" and not self._charge.interruptible:
            after = f", after {energy}" if energy else ""
            raise Failure(f"the station ended the charge for {ended.reason}{after}")
        return energy

    async def close(self) -> None:
        if self._follow in self._station.followers:
            self._station.followers.remove(self._follow)

    def _has_stopped(self) -> bool:
        return bool(self._transaction and self._transaction.stopped)

    def _follow(self, transaction: Transaction) -> None:
        if self._transaction:
            if transaction.id == self._transaction.id:
                self._transaction = transaction
        elif not transaction.stopped and not transaction.repeats and self._is_ours(transaction):
            self._transaction = transaction
            self._stop_at = clock.monotonic() + self._charge.duration_s

    def _is_ours(self, transaction: Transaction) -> bool:
        charge = self._charge
        return (transaction.connector, transaction.id_tag) == (charge.connector, charge.id_tag)

    async def _start(self) -> None:
        charge, station, action = self._charge, self._station, self._control.start
        await station.catch_up(self._timeout_s)
        if not self._transaction:
            is_repeated = bool(self._tracker.notes.doubt)
            self._tracker.doubt(doubt_about(charge))
            if not is_repeated:
                station.followers.append(self._follow)
            request = self._version, charge.connector, charge.id_tag, self._job.id
            refused = commands.refusals(await self._order(action, commands.start_request(*request)))
            if refused and not is_repeated:  # A repeat is refused if the first has acted.
                status = station.statuses.get(charge.connector)
                state = f"; connector {charge.connector} is {status}" if status else ""
                raise Failure(f"{action} was {refused[0]}{state}")
        if not await station.until_delivered(lambda: self._transaction, self._timeout_s):
            raise Unanswered(f"no transaction started within {self._timeout_s:g} s")

    async def _stop(self) -> None:
        """A refusal may only mean that the end is on its way."""
        assert self._transaction
        request = commands.stop_request(self._version, self._transaction.id)
        await self._station.connection(self._timeout_s)
        if not self._has_stopped():
            await self._order(self._control.stop, request)
        if not await self._station.until_delivered(self._has_stopped, self._timeout_s):
            raise Unanswered(f"the transaction did not stop within {self._timeout_s:g} s")
