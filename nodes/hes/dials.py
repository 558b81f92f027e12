"""A meter's clock as each protocol reads and sets it."""

from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass
from datetime import datetime

from nodes import clock
from nodes.hes.errors import Failure
from nodes.hes.meter_time import MeterTime
from nodes.hes.session import Session
from nodes.meter.defaults import CLOCK
from nodes.readers.base import Reader

_TIME = CLOCK.attribute("time")


@dataclass(frozen=True)
class Sample:
    """`ahead_s` takes the clock to have been read half-way through the round trip.

    It is `None` if the clock shows no valid time. `set` writes a time in the form of this reading.
    """

    ahead_s: float | None
    round_trip_s: float
    hundredths: int | None
    set: Callable[[datetime], Awaitable[None]]


class _ClockObject:
    def __init__(self, session: Session) -> None:
        self._session = session

    @property
    def fastest_s(self) -> float:
        return self._session.line.fastest_s

    def turn(self) -> AbstractAsyncContextManager[None]:
        return self._session.turn()

    async def sample(self) -> Sample:
        session, sent, sent_at = self._session, clock.wall(), clock.monotonic()
        time = MeterTime.of(session, await session.get("clock", _TIME))
        round_trip_s = clock.monotonic() - sent_at
        zone = await time.zone(session)

        async def set_to(moment: datetime) -> None:
            await session.set("clock", _TIME, time.written(moment.astimezone(zone)))

        now = time.now
        ahead_s = _ahead_s(now.replace(tzinfo=zone), sent, round_trip_s) if now else None
        return Sample(ahead_s, round_trip_s, time.shown.hundredths, set_to)


class _ReadersClock:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader

    @property
    def fastest_s(self) -> float:
        return self._reader.fastest_s

    def turn(self) -> AbstractAsyncContextManager[None]:
        return nullcontext()

    async def sample(self) -> Sample:
        shown, asked, round_trip_s = await self._reader.read_clock()
        if shown.tzinfo is None:
            raise Failure("the meter's clock does not tell its offset from UTC")
        ahead_s = _ahead_s(shown, asked, round_trip_s)
        return Sample(ahead_s, round_trip_s, None, self._reader.set_clock)


def dial_of(client: Session | Reader) -> _ClockObject | _ReadersClock:
    return _ReadersClock(client) if isinstance(client, Reader) else _ClockObject(client)


def _ahead_s(shown: datetime, asked: datetime, round_trip_s: float) -> float:
    return (shown - asked).total_seconds() - round_trip_s / 2
