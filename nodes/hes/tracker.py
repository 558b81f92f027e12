"""The account of one target in one job."""

from dataclasses import replace

from nodes import clock
from nodes.hes.errors import Expired
from nodes.hes.notes import Journal
from nodes.messages import Job, Outcome, Progress, Table
from nodes.program import Report

_PROGRESS_STEP = 0.02
_PROGRESS_INTERVAL_S = 0.5


class Tracker:
    """It has the journal keep `notes` whenever it is told anything. `known` is the outcome."""

    def __init__(self, job: Job, target: str, report: Report, journal: Journal) -> None:
        self.target = target
        self.notes = journal.notes(target)
        self.known: Outcome | None = None
        self.has_begun = self.is_attempting = False
        self._job, self._report, self._journal = job, report, journal
        self._kept = replace(self.notes)
        self._started_at = self._reported_at = clock.monotonic()
        self._done = self._reported = 0.0

    def begin_attempt(self) -> None:
        self._check_expiry()
        if not self.has_begun:
            now = clock.monotonic()
            if not self.notes.attempts:
                self.notes.waited_s += now - self._started_at
            self._started_at = now
        self.has_begun = self.is_attempting = True
        self.notes.attempts += 1
        self._keep()
        self._send()

    def set_back(self, cause: str) -> None:
        self.is_attempting = False
        self.notes.setbacks += 1
        if self.notes.setbacks > self._job.retries:
            self.give_up(cause)
        else:
            self._keep()

    def advance(self, done: float) -> None:
        self._keep()
        self._done = done
        if (
            done == 1
            or done - self._reported >= _PROGRESS_STEP
            or clock.monotonic() - self._reported_at >= _PROGRESS_INTERVAL_S
        ):
            self._send()

    def doubt(self, what: str) -> None:
        """A command is about to be sent. Raises `Expired` if it is too late for that."""
        self._check_expiry()
        self.notes.doubt = what
        self._keep()

    def give_up(self, cause: str) -> None:
        self.finish(error=f"{cause}; {self.notes.doubt}" if self.notes.doubt else cause)

    def finish(self, value: str | Table = "", error: str = "") -> None:
        """Only the first outcome counts. The value of a table is its number of rows."""
        if self.known:
            return
        text, table = (value, None) if isinstance(value, str) else (str(len(value.rows)), value)
        times, attempts = (self._started_at, clock.monotonic()), self.notes.attempts
        self.known = Outcome(self._job.id, self.target, *times, attempts, text, error, table)
        self._journal.finish(self.known, self.notes)

    def tell(self) -> None:
        assert self.known
        self._report(self.known)

    def _check_expiry(self) -> None:
        if self._job.expires_at is not None and clock.monotonic() >= self._job.expires_at:
            raise Expired

    def _keep(self) -> None:
        if self.notes != self._kept:
            self._journal.keep(self.target, self.notes)
            self._kept = replace(self.notes)

    def _send(self) -> None:
        self._reported, self._reported_at = self._done, clock.monotonic()
        attempts = self.notes.attempts
        self._report(Progress(self._job.id, self.target, self._started_at, attempts, self._done))
