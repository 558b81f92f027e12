"""An event loop in which a busy machine cannot make a timer overtake an answer."""

import asyncio
import selectors
import time

LONGEST_TURN_S = 0.001
"""What one turn's work counts for at most. It is not 0, so that a flood still meets its timeout."""


class _Stopwatch(selectors.DefaultSelector):
    def __init__(self):
        super().__init__()
        self.now = self._woke_at = time.monotonic()

    def select(self, timeout=None):
        slept_at = time.monotonic()
        self.now += min(slept_at - self._woke_at, LONGEST_TURN_S)
        ready = super().select(timeout)
        self._woke_at = time.monotonic()
        waited_s = self._woke_at - slept_at
        self.now += waited_s if timeout is None else min(waited_s, timeout)
        return ready


class UnhurriedLoop(asyncio.SelectorEventLoop):
    """Its clock runs while it waits, and hardly at all while it works or is kept from working.

    So it falls behind the wall clock, and does not suit a test that compares the two.
    """

    def __init__(self):
        self._stopwatch = _Stopwatch()
        super().__init__(self._stopwatch)

    def time(self):
        return self._stopwatch.now
