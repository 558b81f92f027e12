"""The HES as a node: it spreads a job over its meters, and retries what may yet succeed."""

import asyncio
import logging
import random
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import nullcontext
from functools import partial

from nodes import clock
from nodes.hes import operations
from nodes.hes.clock_sync import ClockSync
from nodes.hes.errors import Failure, Setback
from nodes.hes.firmware import FirmwarePush
from nodes.hes.push_receiver import PushReceiver
from nodes.hes.session import Contact, Session, new_sender
from nodes.hes.timings import Timings
from nodes.messages import (
    HesConfig,
    Job,
    Outcome,
    Progress,
    PushFirmware,
    Read,
    ReadProfile,
    SwitchRelay,
    SyncClock,
    Table,
    Target,
    Write,
)
from nodes.program import Program, Report

log = logging.getLogger(__name__)

Attempt = Callable[[], Awaitable[str | Table]]

POWER_LOST = "the HES lost power"

_PROGRESS_STEP = 0.02
_PROGRESS_INTERVAL_S = 0.5


class Hes(Program):
    def __init__(self, config: HesConfig, timings: Timings | None = None) -> None:
        super().__init__(config.identity)
        self._config = config
        self._receiver: PushReceiver | None = None
        self._timings = timings or Timings()
        # Meters share a key, so one invocation counter has to serve them all.
        sender = new_sender()
        self._contacts: dict[tuple[str, int], Contact] = defaultdict(lambda: Contact(sender))
        # A meter has room for one image, so a second push waits for the first.
        self._pushing: dict[tuple[str, int], asyncio.Lock] = defaultdict(asyncio.Lock)
        self._under_way: dict[_Tracker, None] = {}

    async def start(self) -> None:
        if meters := self._config.pushing_meters:
            self._receiver = PushReceiver(meters, self.on_push)
            await self._receiver.start(self.identity.address, self._config.push_port)

    async def carry_out(self, job: Job, report: Report) -> None:
        if job.concurrency < 1 or job.retries < 0:
            raise ValueError("a job needs a concurrency of 1 or more, and retries of 0 or more")
        slots = asyncio.Semaphore(job.concurrency)

        async def serve(target: Target) -> None:
            meter = target.address, target.port
            pushes = isinstance(job.operation, PushFirmware)
            async with self._pushing[meter] if pushes else nullcontext(), slots:
                session = Session(target, self._contacts[meter], job.response_timeout_s)
                tracker = _Tracker(job, target, report)
                self._under_way[tracker] = None
                try:
                    tracker.known = await self._work(job, session, tracker)
                    # Reported after the release, which would otherwise slow the next job down.
                    await session.close()
                finally:
                    session.abort()
                    del self._under_way[tracker]
                report(tracker.known)

        async with asyncio.TaskGroup() as group:
            for target in job.targets:
                group.create_task(serve(target))

    def lose_power(self) -> None:
        """Targets that still wait for their turn get no outcome."""
        for tracker in self._under_way:
            tracker.cut_short(POWER_LOST)

    async def _work(self, job: Job, session: Session, tracker: "_Tracker") -> Outcome:
        name = session.target.name
        attempt = self._attempt_at(job, session, tracker)
        rng = random.Random(f"{self.identity.seed}/back-off/{job.id}/{name}")
        back_off_s = self._timings.first_back_off_s
        while True:
            tracker.begin_attempt()
            try:
                async with asyncio.timeout(job.timeout_s):
                    return tracker.outcome(value=await attempt())
            except Failure as failure:
                log.warning("%s: %s", name, failure)
                return tracker.outcome(error=str(failure))
            except Setback as setback:
                cause = str(setback)
            except TimeoutError:
                cause = f"not finished within {job.timeout_s:g} s"
            session.abort()
            log.warning("%s: attempt %d of %d: %s", name, tracker.attempts, job.retries + 1, cause)
            if tracker.attempts > job.retries:
                return tracker.given_up(cause)
            await asyncio.sleep(back_off_s * rng.uniform(0.5, 1))
            back_off_s = min(back_off_s * 2, self._timings.longest_back_off_s)

    def _attempt_at(self, job: Job, session: Session, tracker: "_Tracker") -> Attempt:
        match job.operation:
            case Read():
                return partial(operations.read, job.operation, session)
            case Write():
                return partial(operations.write, job.operation, session, tracker.doubt)
            case SwitchRelay():
                return partial(operations.switch_relay, job.operation, session, tracker.doubt)
            case ReadProfile():
                return partial(operations.read_profile, job.operation, session)
            case SyncClock():
                return ClockSync(job.operation, session, tracker.doubt).attempt
            case PushFirmware():
                return FirmwarePush(
                    job.operation, session, self._timings, tracker.advance, tracker.doubt
                ).attempt
        raise TypeError(f"the HES cannot carry out {job.operation}")


class _Tracker:
    """The account of one target in one job, from its first attempt on."""

    def __init__(self, job: Job, target: Target, report: Report) -> None:
        self._job = job.id
        self._target = target.name
        self._report = report
        self._started_at = self._reported_at = clock.monotonic()
        self._done = self._reported = 0.0
        self._doubt = ""
        self.attempts = 0
        self.known: Outcome | None = None

    def begin_attempt(self) -> None:
        self.attempts += 1
        self._send()

    def advance(self, done: float) -> None:
        self._done = done
        if (
            done == 1
            or done - self._reported >= _PROGRESS_STEP
            or clock.monotonic() - self._reported_at >= _PROGRESS_INTERVAL_S
        ):
            self._send()

    def doubt(self, what: str) -> None:
        self._doubt = what

    def cut_short(self, cause: str) -> None:
        self._report(self.known or self.given_up(cause))

    def given_up(self, cause: str) -> Outcome:
        return self.outcome(error=f"{cause}; {self._doubt}" if self._doubt else cause)

    def outcome(self, value: str | Table = "", error: str = "") -> Outcome:
        """The value of a table is its number of rows."""
        text, table = (value, None) if isinstance(value, str) else (str(len(value.rows)), value)
        times = self._started_at, clock.monotonic()
        return Outcome(self._job, self._target, *times, self.attempts, text, error, table)

    def _send(self) -> None:
        self._reported, self._reported_at = self._done, clock.monotonic()
        self._report(Progress(self._job, self._target, self._started_at, self.attempts, self._done))
