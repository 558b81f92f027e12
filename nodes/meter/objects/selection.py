"""Selective access to a profile's buffer, by range and by entry."""

from collections.abc import Callable, Sequence

from protocols.dlms import axdr
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes.profile_generic import CaptureObject, EntryDescriptor, RangeDescriptor
from protocols.dlms.codes import DataAccessResult
from protocols.dlms.errors import Refusal
from protocols.dlms.octets import encode_length
from protocols.dlms.schema import DATE_TIME

_NUMBERS = frozenset(axdr.FIXED) - {Tag.DATE_TIME, Tag.DATE, Tag.TIME}
_STRINGS = frozenset({Tag.OCTET_STRING, Tag.VISIBLE_STRING, Tag.UTF8_STRING, Tag.DATE, Tag.TIME})


def decoded(rows: Sequence[bytes]) -> tuple[Data, ...]:
    array = axdr.decode(bytes((Tag.ARRAY,)) + encode_length(len(rows)) + b"".join(rows))
    return tuple(array.value)


def by_entry(rows: Sequence[bytes], width: int, wanted: EntryDescriptor) -> Data:
    """Ends beyond the last row or column stop there. A start of 0 is taken as 1."""
    first_row, last_row, first_column, last_column = wanted
    columns = range(width)[max(first_column, 1) - 1 : last_column or None]
    if not columns:
        raise Refusal(DataAccessResult.SCOPE_OF_ACCESS_VIOLATED)
    return _buffer(decoded(rows[max(first_row, 1) - 1 : last_row or None]), columns, width)


def by_range(
    rows: Sequence[bytes], columns: Sequence[CaptureObject], wanted: RangeDescriptor, sample: Data
) -> Data:
    """Columns come in the order asked for. `sample` is a value of the restricting column."""
    key = position(columns, wanted.restricting_object)
    chosen = [position(columns, each) for each in wanted.selected_values or columns]
    if len(set(chosen)) < len(chosen):
        raise Refusal(DataAccessResult.SCOPE_OF_ACCESS_VIOLATED)
    within = _test(sample, wanted.from_value, wanted.to_value)
    return _buffer([row for row in decoded(rows) if within(row.value[key])], chosen, len(columns))


def position(columns: Sequence[CaptureObject], wanted: CaptureObject) -> int:
    if wanted not in columns:
        raise Refusal(DataAccessResult.OBJECT_UNDEFINED)
    return columns.index(wanted)


def _buffer(rows: Sequence[Data], columns: Sequence[int], width: int) -> Data:
    if list(columns) != list(range(width)):
        rows = [Data(Tag.STRUCTURE, tuple(row.value[each] for each in columns)) for row in rows]
    return Data(Tag.ARRAY, tuple(rows))


def _test(sample: Data, low: Data, high: Data) -> Callable[[Data], bool]:
    """Bounds that the column cannot be compared with are refused, lest they just select nothing."""
    if sample.tag is Tag.DATE_TIME or (sample.tag is Tag.OCTET_STRING and _is_moment(sample)):
        return _test_of_time(low, high)
    alike = _NUMBERS if low.tag in _NUMBERS else _STRINGS & {low.tag}
    if high.tag not in alike or sample.tag not in {*alike, Tag.NULL_DATA}:
        raise Refusal(DataAccessResult.TYPE_UNMATCHED)
    return lambda cell: cell.tag in alike and bool(low.value <= cell.value <= high.value)


def _test_of_time(low: Data, high: Data) -> Callable[[Data], bool]:
    try:
        start, end = DATE_TIME.unpack(low).span(), DATE_TIME.unpack(high).span()
    except ValueError:
        raise Refusal(DataAccessResult.TYPE_UNMATCHED) from None

    def within(cell: Data) -> bool:
        try:
            moment = DATE_TIME.unpack(cell).to_datetime()
        except ValueError:
            return False
        return start.starts_by(moment) and end.lasts_until(moment)

    return within


def _is_moment(data: Data) -> bool:
    try:
        DATE_TIME.unpack(data).to_datetime()
    except ValueError:
        return False
    return True
