"""The tables that hold bytes of their own: the fixed ones, and those that clients write."""

from collections.abc import Mapping
from typing import Any

from nodes.messages import MeterConfig
from nodes.meter.c12.tables import setup
from nodes.metering.errors import BadInput
from nodes.metering.records import Records
from protocols.c12.access import MANUFACTURER, Code, Refusal
from protocols.c12.tables import DeclarationError, Known, LayoutError, Table, declare
from protocols.c12.tables.shapes import Shape, check_decodable

MAX_WRITABLE_SIZE = 0xFFFF
MAX_MANUFACTURER_TABLE = 255 * 8 - 1
"""The last that ST0 can list."""

_KEPT = (5, 6)


class Stock:
    """What cannot be served as it is declared, or as it was stored, is a `BadInput`."""

    def __init__(self, config: MeterConfig, kept: Records) -> None:
        try:
            self.catalogue = declare(config.tables)
        except DeclarationError as error:
            raise BadInput(f"the declaration of the tables, {error}") from None
        self._config = config
        self._kept = kept
        self._settings: dict[int, dict[str, Any]] = {}
        self._fixed: dict[Table, tuple[bytes, Any]] = {}
        for table in self.catalogue.values():
            if table is not declare().get(table.id):
                self._check(table)

    def is_writable(self, table: Table) -> bool:
        return table.is_manufacturers or table.id in _KEPT

    def known(self, table: Table) -> Known:
        """The values of what it needs."""
        known: dict[Table, Any] = {}
        for need in table.needs:
            if need.id in setup.FIXED:
                known[need] = self._fixed_table(need, known)[1]
            else:
                known[need] = need.decode(known, self._written(need, known)).value
        return known

    def shape(self, table: Table) -> Shape:
        return table.shape(self.known(table))

    def read(self, table: Table) -> bytes:
        known = self.known(table)
        if table.id in setup.FIXED:
            return self._fixed_table(table, known)[0]
        return self._written(table, known)

    def write(self, table: Table, octets: bytes, offset: int | None) -> None:
        """A partial write may change a length. The table is then cut, or filled with zeros."""
        known = self.known(table)
        if offset is not None:
            old = self._written(table, known)
            if offset + len(octets) > len(old):
                raise Refusal(Code.IAR)
            octets = _fitted(table, known, old[:offset] + octets + old[offset + len(octets) :])
        elif len(octets) != len(_fitted(table, known, octets)):
            raise Refusal(Code.ONP)
        self._kept[table.id] = octets

    def _written(self, table: Table, known: Known) -> bytes:
        if table.id in self._kept or table.is_manufacturers:
            return _fitted(table, known, self._kept.get(table.id, b""))
        return table.encode(known, {})

    def _fixed_table(self, table: Table, known: Known) -> tuple[bytes, Any]:
        if table not in self._fixed:
            octets = table.encode(known, self._values()[table.id])
            self._fixed[table] = octets, table.decode(known, octets).value
        return self._fixed[table]

    def _values(self) -> Mapping[int, Mapping[str, Any]]:
        if not self._settings:
            own = [x - MANUFACTURER for x in self.catalogue if x & MANUFACTURER]
            listed = [x for x in own if x <= MAX_MANUFACTURER_TABLE]
            self._settings = setup.fixed_values(self._config, list(declare()), listed)
        return self._settings

    def _check(self, table: Table) -> None:
        if not table.is_manufacturers:
            raise BadInput(
                f"a meter has its own standard tables, so it cannot take {table} {table.name}; "
                "declare a manufacturer table, as in TABLE MT1"
            )
        if table.id - MANUFACTURER > MAX_MANUFACTURER_TABLE:
            raise BadInput(f"ST0 cannot list {table}; the last is MT{MAX_MANUFACTURER_TABLE}")
        for need in table.needs:
            if not (need.id in setup.FIXED or self.is_writable(need)):
                raise BadInput(f"{table} cannot take its layout from {need}, which is no setting")
        stored = self._kept.get(table.id)
        # Beside a table that it needs, and that was written later, it may be of any size.
        if stored is not None and any(map(self.is_writable, table.needs)):
            return
        try:
            size = len(self.read(table))
        except LayoutError as error:
            raise BadInput(f"the meter cannot have {table} {table.name}: {error}") from None
        if stored is not None and len(stored) != size:
            raise BadInput(
                f"{table} is stored with {len(stored)} bytes, but declared with {size}; "
                "declare it as before, or give another state folder"
            )


def _fitted(table: Table, known: Known, octets: bytes) -> bytes:
    shape = table.shape(known, octets)
    if shape.size > MAX_WRITABLE_SIZE:
        raise LayoutError(f"it would have {shape.size} bytes; the limit is {MAX_WRITABLE_SIZE}")
    check_decodable(shape)
    return octets[: shape.size].ljust(shape.size, b"\0")
