"""The choice of a profile's rows and columns, which these meters make only roughly, if at all."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from nodes.hes import items, selections
from nodes.hes.errors import Failure
from nodes.hes.rows import Heading, Rows
from nodes.messages import ReadProfile
from nodes.readers.base import Reader

_ZONE_STEP = timedelta(minutes=15)
_FURTHEST_ZONE = timedelta(hours=14)


async def read_profile(reader: Reader, operation: ReadProfile) -> Rows:
    start, end = operation.start, operation.end
    if operation.last_s:
        # The meter's own clock stamps the rows, so "now" is what that clock shows.
        end = (await reader.read_clock()).shown
        start = selections.start_of_last(operation.last_s, end)
    found = await reader.read_profile(operation.profile, start, end)
    is_local = any(each and each.tzinfo is None for each in (start, end))
    if is_local and any(isinstance(time, datetime) and time.tzinfo for time, *_ in found.rows):
        zone = await zone_of_clock(reader)
        start, end = (each and each.replace(tzinfo=zone) for each in (start, end))
    rows = [row for row in found.rows if _is_within(row[0], start, end)]
    if operation.entries:
        first, last = operation.entries
        rows = rows[first - 1 : last or None]
    if not (operation.columns and found.rows):
        return Rows(found.columns, tuple(rows))
    chosen = [_position(name, found.columns, operation.profile) for name in operation.columns]
    columns = tuple(found.columns[position] for position in chosen)
    return Rows(columns, tuple(tuple(row[position] for position in chosen) for row in rows))


async def zone_of_clock(reader: Reader) -> tzinfo:
    """Of a meter that tells none: how far its clock is from ours, to the quarter hour."""
    shown, asked, _ = await reader.read_clock()
    if shown.tzinfo:
        return shown.tzinfo
    offset = round((shown.replace(tzinfo=UTC) - asked) / _ZONE_STEP) * _ZONE_STEP
    if abs(offset) > _FURTHEST_ZONE:
        raise Failure(f"the meter's clock shows {shown}, so its offset from UTC cannot be told")
    return timezone(offset)


def _is_within(time: object, start: datetime | None, end: datetime | None) -> bool:
    if not isinstance(time, datetime):
        return True
    if time.tzinfo is None and (bound := start or end):
        time = time.replace(tzinfo=bound.tzinfo)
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
