"""The history's intervals as the blocks of ST64, in a circular list that ST63 describes.

A client counts back from a block's end, both in time and in energy. So a block also ends where
that would go wrong: at a gap, a step of the clock, a change of offset, or a register's fall.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from nodes.meter.c12.tables import notes
from nodes.meter.c12.tables.clock import shown
from nodes.meter.objects.registers import whole_units
from nodes.metering.events import Event, Status
from nodes.metering.history import INTERVALS, History, Interval
from nodes.metering.metering import Metering
from protocols.c12.tables.codes import ChannelStatus, Common

BLOCK_INTERVALS = 24
BLOCKS = INTERVALS // BLOCK_INTERVALS - 1
"""The history also has to hold the row before the oldest block's first."""


class LoadProfile:
    """It calls `commit` when it has begun a block, whose sequence number must not change."""

    def __init__(self, metering: Metering, history: History, commit: Callable[[], None]) -> None:
        self._metering = metering
        self._history = history
        self._commit = commit
        self._rows: list[Interval] = []
        self._blocks: list[range] = []
        self._sequence = 0

    def catch_up(self) -> None:
        self._metering.catch_up()
        newest = next(reversed(self._history.parts["intervals"].held), None)
        if newest is None or (self._rows and self._rows[-1].number == newest):
            return
        self._rows = rows = self._history.intervals()
        starts = [n for n in range(1, len(rows)) if self._begins_block(rows[n - 1], rows[n])]
        self._blocks = [range(*ends) for ends in pairwise([0, *starts, len(rows)])][-BLOCKS:]
        kept = self._history.notes
        self._sequence = notes.number(kept, notes.NEWEST_BLOCK_SEQUENCE)
        last_first = notes.number(kept, notes.NEWEST_BLOCK_FIRST_ROW)
        if begun := sum(rows[n].number > last_first for n in [0, *starts]):
            self._sequence += begun
            notes.keep_number(kept, notes.NEWEST_BLOCK_SEQUENCE, self._sequence)
            notes.keep_number(kept, notes.NEWEST_BLOCK_FIRST_ROW, rows[self._blocks[-1][0]].number)
            self._commit()

    def status(self) -> dict[str, Any]:
        self.catch_up()
        flags = {"OVERFLOW_FLAG": self._sequence >= BLOCKS, "LIST_TYPE": 1, "ACTIVE_MODE_FLAG": 1}
        return {
            "LP_STATUS_SET1": {
                "LP_SET_STATUS_FLAGS": flags,
                "NBR_VALID_BLOCKS": len(self._blocks),
                "LAST_BLOCK_ELEMENT": self._sequence % BLOCKS,
                "LAST_BLOCK_SEQ_NBR": self._sequence,
                "NBR_UNREAD_BLOCKS": len(self._blocks),
                "NBR_VALID_INT": len(self._blocks[-1]) if self._blocks else 0,
            }
        }

    def block(self, element: int) -> dict[str, Any] | None:
        """As of the last `catch_up`."""
        age = (self._sequence - element) % BLOCKS
        if age >= len(self._blocks):
            return None
        places = self._blocks[-1 - age]
        last = self._rows[places[-1]]
        return {
            "BLK_END_TIME": shown(last.clock_s, last.utc_offset_min),
            "END_READINGS": [{"BLOCK_END_READ": each} for each in _readings(last)],
            "SIMPLE_INT_STATUS": range(len(places)),
            "LP_INT": [self._interval(place) for place in places],
        }

    def _begins_block(self, before: Interval, row: Interval) -> bool:
        return (
            row.number % BLOCK_INTERVALS == 0
            or row.clock_s - before.clock_s != self._history.period_s
            or row.utc_offset_min != before.utc_offset_min
            or any(map(int.__lt__, _readings(row), _readings(before)))
        )

    def _interval(self, place: int) -> dict[str, Any]:
        """What the first of all intervals has used is not known."""
        row, before = self._rows[place], self._rows[max(place - 1, 0)]
        pairs = zip(_totals(row), _totals(before), strict=True)
        used = [new - old if new >= old else new for new, old in pairs]
        common = Common(0)
        if row.status & Status.DAYLIGHT_SAVING:
            common |= Common.DAYLIGHT_SAVING
        if row.status & Status.RESTARTED:
            common |= Common.POWER_FAILURE
        if row.status & Status.CLOCK_ADJUSTED:
            is_back = (place and row.clock_s <= before.clock_s) or self._was_set_back(row)
            common |= Common.CLOCK_SET_BACK if is_back else Common.CLOCK_SET_FORWARD
        each = ChannelStatus.NORMAL
        if Common.CLOCK_SET_BACK in common and row.clock_s > before.clock_s:
            each = ChannelStatus.LONG
        elif common & ~Common.DAYLIGHT_SAVING or not place:
            each = ChannelStatus.PARTIAL
        status = bytes((common << 4 | each, each << 4 | each))
        return {"EXTENDED_INT_STATUS": status, "INT_DATA": used}

    def _was_set_back(self, row: Interval) -> bool:
        """A small step shows only in the event log."""
        steps_s = [
            new.clock_s - old.clock_s
            for old, new in pairwise(self._history.events())
            if new.event == Event.CLOCK_ADJUSTED_TO
            and 0 <= row.clock_s - new.clock_s < 2 * self._history.period_s
        ]
        return bool(steps_s) and steps_s[-1] < 0


def _totals(row: Interval) -> Sequence[int]:
    return row.imported_wh, row.exported_wh, row.reactive_varh


def _readings(row: Interval) -> Sequence[int]:
    """As the registers show them, which roll over."""
    return [whole_units(1000 * total) for total in _totals(row)]
