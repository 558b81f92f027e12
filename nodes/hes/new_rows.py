"""Which rows of a profile a poll has not seen yet.

Times alone cannot tell: an event log has several rows in a second, and a clock can be set back.
So a poll asks from its last row on, finds that row, and takes those after it.
"""

from collections.abc import Sequence
from datetime import datetime
from itertools import dropwhile

from protocols.backhaul.codec import Record


class Row(Record, array_like=True, frozen=True):
    time: datetime
    cells: tuple[str, ...]


class Bookmark(Record, frozen=True):
    """The last row, which was the `copies`th of its like. Before any, only the time to start at."""

    time: datetime
    cells: tuple[str, ...] | None = None
    copies: int = 0

    def after(self, rows: Sequence[Row]) -> Sequence[Row]:
        if self.cells is None:
            return list(dropwhile(lambda row: row.time < self.time, rows))
        places = [place for place, row in enumerate(rows) if row.cells == self.cells]
        if not places:  # The profile has been cleared, or has other columns now.
            return list(dropwhile(lambda row: row.time <= self.time, rows))
        return rows[places[: self.copies][-1] + 1 :]

    def moved(self, rows: Sequence[Row]) -> "Bookmark":
        if not self.after(rows):
            return self
        return Bookmark(rows[-1].time, rows[-1].cells, rows.count(rows[-1]))
