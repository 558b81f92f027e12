"""The choice of a profile's rows and columns, which these meters make only roughly, if at all."""

from collections.abc import Sequence
from datetime import datetime

from nodes.hes import items, selections
from nodes.hes.errors import Failure
from nodes.hes.rows import Heading, Rows
from nodes.messages import ReadProfile
from nodes.readers.base import Reader


async def read_profile(reader: Reader, operation: ReadProfile) -> Rows:
    start, end = operation.start, operation.end
    if operation.last_s:
        # The meter's own clock stamps the rows, so "now" is what that clock shows.
        end = (await reader.read_clock()).shown
        start = selections.start_of_last(operation.last_s, end)
    found = await reader.read_profile(operation.profile, start, end)
    rows = [row for row in found.rows if _is_within(row[0], start, end)]
    if operation.entries:
        first, last = operation.entries
        rows = rows[first - 1 : last or None]
    if not (operation.columns and found.rows):
        return Rows(found.columns, tuple(rows))
    chosen = [_position(name, found.columns, operation.profile) for name in operation.columns]
    columns = tuple(found.columns[position] for position in chosen)
    return Rows(columns, tuple(tuple(row[position] for position in chosen) for row in rows))


def _is_within(time: object, start: datetime | None, end: datetime | None) -> bool:
    if not isinstance(time, datetime):
        return True
    if any(bound and bound.tzinfo is None for bound in (start, end)):
        time = time.replace(tzinfo=None)
    return (start or time) <= time <= (end or time)


def _position(name: str, columns: Sequence[Heading], profile: str) -> int:
    """A column is asked for by its heading, or by any name or code that it has in DLMS."""
    try:
        code, _ = items.locate_column(name)
    except ValueError:
        code = None
    names = [name, *(other for other, at in items.COLUMNS.items() if at.logical_name == code)]
    for position, column in enumerate(columns):
        if column.name in names:
            return position
    offered = ", ".join(column.name for column in columns)
    raise Failure(f"{profile} has no column {name}; it has {offered}")
