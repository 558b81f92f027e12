"""Changing a meter: a whole table, one field, or a procedure through ST7 and ST8."""

import asyncio
from collections.abc import Mapping
from typing import Any

from nodes.hes.errors import Failure, Setback
from nodes.readers.c12 import transfer
from nodes.readers.c12.names import Named
from nodes.readers.c12.remote_tables import SETTINGS, RemoteTables, ends_early
from protocols.c12.access import Code, Refusal
from protocols.c12.tables import Table, declare
from protocols.c12.tables.codes import Procedure, Result
from protocols.c12.tables.declarations import BitRange, Builtin, Path, Type
from protocols.c12.tables.formats import Formats
from protocols.c12.tables.layout import MAX_SIZE, Layout
from protocols.c12.tables.scalars import Scalar
from protocols.c12.tables.shapes import Bits, Shape, locate

MAX_POLLS = 10
"""How often ST8 is read while a procedure is not yet completed."""

_RESULTS = {result.value: result.name.lower().replace("_", " ") for result in Result}


class _DependsOnMeter(Exception):
    """Only the meter can say how long a field is."""


def check(named: Named, value: str | bytes) -> None:
    """`ValueError` if no meter could take it."""
    if named.field is None:
        if isinstance(value, str):
            advice = (
                "one of its fields takes text" if named.table else "declare it to write a field"
            )
            raise ValueError(f"a whole table takes bytes; {advice}")
        if not 0 < len(value) <= MAX_SIZE:
            raise ValueError(f"a table has 1 to {MAX_SIZE} bytes")
    elif isinstance(value, str):
        problems = [_problem(each, value) for each in named.field.types]
        if all(problems):
            raise ValueError(problems[-1])


def _problem(of: Type, text: str) -> str:
    def look_up(_: object) -> int:
        raise _DependsOnMeter

    if not isinstance(of, Builtin | BitRange):
        return "it has several values; name one of them"
    try:
        if isinstance(of, BitRange):
            _encode(Bits(4, "little", {"": of}), "", text, b"")
        else:
            _encode(Layout(Formats(), look_up).shape(of), None, text, b"")
    except _DependsOnMeter:
        pass
    except ValueError as error:
        return str(error)
    return ""


async def write_table(tables: RemoteTables, named: Named, value: str | bytes) -> None:
    """`ValueError` if this meter's table cannot take it."""
    try:
        if named.table and named.field:
            await _write_field(tables, named.table, named.field.path, value)
        elif isinstance(value, bytes):
            await _check_size(tables, named.table, value)
            with transfer.refusals("writing", named.id):
                await transfer.write(tables.session, named.id, value)
    finally:
        tables.refresh(SETTINGS if named.id in SETTINGS else ())


async def _check_size(tables: RemoteTables, table: Table | None, octets: bytes) -> None:
    """The meter judges a single write. Of several, it would take the first and refuse the last."""
    if table and len(octets) > tables.session.largest_write:
        size = table.shape(await tables.known(table), octets).size
        if size != len(octets):
            raise ValueError(f"it takes {size} bytes, not {len(octets)}")


async def _write_field(tables: RemoteTables, table: Table, path: Path, value: str | bytes) -> None:
    whole = await tables.shape(table)
    offset, shape = locate(whole, path)
    is_member = isinstance(shape, Bits) and locate(whole, path[:-1]).shape is shape
    old = await tables.part(table.id, offset, shape.size) if is_member else b""
    if is_member and len(old) < shape.size:
        raise Failure(ends_early(table.id, path))
    octets = _encode(shape, str(path[-1]) if is_member else None, value, old)
    with transfer.refusals("writing", table.id):
        try:
            await transfer.write(tables.session, table.id, octets, offset)
        except Refusal as refusal:
            if refusal.code != Code.SNS:
                raise
            old = await tables.octets(table.id, whole.size)
            if len(old) < offset + shape.size:
                raise Failure(ends_early(table.id, path)) from None
            await tables.session.write(table.id, old[:offset] + octets + old[offset + shape.size :])


def _encode(shape: Shape, member: str | None, value: str | bytes, old: bytes) -> bytes:
    if isinstance(shape, Bits) and member is not None:
        if isinstance(value, bytes):
            raise ValueError("a member of a bit field takes text")
        return shape.encode({member: shape.parse(member, value)}, old)
    if isinstance(value, str):
        if not isinstance(shape, Scalar):
            raise ValueError("it has several values; name one of them")
        return shape.encode(shape.parse(value))
    if len(value) != shape.size:
        raise ValueError(f"it takes {shape.size} bytes, not {len(value)}")
    return value


async def run_procedure(
    tables: RemoteTables, procedure: Procedure, sequence: int, parameters: Mapping[str, Any]
) -> None:
    """`ValueError` if the meter's formats cannot hold the parameters."""
    st7, what = declare()[7], f"procedure {procedure.value}"
    proc = {"TBL_PROC_NBR": procedure, "STD_VS_MFG_FLAG": False, "SELECTOR": 0}
    request = st7.encode(await tables.known(st7), {"PROC": proc, "SEQ_NBR": sequence, **parameters})
    with transfer.refusals("writing", st7.id):
        await tables.session.write(st7.id, request)
    for poll in range(MAX_POLLS):
        await asyncio.sleep(poll * tables.session.timeout_s / MAX_POLLS**2)
        tables.refresh()
        response = await tables.values(8)
        if (response["PROC"] | {"SELECTOR": 0}, response["SEQ_NBR"]) != (proc, sequence):
            raise Setback(f"ST8 has the result of another request than our {what}")
        result = response["RESULT_CODE"]
        if result == Result.COMPLETED:
            return
        if result != Result.NOT_YET_COMPLETED:
            kind = Setback if result == Result.TIMING_CONSTRAINT else Failure
            raise kind(f"{what} refused: result {result} ({_RESULTS.get(result, 'unknown')})")
    raise Setback(f"{what} was accepted, but has not been completed")
