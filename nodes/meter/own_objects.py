"""Checks on what a user adds to a meter, so that a mistake shows at the line that made it."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

from nodes.meter.objects.columns import MAX_COLUMNS, Column
from nodes.meter.objects.profile import Layout
from nodes.meter.objects.values import obis
from nodes.metering.recorder import MAX_ROWS
from protocols.dlms import axdr
from protocols.dlms.classes.profile_generic import CaptureObject
from protocols.dlms.cosem_object import CosemObject, check_members
from protocols.dlms.errors import LocalProtocolError, Refusal
from protocols.dlms.interface import Access, Instance
from protocols.dlms.obis import Obis

ColumnName = str | Obis | Instance | CosemObject | CaptureObject


def check_readable(candidate: CosemObject) -> None:
    if not isinstance(candidate, CosemObject):
        raise LocalProtocolError(f"expected a CosemObject, not {candidate!r}")
    if not isinstance(candidate.logical_name, Obis):
        raise LocalProtocolError(f"expected Obis.parse({candidate.logical_name!r}) as the name")
    check_members(candidate)
    for attribute in candidate.interface.attributes:
        if Access.READ in attribute.access:
            try:
                with suppress(Refusal):
                    axdr.encode(candidate.get(attribute.index))
            except LocalProtocolError as error:
                where = f"{attribute.name} of {candidate.logical_name}"
                raise LocalProtocolError(f"{where}: {error}") from None


def layout_of(
    objects: Mapping[Obis, CosemObject], columns: Iterable[ColumnName], period_s: int, entries: int
) -> Layout:
    captured = tuple(_capture_object(objects, each) for each in columns)
    if not 0 < len(set(captured)) == len(captured) <= MAX_COLUMNS:
        raise ValueError(f"a profile has 1 to {MAX_COLUMNS} columns, and none of them twice")
    if not isinstance(period_s, int) or not 0 <= period_s < 1 << 32:
        raise ValueError(f"a period is whole seconds, or 0 for none; not {period_s!r}")
    if not isinstance(entries, int) or not 1 <= entries <= MAX_ROWS:
        raise ValueError(f"a profile has 1 to {MAX_ROWS} entries, not {entries!r}")
    return Layout(captured, period_s, entries)


def _capture_object(objects: Mapping[Obis, CosemObject], column: ColumnName) -> CaptureObject:
    name = obis(column) if isinstance(column, str | Obis) else column.logical_name
    if name not in objects:
        raise ValueError(f"the meter has no object {name} to capture; add it first")
    if not isinstance(column, CaptureObject):
        column = CaptureObject(objects[name].interface.class_id, name)
    try:
        Column(column, objects).read()
    except Refusal as refusal:
        where = f"attribute {column.attribute_index} of {name}"
        raise ValueError(f"{where} cannot be captured: {refusal}") from None
    return column
