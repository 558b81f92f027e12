"""Reading a Profile generic object.

Nothing is kept from one reading to the next, since another client may change the columns or
their scalers at any time, and no meter says when one has.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from nodes.hes import buffers, items, readings, selections
from nodes.hes.buffers import Row
from nodes.hes.errors import Failure, Refused, Setback
from nodes.hes.meter_time import MeterTime
from nodes.hes.rows import Heading, Rows
from nodes.hes.selections import Columns, Entries, Range
from nodes.hes.session import Session
from nodes.messages import ReadProfile
from nodes.meter.defaults import CLOCK
from protocols.dlms.axdr import Data
from protocols.dlms.classes import PROFILE_GENERIC
from protocols.dlms.classes.profile_generic import CaptureObject
from protocols.dlms.interface import Instance
from protocols.dlms.units import ScalerUnit

_NAMES = {descriptor[1:]: name for name, descriptor in reversed(list(items.COLUMNS.items()))}


@dataclass(frozen=True)
class Column(Heading):
    capture_object: CaptureObject


@dataclass(frozen=True)
class Profile(Rows):
    columns: tuple[Column, ...]


async def read_profile(session: Session, operation: ReadProfile) -> Profile:
    """`operation` has passed `items.check`."""
    name = operation.profile
    profile = Instance(PROFILE_GENERIC, items.locate_profile(name))
    by_time = selections.is_by_time(operation)
    wanted = [profile.attribute("capture_objects"), profile.attribute("capture_period")]
    if by_time:
        wanted.append(CLOCK.attribute("time"))
    listed, period, *now = await session.get_list(name, wanted)
    listed = readings.accepted(name, listed)
    period_s = period.value if isinstance(period, Data) and type(period.value) is int else 0
    try:
        columns = PROFILE_GENERIC.attribute("capture_objects").type.unpack(listed)
    except ValueError as error:
        raise Failure(f"the meter's {name} has bad capture_objects: {error}") from None
    chosen = _chosen(operation, columns)
    if not columns:
        return Profile((), ())

    choice: Range | Entries = Entries(*operation.entries or ())
    if by_time:
        choice = await selections.range_of(session, operation, columns, MeterTime.of(session, *now))
    try:
        rows = await _rows(session, name, profile, choice, columns, chosen, period_s)
    except ValueError as error:
        # A change of columns would explain it.
        await _scalers(session, name, profile, listed, ())
        raise Failure(f"the meter's {name} has a bad buffer: {error}") from None
    scalers = await _scalers(session, name, profile, listed, chosen)
    pairs = zip(chosen, scalers, strict=True)
    return Profile(
        tuple(Column(_name(each), scaler.symbol if scaler else "", each) for each, scaler in pairs),
        tuple(tuple(map(_scaled, row, scalers)) for row in rows),
    )


def _chosen(operation: ReadProfile, columns: Columns) -> Columns:
    chosen: list[CaptureObject] = []
    for name in operation.columns:
        logical_name, index = items.locate_column(name)
        found = [
            column
            for column in columns
            if column.logical_name == logical_name and index in (None, column.attribute_index)
        ]
        if not found:
            offered = ", ".join(map(_name, columns)) or "none"
            raise Failure(f"{operation.profile} has no column {name}; it has {offered}")
        chosen += found
    return chosen or columns


async def _rows(
    session: Session,
    name: str,
    profile: Instance,
    choice: Range | Entries,
    columns: Columns,
    chosen: Columns,
    period_s: int,
) -> list[Row]:
    """The chosen rows and columns, whichever part of the choosing the meter does."""
    buffer = profile.attribute("buffer")
    selection, sent = choice.ask(columns, chosen) if session.can_select else (None, columns)
    try:
        entries = buffers.entries_of(await session.get(name, buffer, selection))
    except Refused:
        if len(sent) == len(columns):
            raise
        selection, sent = choice.ask(columns, columns)
        entries = buffers.entries_of(await session.get(name, buffer, selection))
    if entries and len(entries[0]) == len(columns):
        sent = columns
    rows = buffers.expand(entries, sent, period_s, session.settings.opposite_deviation)
    rows = choice.keep(rows, sent, selection is not None)
    if chosen == columns:
        return rows
    positions = [sent.index(column) for column in chosen]
    return [[row[position] for position in positions] for row in rows]


async def _scalers(
    session: Session, name: str, profile: Instance, listed: Data, chosen: Sequence[CaptureObject]
) -> list[ScalerUnit | None]:
    """Each column's scaler. The same request checks that the columns are still as `listed`."""
    places = [buffers.location_of(column).scaler_unit for column in chosen]
    wanted = [profile.attribute("capture_objects"), *filter(None, places)]
    answers = dict(zip(wanted, await session.get_list(name, wanted), strict=True))
    if readings.accepted(name, answers[wanted[0]]) != listed:
        raise Setback(f"the columns of {name} changed while it was read")
    return [
        readings.scaler_unit_of(_name(column), answers[place]) if place else None
        for column, place in zip(chosen, places, strict=True)
    ]


def _scaled(value: Any, scaler_unit: ScalerUnit | None) -> Any:
    if scaler_unit and type(value) in (int, float):
        return scaler_unit.quantity(value).value
    return value


def _name(column: CaptureObject) -> str:
    _, logical_name, index, element = column
    name = _NAMES.get((logical_name, index))
    name = name or (str(logical_name) if index == 2 else f"{logical_name}/{index}")
    return f"{name}[{element}]" if element else name
