"""Collects registers and profiles from meters on a schedule.

A meter's place in the schedule is stored in the same transaction as its readings, so a kill
neither repeats a poll nor loses a row.

| Fact | Key | Value |
|---|---|---|
| `polling` | `origin` | when the first period began |
| `polled` | meter | its last poll, and its bookmark in each profile |
"""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import islice

import msgspec
from msgspec import structs

from nodes import clock
from nodes.backhaul.store import Store
from nodes.hes import buffers, items, profiles, readings, selections, values
from nodes.hes.errors import Failure, Setback
from nodes.hes.fieldwork import Fieldwork
from nodes.hes.new_rows import Bookmark, Row
from nodes.hes.rows import Rows
from nodes.hes.session import Session
from nodes.messages import Item, Poll, Polled, Reading, ReadProfile, Target
from nodes.program import task_group
from nodes.readers.base import Reader
from nodes.readers.operations import Told, read_each
from nodes.readers.profiles import read_profile
from protocols.backhaul import messages as wire
from protocols.backhaul.codec import Record

log = logging.getLogger(__name__)

RETRIES = 3


class _Place(Record, frozen=True):
    """`answered` is of the last poll that the meter answered."""

    poll: int = 0
    answered: float = 0.0
    bookmarks: dict[str, Bookmark] = msgspec.field(default_factory=dict)


@dataclass(frozen=True)
class NewRows:
    profile: str
    headings: tuple[str, ...]
    rows: Sequence[Row]


@dataclass
class Harvest:
    """What one visit to a meter brought. `shown` is the time on its clock."""

    meter: str
    answered: float
    shown: datetime
    bookmarks: dict[str, Bookmark]
    readings: list[wire.Reading] = field(default_factory=list)
    registers: dict[Item, str] = field(default_factory=dict)
    profiles: list[NewRows] = field(default_factory=list)


Deliver = Callable[[wire.Readings, Harvest | None], bool]
"""Takes a poll's readings, or says that there is no room for them."""


def polled(message: wire.Readings) -> Polled:
    """A poll as it reaches the HES, which is now."""
    told = tuple(Reading(*structs.astuple(each)) for each in message.readings)
    times = clock.monotonic_of(message.answered), clock.monotonic()
    return Polled(message.meter, message.poll, *times, told, message.error)


