"""The jobs that an AP has accepted, from their arrival until each meter's result is queued.

| Fact | Key | Value |
|---|---|---|
| `seen` | job | when the id first came |
| `jobs` | job | the job without its image, and its size; until its last result |
| `notes on JOB` | meter or broadcast | how far the work has come |
| `done in JOB` | meter | that its result is queued |
| `images` | SHA-256 | those that open jobs need, and the newest |
| `image` | `newest` | which that is |
"""

import asyncio
import hashlib
import logging
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager

from msgspec import structs

from nodes import clock
from nodes.ap.cache import Cache
from nodes.backhaul.actions import operation_of
from nodes.backhaul.mailbox import Mailbox
from nodes.backhaul.store import Store
from nodes.hes.fieldwork import Fieldwork
from nodes.hes.notes import Journal, Notes
from nodes.messages import Job, Operation, Outcome, Progress, Read, ReadProfile, Target
from nodes.program import Stopped, task_group
from nodes.readers.checks import check
from protocols.backhaul import codec
from protocols.backhaul import messages as wire
from protocols.backhaul.codec import Record

log = logging.getLogger(__name__)

_MAX_ERROR_LENGTH = 1000


class _Accepted(Record, frozen=True):
    job: wire.Job
    size: int


class Jobs:
    """`accept` only stores a job. `run` works on it, and on those that a past life left."""

    def __init__(
        self, store: Store, mailbox: Mailbox, cache: Cache, meters: Mapping[str, Target]
    ) -> None:
        self._store, self._mailbox, self._cache, self._meters = store, mailbox, cache, meters
        self._open = {each.job.id: each for each in store.all("jobs", _Accepted).values()}
        self._waiting: asyncio.Queue[wire.Job] = asyncio.Queue()
        for each in self._open.values():
            self._waiting.put_nowait(each.job)

    def __len__(self) -> int:
        return len(self._open)

    def accept(self, job: wire.Job) -> None:
        """Inside the transaction that takes the job in."""
        if self._store.get("seen", job.id, float):
            log.info("job %d has come before", job.id)
            return
        self._store.put("seen", job.id, clock.unix())
        size = len(codec.encode(job))
        job = structs.replace(job, meters=tuple(dict.fromkeys(job.meters)))
        if objection := self._objection_to(job, size)[:_MAX_ERROR_LENGTH]:
            log.warning("job %d is refused: %s", job.id, objection)
            for meter in job.meters:
                refusal = wire.Result(job.id, meter, clock.unix(), error=wire.REFUSED + objection)
                self._mailbox.post(refusal, job.lane, at_once=True)
            return
        if isinstance(push := job.action, wire.PushFirmware):
            if push.image is not None:
                self._store.put("images", push.sha256.hex(), push.image)
            self._store.put("image", "newest", push.sha256.hex())
            job = structs.replace(job, action=structs.replace(push, image=None))
        self._open[job.id] = _Accepted(job, size)
        self._store.put("jobs", job.id, self._open[job.id])
        self._waiting.put_nowait(job)

    async def run(
        self,
        fieldwork: Fieldwork,
        tell: Callable[[Progress], None],
        watching: Callable[[], AbstractContextManager[None]],
    ) -> None:
        """Until it is cancelled."""

        def report(news: Progress | Outcome) -> None:
            if isinstance(news, Progress):  # An outcome has gone through the journal.
                tell(news)

        async def carry_out(job: wire.Job) -> None:
            with watching():
                journal = _Journal(
                    job, self._operation_of(job), self._store, self._cache, self._end
                )
                try:
                    await fieldwork.carry_out(self._rest_of(job, journal), report, journal)
                except Stopped:
                    raise
                except Exception as error:  # A job that stayed open would end each next life too.
                    log.exception("job %d failed", job.id)
                    for meter in list(journal.left):
                        journal.give_up(meter, f"the AP failed: {error!r}"[:_MAX_ERROR_LENGTH])

        async with task_group() as tasks:
            while job := await self._waiting.get():
                tasks.create_task(carry_out(job))

    def _objection_to(self, job: wire.Job, size: int) -> str:
        used = sum(each.size for each in self._open.values())
        # The HES keeps the urgent share free. Here, what was urgent may have come out of turn.
        if used + size > self._mailbox.peer.queue_bytes:
            return "the AP's queue is full"
        if strangers := [meter for meter in job.meters if meter not in self._meters]:
            return f"the AP has no meter called {strangers[0]!r}"
        if isinstance(push := job.action, wire.PushFirmware):
            if push.image is not None:
                is_sound = hashlib.sha256(push.image).digest() == push.sha256
                return "" if is_sound else "the image does not have its SHA-256"
            is_held = push.sha256.hex() in self._store.keys("images")
            return "" if is_held else "the AP does not hold that image"
        try:
            if isinstance(operation := operation_of(job.action), Read | ReadProfile):
                targets = (self._meters[meter] for meter in job.meters)
                for kind in {(each.protocol, each.tables): each for each in targets}.values():
                    check(operation, kind)
        except ValueError as error:
            return str(error)
        return ""

    def _operation_of(self, job: wire.Job) -> Operation:
        if isinstance(action := job.action, wire.PushFirmware):
            image = self._store.get("images", action.sha256.hex(), bytes)
            action = structs.replace(action, image=image)
        return operation_of(action)

    def _rest_of(self, job: wire.Job, journal: "_Journal") -> Job:
        """The work that is left for the field, once the cache has answered what it can."""
        for meter in [meter for meter in journal.left if meter not in self._meters]:
            journal.give_up(meter, f"the AP has no meter called {meter!r}")
        expires_at = None if job.expires is None else clock.monotonic_of(job.expires)
        if expires_at is None or clock.monotonic() < expires_at:
            for meter in list(journal.left):
                if result := self._cache.answer(job, meter, journal.operation):
                    journal.queue(result)
        targets = tuple(self._meters[meter] for meter in journal.left)
        terms = job.timeout_s, job.response_timeout_s, job.retries, job.concurrency, expires_at
        return Job(job.id, journal.operation, targets, *terms)

    def _end(self, job: wire.Job, result: wire.Result, is_last: bool) -> None:
        if objection := wire.objection_to(result):
            result = structs.replace(result, value="", error=objection, headings=None, rows=())
        self._mailbox.post(result, job.lane, at_once=is_last)
        if not is_last:
            return
        del self._open[job.id]
        self._store.drop("jobs", job.id)
        actions = (each.job.action for each in self._open.values())
        needed = {each.sha256.hex() for each in actions if isinstance(each, wire.PushFirmware)}
        needed.add(self._store.get("image", "newest", str) or "")
        for digest in set(self._store.keys("images")) - needed:
            self._store.drop("images", digest)


