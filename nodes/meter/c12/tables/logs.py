"""The history log (ST74), of what clients have changed, and the event log (ST76)."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from nodes.meter.c12.tables import notes
from nodes.meter.c12.tables.clock import shown
from nodes.metering.events import Event
from nodes.metering.history import EVENTS, History
from nodes.metering.records import Records
from protocols.c12.tables.codes import StandardEvent
from protocols.c12.tables.shapes import Array

HISTORY_ENTRIES = 32

STANDARD_EVENTS = {
    Event.POWER_DOWN: StandardEvent.POWER_DOWN,
    Event.POWER_UP: StandardEvent.POWER_UP,
    Event.CLOCK_ADJUSTED_FROM: StandardEvent.TIME_CHANGED_FROM,
    Event.CLOCK_ADJUSTED_TO: StandardEvent.TIME_CHANGED_TO,
    Event.CLOCK_DOUBTFUL: StandardEvent.CLOCK_ERROR,
    Event.REGISTER_RESET: StandardEvent.DEMAND_RESET,
}
"""Any other is a manufacturer's event, with the number that it has in DLMS."""

HISTORY_EVENTS = frozenset({StandardEvent.PROCEDURE_INVOKED, StandardEvent.TABLE_WRITTEN})


class HistoryLog:
    """An entry's argument is the id of its table or procedure."""

    def __init__(self, kept: Records, entries: Array) -> None:
        self._kept = kept
        self._entry: Any = entries.element

    def add(self, time: datetime | None, user: int, event: StandardEvent, subject: int) -> None:
        count = notes.number(self._kept, notes.HISTORY_LOG_COUNT)
        self._kept[notes.HISTORY_LOG_ENTRIES + count % HISTORY_ENTRIES] = self._entry.encode(
            {
                "HISTORY_TIME": time,
                "HISTORY_SEQ_NBR": count & 0xFFFF,
                "USER_ID": user,
                "HISTORY_CODE": {"TBL_PROC_NBR": event},
                "HISTORY_ARGUMENT": subject.to_bytes(2, "little"),
            }
        )
        notes.keep_number(self._kept, notes.HISTORY_LOG_COUNT, count + 1)

    def value(self) -> dict[str, Any]:
        count = notes.number(self._kept, notes.HISTORY_LOG_COUNT)
        keys = range(notes.HISTORY_LOG_ENTRIES, notes.HISTORY_LOG_ENTRIES + HISTORY_ENTRIES)
        entries = [self._entry.decode(self._kept[key]) for key in keys[:count]]
        return _head("HIST_FLAGS", count, HISTORY_ENTRIES) | {"ENTRIES": entries}


def event_log(history: History) -> dict[str, Any]:
    events = history.events()
    entries: list[Mapping[str, Any] | None] = [None] * EVENTS
    for each in events:
        entries[each.number % EVENTS] = {
            "EVENT_TIME": shown(each.clock_s, each.utc_offset_min),
            "EVENT_SEQ_NBR": each.number & 0xFFFF,
            "EVENT_CODE": {
                "TBL_PROC_NBR": STANDARD_EVENTS.get(each.event, each.event),
                "STD_VS_MFG_FLAG": each.event not in STANDARD_EVENTS,
            },
        }
    count = events[-1].number + 1 if events else 0
    return _head("EVENT_FLAGS", count, EVENTS) | {"ENTRIES": entries}


def _head(flags: str, count: int, capacity: int) -> dict[str, Any]:
    """Of a circular list that has been given `count` entries."""
    newest = max(count - 1, 0)
    return {
        flags: {"OVERFLOW_FLAG": count > capacity, "LIST_TYPE": 1},
        "NBR_VALID_ENTRIES": min(count, capacity),
        "LAST_ENTRY_ELEMENT": newest % capacity,
        "LAST_ENTRY_SEQ_NBR": newest,
        "NBR_UNREAD_ENTRIES": min(count, capacity),
    }
