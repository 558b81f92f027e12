"""The rows of a profile's buffer, with what the meter left out of them put back."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

from nodes.hes import items, values
from nodes.meter.defaults import CLOCK
from protocols.dlms import schema
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes.profile_generic import CaptureObject

Row = list[Any]

_ARRAYS = Tag.ARRAY, Tag.COMPACT_ARRAY
_DELTAS = range(Tag.DELTA_INTEGER, Tag.DELTA_DOUBLE_LONG_UNSIGNED + 1)
_NO_TIME = Data(Tag.NULL_DATA), Data(Tag.OCTET_STRING, b"")


def is_time(column: CaptureObject) -> bool:
    class_id, _, index = CLOCK.attribute("time")
    return (column.class_id, column.attribute_index, column.data_index) == (class_id, index, 0)


def location_of(column: CaptureObject) -> items.Location:
    if column.data_index:  # An element has neither the type nor the scaler of its attribute.
        return items.Location(column.descriptor._replace(member=0), schema.CHOICE)
    return items.declared(column.descriptor)


def entries_of(buffer: Data) -> list[tuple[Data, ...]]:
    if buffer.tag not in _ARRAYS:
        raise ValueError(f"expected an array, not {buffer.tag}")
    return [entry.value if entry.tag is Tag.STRUCTURE else (entry,) for entry in buffer.value]


def expand(
    entries: Sequence[Sequence[Data]],
    columns: Sequence[CaptureObject],
    capture_period_s: int,
    opposite_deviation: bool,
) -> list[Row]:
    """Plain values, not yet scaled. What cannot be recovered is `None`.

    IEC 62056-6-2 lets null-data stand for a time that is one capture period after the last, and
    for any other value that is the same as the last.
    """
    locations = [location_of(column) for column in columns]
    times = [is_time(column) for column in columns]
    rows = []
    previous: Row = [None] * len(columns)
    for number, entry in enumerate(entries, 1):
        if len(entry) != len(columns):
            raise ValueError(f"row {number} has {len(entry)} values for {len(columns)} columns")
        row = []
        for data, location, time, last in zip(entry, locations, times, previous, strict=True):
            if time and data in _NO_TIME:
                row.append(_later(last, capture_period_s))
            elif data.tag is Tag.NULL_DATA:
                row.append(last)
            elif data.tag not in _DELTAS:
                row.append(values.plain(location, data, None, opposite_deviation))
            elif isinstance(last, int):
                row.append(last + data.value)
            else:
                raise ValueError(f"row {number} has a {data.tag} with no number before it")
        rows.append(row)
        previous = row
    return rows


def _later(last: Any, period_s: int) -> datetime | None:
    if period_s and isinstance(last, datetime):
        with suppress(OverflowError):
            return last + timedelta(seconds=period_s)
    return None