class Poller:
    """A poll counts for the period in which the meter answers it."""

    def __init__(
        self,
        poll: Poll,
        fieldwork: Fieldwork,
        store: Store,
        deliver: Deliver,
        watching: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self._poll, self._fieldwork, self._store = poll, fieldwork, store
        self._deliver, self._watching = deliver, watching
        self._slots = asyncio.Semaphore(poll.concurrency)
        self._origin = 0.0

    async def run(self, origin_at: float | None = None) -> None:
        """Until it is cancelled. The first period began at `origin_at`, or else begins now."""
        origin = clock.unix() if origin_at is None else clock.unix_of(origin_at)
        self._origin = self._store.get("polling", "origin", float) or origin
        self._store.put("polling", "origin", self._origin)
        async with task_group() as tasks:
            for meter in self._poll.meters:
                tasks.create_task(self._follow(meter))

    async def _follow(self, meter: Target) -> None:
        place = self._store.get("polled", meter.name, _Place) or _Place()
        while True:
            while (left_s := self._origin + place.poll * self._poll.every_s - clock.unix()) > 0:
                await asyncio.sleep(left_s)
            async with self._slots:
                session = self._fieldwork.client(meter, self._poll.response_timeout_s, is_bulk=True)
                try:
                    with self._watching():
                        place = await self._visit(session, place)
                        await session.close()
                finally:
                    session.abort()

    async def _visit(self, session: Session | Reader, place: _Place) -> _Place:
        name, number = session.target.name, self._period_of(clock.unix(), place)
        pauses = islice(self._fieldwork.pauses(f"poll {number}/{name}"), RETRIES)
        while True:
            try:
                return self._keep(await self._harvest(session, place), place)
            except (Setback, Failure) as error:
                session.abort()
                log.warning("%s: poll %d: %s", name, number, error)
                if isinstance(error, Failure) or (pause_s := next(pauses, None)) is None:
                    place = structs.replace(place, poll=number)
                    with self._store.transaction():
                        self._deliver(
                            wire.Readings(name, number, clock.unix(), (), str(error)), None
                        )
                        self._store.put("polled", name, place)
                    return place
            await asyncio.sleep(pause_s)

    def _keep(self, harvest: Harvest, place: _Place) -> _Place:
        """Without room, the bookmarks stay, so a later poll brings the same rows."""
        name, number = harvest.meter, self._period_of(harvest.answered, place)
        message = wire.Readings(name, number, harvest.answered, tuple(harvest.readings))
        with self._store.transaction():
            if self._deliver(message, harvest):
                place = _Place(number, harvest.answered, harvest.bookmarks)
            else:
                place = structs.replace(place, poll=number)
            self._store.put("polled", name, place)
        return place

    def _period_of(self, instant: float, place: _Place) -> int:
        return max(int((instant - self._origin) // self._poll.every_s), place.poll) + 1

    async def _harvest(self, session: Session | Reader, place: _Place) -> Harvest:
        await session.open()
        time, *answers = await _read_each(session, [Item("clock"), *self._poll.items])
        if isinstance(time, Exception):
            raise time
        if not isinstance(time.value, datetime) or time.value.tzinfo is None:
            raise Failure(f"the meter's clock shows {time}")
        harvest = Harvest(session.target.name, clock.unix(), time.value, dict(place.bookmarks))
        for item, answer in zip(self._poll.items, answers, strict=True):
            if isinstance(answer, Exception):
                harvest.readings.append(wire.Reading(item.name, str(time), "", str(answer)))
            else:
                harvest.readings.append(wire.Reading(item.name, str(time), str(answer)))
                harvest.registers[item] = str(answer)
        for name in self._poll.profiles:
            try:
                await self._add_rows(session, name, harvest, place)
            except Failure as failure:
                harvest.readings.append(wire.Reading(name, str(time), "", str(failure)))
        return harvest

    async def _add_rows(
        self, session: Session | Reader, name: str, harvest: Harvest, place: _Place
    ) -> None:
        if bookmark := place.bookmarks.get(name):
            # Before the bookmark only if the clock has been set back since.
            last_poll = harvest.shown - timedelta(seconds=harvest.answered - place.answered)
            start = min(bookmark.time, last_poll.replace(microsecond=0))
        else:
            back_s = harvest.answered - self._origin + self._poll.history_s
            bookmark = Bookmark(start := selections.start_of_last(back_s, harvest.shown))
        profile, clocks = await _read_profile(session, ReadProfile(name, start=start))
        table = profile.table()
        rows = [
            Row(time, cells)
            for row, cells in zip(profile.rows, table.rows, strict=True)
            if isinstance(time := row[clocks.index(True)], datetime)
        ]
        new = bookmark.after(rows)
        for row in new:
            pairs = zip(table.headings, row.cells, clocks, strict=True)
            value = "; ".join(f"{heading}={cell}" for heading, cell, skip in pairs if not skip)
            harvest.readings.append(wire.Reading(name, values.show(row.time), value))
        harvest.bookmarks[name] = bookmark.moved(rows)
        harvest.profiles.append(NewRows(name, table.headings, new))


async def _read_each(
    session: Session | Reader, wanted: Sequence[Item]
) -> Sequence[readings.Reading | Told | Exception]:
    if isinstance(session, Reader):
        return await read_each(session, [item.name for item in wanted])
    return await readings.read_each(session, [(item.name, items.locate(item)) for item in wanted])


async def _read_profile(session: Session | Reader, wanted: ReadProfile) -> tuple[Rows, list[bool]]:
    """With whether each column is one of times."""
    if isinstance(session, Reader):
        rows = await read_profile(session, wanted)
        return rows, [column.name == "time" for column in rows.columns]
    profile = await profiles.read_profile(session, wanted)
    return profile, [buffers.is_time(column.capture_object) for column in profile.columns]
