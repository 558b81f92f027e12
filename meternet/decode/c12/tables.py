"""Names tables, and interprets one if those that it depends on have passed before it."""

from collections.abc import Hashable
from functools import cache
from typing import Any

from meternet.decode.recent import Recent
from protocols.c12.access import PENDING, table_name
from protocols.c12.tables import LayoutError, Table, declare

SECRET_TABLES = frozenset({42, 45, 46, 47})
"""They hold passwords and keys."""

_MAX_TABLES = 65_536
_MAX_SIZE = 512
"""Of a table that others depend on."""


def title_of(table: int) -> str:
    """Such as ST12 UOM_ENTRY_TBL."""
    declared = declare().get(table)
    return f"{table_name(table)} {declared.name}" if declared else table_name(table)


def is_secret(table: int) -> bool:
    return table & ~PENDING in SECRET_TABLES


@cache
def _needed() -> frozenset[int]:
    return frozenset(need.id for table in declare().values() for need in table.needs)


class SeenTables:
    def __init__(self) -> None:
        self._octets: Recent[tuple[Hashable, int], bytes] = Recent(_MAX_TABLES)

    def note(self, meter: Hashable, table: int, octets: bytes) -> None:
        """`octets` are from the start of a table, and may be all of it."""
        if table in _needed() and len(octets) <= _MAX_SIZE:
            self._octets.put((meter, table), max(octets, self._same(meter, table, octets), key=len))

    def forget(self, meter: Hashable, table: int) -> None:
        self._octets.pop((meter, table), None)

    def fields(self, meter: Hashable, table: int, octets: bytes) -> Any:
        """`None` unless these are a whole table, and its layout is known."""
        if (declared := declare().get(table)) is None:
            return None
        known: dict[Table, Any] = {}
        try:
            for need in declared.needs:
                known[need] = _whole(need, known, self._octets[meter, need.id])
            return _whole(declared, known, octets)
        except (KeyError, LayoutError):
            return None

    def _same(self, meter: Hashable, table: int, start: bytes) -> bytes:
        """What is kept of the table, unless it began otherwise."""
        kept = self._octets.get((meter, table), b"")
        return kept if kept.startswith(start) else b""


def _whole(table: Table, known: dict[Table, Any], octets: bytes) -> Any:
    if table.shape(known, octets).size > len(octets):
        raise LayoutError(f"{table} is not whole")
    return table.decode(known, octets).value
