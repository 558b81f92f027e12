"""Keeps a flood of bad frames from becoming a flood in the log."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from nodes import clock

log = logging.getLogger(__name__)

MAX_WARNINGS, WARNING_EVERY_S = 50, 10.0
MAX_NOTES, NOTE_EVERY_S = 500, 1.0

_LIMITED = ("nodes.meter.", "protocols.dlms.")
_applied: ContextVar["LogLimit | None"] = ContextVar("log_limit", default=None)


@dataclass
class _Allowance:
    """`most` lines at once, and one more for each `every_s`."""

    what: str
    level: int
    most: int
    every_s: float
    used: float = 0.0
    used_at: float = 0.0
    left_out: int = 0

    def admits(self, now: float) -> bool:
        self.used = max(0.0, self.used - (now - self.used_at) / self.every_s)
        self.used_at = now
        if self.used + 1 > self.most:
            self.left_out += 1
            return False
        self.report()
        self.used += 1
        return True

    def report(self) -> None:
        if self.left_out:
            log.log(self.level, "%d %s were left out of the log", self.left_out, self.what)
            self.left_out = 0


class LogLimit:
    """One meter's allowance, whichever module speaks for it. Errors are never left out."""

    def __init__(self) -> None:
        self._allowances = {
            logging.WARNING: _Allowance("warnings", logging.WARNING, MAX_WARNINGS, WARNING_EVERY_S),
            logging.INFO: _Allowance("notes", logging.INFO, MAX_NOTES, NOTE_EVERY_S),
        }

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Covers the tasks, timers and sockets that are set up within, for as long as they live."""
        # A logger's filter does not see what its children log.
        for name in list(logging.root.manager.loggerDict):
            if name.startswith(_LIMITED) and name != __name__:
                logging.getLogger(name).addFilter(_is_admitted)
        token = _applied.set(self)
        try:
            yield
        finally:
            _applied.reset(token)

    def admits(self, record: logging.LogRecord) -> bool:
        allowance = self._allowances.get(record.levelno)
        return allowance is None or allowance.admits(clock.monotonic())

    def report(self) -> None:
        """Log how much has been left out since the last line."""
        for allowance in self._allowances.values():
            allowance.report()


def _is_admitted(record: logging.LogRecord) -> bool:
    limit = _applied.get()
    return limit is None or limit.admits(record)
