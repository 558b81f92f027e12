"""A table that was asked for by name, or one field of it, in units where it has them."""

from typing import Any

from nodes.hes.errors import Failure
from nodes.readers.base import Fields
from nodes.readers.c12 import logs, registers
from nodes.readers.c12.fields import SURPLUS, UNUSED, fields_of
from nodes.readers.c12.load_profile import LoadProfile
from nodes.readers.c12.names import Named
from nodes.readers.c12.remote_tables import RemoteTables, Uninterpretable, ends_early
from protocols.c12.tables import Table, declare
from protocols.c12.tables.declarations import path_text
from protocols.c12.tables.shapes import pick


async def show(tables: RemoteTables, named: Named) -> Fields:
    if named.table is None:
        return fields_of({"hex": await tables.octets(named.id)})
    value, problem = await _interpret(tables, named.table)
    if named.field is None:
        return fields_of(value, problem=problem)
    path = named.field.path
    try:
        part = pick(value, path)
    except LookupError:
        part = UNUSED
    if part is UNUSED:
        raise Failure(problem or f"this meter's {named.table} has no {path_text(path)} in use")
    return fields_of(part, path, problem if isinstance(part, dict | list) else "")


async def _interpret(tables: RemoteTables, table: Table) -> tuple[Any, str]:
    """A table that the user has declared anew is shown just as it is declared."""
    is_standard = table is declare().get(table.id)
    if is_standard and table.id == 64:
        return await (await LoadProfile.of(tables)).table()
    try:
        value, ended_in, surplus = await tables.decode(table)
    except Uninterpretable as failure:
        return {"hex": await tables.octets(table.id)}, str(failure)
    value = value or {}
    if is_standard and table.id in registers.SELECTIONS:
        value = await registers.in_units(tables, table.id, value)
    elif is_standard and table.id in logs.FLAGS and ended_in is None:
        value = logs.in_use(table.id, value)
    if surplus:
        value = {**value, SURPLUS: surplus}
    return value, "" if ended_in is None else ends_early(table.id, ended_in)
