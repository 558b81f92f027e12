"""A client's jobs: each is spread over its meters, and what may yet succeed is retried."""

import asyncio
import logging
import random
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import AbstractAsyncContextManager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from nodes.hes import operations
from nodes.hes.broadcast import Broadcaster
from nodes.hes.campaign import Campaign
from nodes.hes.clock_sync import ClockSync
from nodes.hes.errors import Expired, Failure, Setback
from nodes.hes.firmware import FirmwarePush
from nodes.hes.notes import Journal
from nodes.hes.precedence import Precedence
from nodes.hes.session import Contact, Session, new_sender
from nodes.hes.settings import Settings
from nodes.hes.timings import Timings
from nodes.hes.tracker import Tracker
from nodes.messages import (
    BroadcastDomain,
    Identity,
    Job,
    PushFirmware,
    Read,
    ReadProfile,
    SendApdu,
    SwitchRelay,
    SyncClock,
    Table,
    Target,
    Write,
)
from nodes.program import Report, task_group
from nodes.readers.base import Reader
from nodes.readers.operations import attempt_at, reader_for
from protocols.dlms.security import Sender

if TYPE_CHECKING:
    from nodes.central.system import CentralSystem
    from nodes.central.work import Work

log = logging.getLogger(__name__)

MAX_READS_AT_ONCE = 8
"""On one meter by an AP: so many of attributes, and so many of profiles."""

Attempt = Callable[[], Awaitable[str | Table]]


@dataclass(frozen=True)
class _Task:
    """One target of one job."""

    job: Job
    target: Target
    session: "Session | Reader | Work"
    tracker: Tracker
    slots: asyncio.Semaphore
    pauses: Iterator[float]