class _Journal(Journal):
    """`left` has the meters whose result is not yet queued, in the job's order."""

    def __init__(
        self,
        job: wire.Job,
        operation: Operation,
        store: Store,
        cache: Cache,
        end: Callable[[wire.Job, wire.Result, bool], None],
    ) -> None:
        self.operation = operation
        self._job, self._store, self._cache, self._end = job, store, cache, end
        self._notes, self._done = f"notes on {job.id}", f"done in {job.id}"
        # Only in an earlier life of the AP can a target have waited before its tracker was made.
        self._waited_s = max(clock.unix() - (store.get("seen", job.id, float) or 0.0), 0.0)
        done = set(store.keys(self._done))
        self.left = dict.fromkeys(meter for meter in job.meters if meter not in done)

    def notes(self, subject: str) -> Notes:
        return self._store.get(self._notes, subject, Notes) or Notes(waited_s=self._waited_s)

    def keep(self, subject: str, notes: Notes) -> None:
        with self._store.transaction():
            self._store.put(self._notes, subject, notes)
            if notes.doubt:
                self._cache.forget_values(subject)

    def finish(self, outcome: Outcome, notes: Notes) -> None:
        meter, table, now = outcome.target, outcome.table, clock.unix()
        result = wire.Result(
            outcome.job,
            meter,
            now,
            outcome.attempts,
            notes.waited_s,
            outcome.value,
            outcome.error,
            table.headings if table else None,
            table.rows if table else (),
        )
        with self._store.transaction():
            if notes.doubt:
                self._cache.forget_values(meter)
            elif isinstance(self.operation, Read) and not outcome.error:
                self._cache.add_value(meter, self.operation.item, outcome.value, now)
            self.queue(result)

    def give_up(self, meter: str, cause: str) -> None:
        notes = self.notes(meter)
        error = f"{cause}; {notes.doubt}" if notes.doubt else cause
        self.finish(Outcome(self._job.id, meter, 0.0, 0.0, notes.attempts, error=error), notes)

    def queue(self, result: wire.Result) -> None:
        del self.left[result.meter]
        with self._store.transaction():
            if self.left:
                self._store.put(self._done, result.meter, True)
            else:
                self._store.drop(self._done)
                self._store.drop(self._notes)
            self._end(self._job, result, not self.left)
