"""The event log of ST76 as rows, and which entries of a log are in use."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from nodes.hes.errors import Failure
from nodes.hes.rows import Heading, Rows
from nodes.readers.c12.fields import UNUSED
from nodes.readers.c12.meter_clock import MeterClock
from nodes.readers.c12.remote_tables import RemoteTables, ends_early
from nodes.readers.c12.ring import Position, Ring
from protocols.c12.access import MANUFACTURER
from protocols.c12.tables import declare, shapes
from protocols.c12.tables.codes import StandardEvent

FLAGS = {74: "HIST_FLAGS", 76: "EVENT_FLAGS"}
"""Each log, and its first field."""

_COLUMNS = ("time", "event_code", "event", "user_id", "argument")
_EVENTS = {event.value: event.name.lower() for event in StandardEvent}
_FIRST_BATCH = 16


async def read_events(tables: RemoteTables, clock: MeterClock, start: datetime | None) -> Rows:
    """A manufacturer's event has 2048 added to its code."""
    if 76 not in (await tables.values(0))["STD_TBLS_USED"]:
        raise Failure("the meter has no event log, since ST0 does not list ST76")
    table = declare()[76]
    ring, shape = await Ring.at(tables, table, "ENTRIES"), await tables.shape(table)
    assert isinstance(shape, shapes.Record)
    fields = dict(shape.fields)
    head = shapes.Record(fields.pop("ENTRIES").offset, fields)

    async def locate() -> Position:
        value, ended_in, _ = shapes.decode(head, await tables.part(76, 0, head.size))
        if ended_in is not None:
            raise Failure(ends_early(76, ended_in))
        return _position(76, value)

    async def walk() -> list[tuple[Any, ...]]:
        count = _FIRST_BATCH if start else ring.position.valid
        while True:
            rows = [_row(clock, entry) for entry in reversed(await ring.fetch(range(count)))]
            if count >= ring.position.valid or (start and _reaches(clock, rows, start)):
                return rows
            count *= 4

    rows = await ring.steadily(locate, walk)
    return Rows(tuple(Heading(name, "") for name in _COLUMNS), tuple(rows))


def in_use(table: int, value: Mapping[str, Any]) -> Mapping[str, Any]:
    """A log without its unused entries. It must not be short."""
    entries, position = value.get("ENTRIES", ()), _position(table, value)
    if position.valid >= len(entries):
        return value
    used = {position.element(age, len(entries)) for age in range(position.valid)}
    return {**value, "ENTRIES": [x if n in used else UNUSED for n, x in enumerate(entries)]}


def _position(table: int, head: Mapping[str, Any]) -> Position:
    return Position(
        *(head["NBR_VALID_ENTRIES"], head["LAST_ENTRY_ELEMENT"], head["LAST_ENTRY_SEQ_NBR"]),
        bool(head[FLAGS[table]]["ORDER"]),
    )


def _reaches(clock: MeterClock, rows: list[tuple[Any, ...]], start: datetime) -> bool:
    """Where the clock has been set back, older entries may have later times."""
    times = [row[0] for row in rows]
    if None in times or any(later < earlier for earlier, later in pairwise(times)):
        return False
    return clock.gap(times[0], start) > timedelta()


def _row(clock: MeterClock, entry: Mapping[str, Any]) -> tuple[Any, ...]:
    number, is_makers = (entry["EVENT_CODE"][x] for x in ("TBL_PROC_NBR", "STD_VS_MFG_FLAG"))
    name = f"manufacturer_{number}" if is_makers else _EVENTS.get(number, f"standard_{number}")
    time = clock.moment(entry.get("EVENT_TIME"))
    argument = entry.get("EVENT_ARGUMENT", b"").hex()
    return time, number + MANUFACTURER * is_makers, name, entry["USER_ID"], argument
