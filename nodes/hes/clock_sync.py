"""Bringing a meter's clock to ours, across a link that delays every message."""

import asyncio
import math
from collections.abc import Callable
from datetime import timedelta
from functools import partial

from nodes import clock
from nodes.hes.dials import Sample, dial_of
from nodes.hes.doubts import doubt_about
from nodes.hes.errors import Setback
from nodes.hes.notes import Notes
from nodes.hes.session import Session
from nodes.messages import SyncClock
from nodes.readers.base import Reader

MAX_READINGS = 4
"""How often one measurement reads the clock, while delay leaves the answer open."""
MAX_SETTINGS = 3
"""How often one attempt sets the clock."""

_HUNDREDTH_S = 0.01
# A round trip may take this much longer than the session's fastest without having been held up.
_JITTER_S = 0.05
# A reading that was held up for longer is made again, since half of that may show as an offset.
_HELD_UP_S = 0.1


class ClockSync:
    """Remembers the offset that it first found, since a later attempt may find its own work.

    A clock passes if it is measured within the tolerance, give or take half of its resolution.
    The reading must have room to spare for whatever held it up. The clock is then wrong by at
    most the tolerance, half of the session's fastest round trip and that resolution.
    """

    def __init__(
        self,
        operation: SyncClock,
        session: Session | Reader,
        doubt: Callable[[str], None],
        notes: Notes | None = None,
    ) -> None:
        self._tolerance_s = operation.tolerance_s
        self._session, self._dial = session, dial_of(session)
        self._doubt = partial(doubt, doubt_about(operation))
        self._resolution_s = 1.0
        self._notes = notes or Notes()
        self._touched = bool(self._notes.doubt)

    async def attempt(self) -> str:
        await self._session.open()
        found_s = await self.synchronise()
        return "unknown" if found_s is None else f"{found_s:+z.2f} s"

    async def synchronise(self) -> float | None:
        """How far ahead the clock was found, if it showed a time at all."""
        # Waiting for a turn would count as delay on the link.
        async with self._dial.turn():
            sample = await self._measure()
            if not self._touched:
                self._notes.clock_ahead_s = self._offset_s(sample)
            for _ in range(MAX_SETTINGS):
                if self._passes(sample) or self._is_blurred(sample):
                    break
                await self._set(sample)
                sample = await self._measure()
        if self._passes(sample):
            return self._notes.clock_ahead_s
        if self._spare_s(sample) >= 0:
            raise Setback(
                f"delay on the link leaves open whether the clock is within {self._tolerance_s:g} s"
            )
        offset_s = self._offset_s(sample)
        state = "shows no valid time" if offset_s is None else f"is off by {offset_s:+.2f} s"
        raise Setback(f"after {MAX_SETTINGS} settings the clock still {state}")

    async def _measure(self) -> Sample:
        """The reading with the shortest round trip, since that leaves the least room for error."""
        samples = [await self._sample()]
        while len(samples) < MAX_READINGS and not self._settles(samples):
            if self._resolution_s > _HUNDREDTH_S:
                await asyncio.sleep(2 * _HUNDREDTH_S)
            samples.append(await self._sample())
        return min(samples, key=lambda sample: sample.round_trip_s)

    def _settles(self, samples: list[Sample]) -> bool:
        best = min(samples, key=lambda sample: sample.round_trip_s)
        offset_s = self._offset_s(best)
        if offset_s is None:
            return True
        held_up_s = self._held_up_s(best)
        if held_up_s > _HELD_UP_S or held_up_s / 2 > abs(self._spare_s(best)):
            return False
        if len(samples) > 1:
            return True
        # Hundredths of 0 may be chance, or a clock that counts none. A second reading tells.
        if best.hundredths == 0 and self._resolution_s > _HUNDREDTH_S:
            return False
        return abs(abs(offset_s) - self._tolerance_s) > best.round_trip_s / 2

    async def _sample(self) -> Sample:
        sample = await self._dial.sample()
        if sample.hundredths:
            self._resolution_s = _HUNDREDTH_S
        return sample

    def _offset_s(self, sample: Sample) -> float | None:
        """A clock shows its time rounded down, so it is half a step further on average."""
        return None if sample.ahead_s is None else sample.ahead_s + self._resolution_s / 2

    def _passes(self, sample: Sample) -> bool:
        return self._spare_s(sample) >= self._held_up_s(sample) / 2

    def _is_blurred(self, sample: Sample) -> bool:
        """Whether the clock seems right, by a reading too late to time a setting with."""
        return self._spare_s(sample) >= 0 and self._held_up_s(sample) > self._tolerance_s

    def _spare_s(self, sample: Sample) -> float:
        """How far within the tolerance the clock was measured."""
        if (offset_s := self._offset_s(sample)) is None:
            return -math.inf
        return self._tolerance_s + self._resolution_s / 2 - abs(offset_s)

    def _held_up_s(self, sample: Sample) -> float:
        return max(0.0, sample.round_trip_s - self._dial.fastest_s - _JITTER_S)

    async def _set(self, sample: Sample) -> None:
        arrival = clock.wall() + timedelta(seconds=sample.round_trip_s / 2)
        if self._resolution_s > _HUNDREDTH_S:  # It would drop the hundredths, so have none.
            wait = timedelta(microseconds=-arrival.microsecond % 1_000_000)
            await asyncio.sleep(wait.total_seconds())
            arrival += wait
        self._touched = True
        self._doubt()
        await sample.set(arrival)
