"""Bringing a meter's clock to ours, across a link that delays every message."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta, timezone
from functools import partial

from nodes import clock
from nodes.hes.doubts import doubt_about
from nodes.hes.errors import Setback
from nodes.hes.meter_time import MeterTime
from nodes.hes.notes import Notes
from nodes.hes.session import Session
from nodes.messages import SyncClock
from nodes.meter.defaults import CLOCK

MAX_READINGS = 4
"""How often one measurement reads the clock, while delay leaves the answer open."""
MAX_SETTINGS = 3
"""How often one attempt sets the clock."""

_TIME = CLOCK.attribute("time")
_HUNDREDTH_S = 0.01
# A round trip may take this much longer than the session's fastest without having been held up.
_JITTER_S = 0.05
# A reading that was held up for longer is made again, since half of that may show as an offset.
_HELD_UP_S = 0.1


@dataclass(frozen=True)
class _Sample:
    """`ahead_s` takes the clock to have been read half-way through the round trip.

    It is `None` if the clock shows no valid time.
    """

    time: MeterTime
    zone: timezone
    ahead_s: float | None
    round_trip_s: float


class ClockSync:
    """Remembers the offset that it first found, since a later attempt may find its own work.

    A clock passes if it is measured within the tolerance, give or take half of its resolution.
    The reading must have room to spare for whatever held it up. The clock is then wrong by at
    most the tolerance, half of the session's fastest round trip and that resolution.
    """

    def __init__(
        self,
        operation: SyncClock,
        session: Session,
        doubt: Callable[[str], None],
        notes: Notes | None = None,
    ) -> None:
        self._tolerance_s = operation.tolerance_s
        self._session = session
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
        async with self._session.turn():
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

    async def _measure(self) -> _Sample:
        """The reading with the shortest round trip, since that leaves the least room for error."""
        samples = [await self._sample()]
        while len(samples) < MAX_READINGS and not self._settles(samples):
            if self._resolution_s > _HUNDREDTH_S:
                await asyncio.sleep(2 * _HUNDREDTH_S)
            samples.append(await self._sample())
        return min(samples, key=lambda sample: sample.round_trip_s)

    def _settles(self, samples: list[_Sample]) -> bool:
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
        if best.time.shown.hundredths == 0 and self._resolution_s > _HUNDREDTH_S:
            return False
        return abs(abs(offset_s) - self._tolerance_s) > best.round_trip_s / 2

    async def _sample(self) -> _Sample:
        sent, sent_at = clock.wall(), clock.monotonic()
        time = MeterTime.of(self._session, await self._session.get("clock", _TIME))
        round_trip_s = clock.monotonic() - sent_at
        if time.shown.hundredths:
            self._resolution_s = _HUNDREDTH_S
        zone = await time.zone(self._session)
        if time.now is None:
            return _Sample(time, zone, None, round_trip_s)
        ahead_s = (time.now.replace(tzinfo=zone) - sent).total_seconds() - round_trip_s / 2
        return _Sample(time, zone, ahead_s, round_trip_s)

    def _offset_s(self, sample: _Sample) -> float | None:
        """A clock shows its time rounded down, so it is half a step further on average."""
        return None if sample.ahead_s is None else sample.ahead_s + self._resolution_s / 2

    def _passes(self, sample: _Sample) -> bool:
        return self._spare_s(sample) >= self._held_up_s(sample) / 2

    def _is_blurred(self, sample: _Sample) -> bool:
        """Whether the clock seems right, by a reading too late to time a setting with."""
        return self._spare_s(sample) >= 0 and self._held_up_s(sample) > self._tolerance_s

    def _spare_s(self, sample: _Sample) -> float:
        """How far within the tolerance the clock was measured."""
        if (offset_s := self._offset_s(sample)) is None:
            return -math.inf
        return self._tolerance_s + self._resolution_s / 2 - abs(offset_s)

    def _held_up_s(self, sample: _Sample) -> float:
        return max(0.0, sample.round_trip_s - self._session.line.fastest_s - _JITTER_S)

    async def _set(self, sample: _Sample) -> None:
        arrival = clock.wall() + timedelta(seconds=sample.round_trip_s / 2)
        if self._resolution_s > _HUNDREDTH_S:  # It would drop the hundredths, so have none.
            wait = timedelta(microseconds=-arrival.microsecond % 1_000_000)
            await asyncio.sleep(wait.total_seconds())
            arrival += wait
        self._touched = True
        self._doubt()
        data = sample.time.written(arrival.astimezone(sample.zone))
        await self._session.set("clock", _TIME, data)