class Fieldwork:
    """For the HES, and for an AP that stores.

    With `is_queued`, it is fed by a queue, which may bring many jobs at once. Then bulk waits
    for the relays, commands of one kind reach a meter in order, and no meter is crowded.
    Targets that are stations of its `central` system are worked on through that.
    """

    def __init__(
        self,
        identity: Identity,
        timings: Timings,
        domains: Sequence[BroadcastDomain] = (),
        *,
        settings: Settings | None = None,
        sender: Sender | None = None,
        is_queued: bool = False,
        central: "CentralSystem | None" = None,
    ) -> None:
        self._central = central
        self._seed, self._timings, self._settings = identity.seed, timings, settings
        self._domains, self._broadcaster = domains, Broadcaster(identity.address)
        self._is_queued, self._precedence = is_queued, Precedence()
        # Meters share a key, so one invocation counter has to serve them all.
        shared = sender or new_sender()
        self._contacts: dict[tuple[str, int], Contact] = defaultdict(lambda: Contact(shared))
        self._gates: dict[tuple[str, int, type], asyncio.Semaphore] = {}
        self._trackers: dict[Tracker, None] = {}

    def session(self, target: Target, response_timeout_s: float, *, is_bulk: bool) -> Session:
        contact = self._contacts[target.address, target.port]
        give_way = self._precedence.give_way if is_bulk else None
        return Session(target, contact, response_timeout_s, self._settings, give_way)

    def client(
        self, target: Target, response_timeout_s: float, *, is_bulk: bool
    ) -> Session | Reader:
        """In the target's protocol. Only DLMS can give way in the middle of its work."""
        if target.protocol == "dlms":
            return self.session(target, response_timeout_s, is_bulk=is_bulk)
        return reader_for(target, response_timeout_s)

    def pauses(self, purpose: str) -> Iterator[float]:
        """The one before each retry."""
        rng = random.Random(f"{self._seed}/back-off/{purpose}")
        pause_s = self._timings.first_back_off_s
        while True:
            yield pause_s * rng.uniform(0.5, 1)
            pause_s = min(pause_s * 2, self._timings.longest_back_off_s)

    async def carry_out(self, job: Job, report: Report, journal: Journal | None = None) -> None:
        journal, slots = journal or Journal(), asyncio.Semaphore(job.concurrency)
        is_bulk = isinstance(job.operation, PushFirmware | ReadProfile)
        campaigns = self._campaigns(job, journal)
        async with task_group() as group:
            for target in job.targets:
                tracker = Tracker(job, target.name, report, journal)
                session = (
                    self._central.work(job, tracker)
                    if self._central and target.name in self._central.stations
                    else self.client(target, job.response_timeout_s, is_bulk=is_bulk)
                )
                pauses = self.pauses(f"{job.id}/{target.name}")
                task = _Task(job, target, session, tracker, slots, pauses)
                group.create_task(self._serve(task, campaigns.get(target.name)))
            for campaign in dict.fromkeys(campaigns.values()):
                group.create_task(self._broadcast(job, campaign))

    def cut_short(self, cause: str) -> None:
        """Report the targets that are under way. Those that wait for their turn get no outcome."""
        for tracker in self._trackers:
            if tracker.has_begun:
                tracker.give_up(cause)
                tracker.tell()

    def _campaigns(self, job: Job, journal: Journal) -> dict[str, Campaign]:
        """By meter."""
        campaigns: dict[str, Campaign] = {}
        if isinstance(push := job.operation, PushFirmware) and push.broadcast:
            for domain in self._domains:
                targets = [target for target in job.targets if target.name in domain.meters]
                campaign = Campaign(domain, targets, push.image, journal)
                campaigns |= {target.name: campaign for target in targets}
        return campaigns

    async def _broadcast(self, job: Job, campaign: Campaign) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout_at(job.expires_at):
                await campaign.send(self._broadcaster, self._precedence.give_way)

    async def _serve(self, task: _Task, campaign: Campaign | None) -> None:
        job, session, tracker = task.job, task.session, task.tracker
        self._trackers[tracker] = None
        try:
            async with asyncio.timeout_at(job.expires_at), self._gate(job, task.target):
                if campaign:
                    async with task.slots:
                        await self._try(task, self._push(task).prepare)
                        await session.close()
                    await campaign.join(tracker)
                async with task.slots:
                    if not isinstance(session, Session | Reader):
                        await session.await_first_boot()
                    await self._work(task)
        except (TimeoutError, Expired):
            tracker.give_up("expired" if tracker.notes.attempts else "expired before it was begun")
        finally:
            session.abort()
            del self._trackers[tracker]
        # Only after the release, which would otherwise slow the next job down.
        tracker.tell()

    def _gate(self, job: Job, target: Target) -> AbstractAsyncContextManager[None]:
        """A meter has room for one image, so a second push always waits for the first."""
        if not (self._is_queued or isinstance(job.operation, PushFirmware)):
            return nullcontext()
        width = MAX_READS_AT_ONCE if isinstance(job.operation, Read | ReadProfile) else 1
        key = target.address, target.port, type(job.operation)
        return self._gates.setdefault(key, asyncio.Semaphore(width))

    async def _work(self, task: _Task) -> None:
        attempt = self._attempt_at(task)
        is_urgent = self._is_queued and isinstance(task.job.operation, SwitchRelay)
        with self._precedence.claimed() if is_urgent else nullcontext():
            while not task.tracker.known:
                if (value := await self._try(task, attempt)) is not None:
                    task.tracker.finish(value)
        await task.session.close()

    async def _try(
        self, task: _Task, work: Callable[[], Awaitable[str | Table | None]]
    ) -> str | Table | None:
        """One attempt, or a part of one. `None` if it did not come through."""
        job, tracker = task.job, task.tracker
        if not tracker.is_attempting:
            if tracker.has_begun:
                await asyncio.sleep(next(task.pauses))
            tracker.begin_attempt()
        try:
            async with asyncio.timeout(job.timeout_s):
                return await work()
        except Failure as failure:
            log.warning("%s: %s", tracker.target, failure)
            tracker.finish(error=str(failure))
            return None
        except Setback as setback:
            cause = str(setback)
        except TimeoutError:
            cause = f"not finished within {job.timeout_s:g} s"
        task.session.abort()
        count = tracker.notes.setbacks + 1, job.retries + 1
        log.warning("%s: attempt %d of %d: %s", tracker.target, *count, cause)
        tracker.set_back(cause)
        return None

    def _attempt_at(self, task: _Task) -> Attempt:
        session, doubt, notes = task.session, task.tracker.doubt, task.tracker.notes
        if isinstance(session, Reader):
            return attempt_at(task.job.operation, session, doubt, notes)
        if not isinstance(session, Session):
            return session.attempt
        match operation := task.job.operation:
            case Read():
                return partial(operations.read, operation, session)
            case Write():
                return partial(operations.write, operation, session, doubt, notes)
            case SwitchRelay():
                return partial(operations.switch_relay, operation, session, doubt, notes)
            case ReadProfile():
                return partial(operations.read_profile, operation, session)
            case SyncClock():
                return ClockSync(operation, session, doubt, notes).attempt
            case SendApdu():
                return partial(operations.send_apdu, operation, session, doubt, notes)
            case PushFirmware():
                return self._push(task).attempt
        raise TypeError(f"a client cannot carry out {operation}")

    def _push(self, task: _Task) -> FirmwarePush:
        push, tracker = task.job.operation, task.tracker
        assert isinstance(push, PushFirmware)
        assert isinstance(task.session, Session)
        return FirmwarePush(
            push, task.session, self._timings, tracker.advance, tracker.doubt, tracker.notes
        )
