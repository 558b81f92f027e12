"""A meter's tables as one session sees them. Each is fetched once, after those that it needs."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from nodes.hes.errors import Failure
from nodes.readers.c12 import transfer
from nodes.readers.c12.session import Session
from protocols.c12.access import table_name
from protocols.c12.tables import Known, LayoutError, Table, declare
from protocols.c12.tables.declarations import Path, path_text
from protocols.c12.tables.shapes import Decoded, Shape, check_decodable

SETTINGS = frozenset({0, 11, 12, 16, 21, 22, 27, 51, 61, 62, 71})
"""They are taken to stay as they are while a session lasts, unless it writes."""


class Uninterpretable(Failure):
    """The table has no layout that can be used, though its bytes may be there."""


class RemoteTables:
    """A refusal is remembered as a table is."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self._octets: dict[int, bytes | Failure] = {}
        self._decoded: dict[Table, Decoded] = {}

    def refresh(self, also: Iterable[int] = ()) -> None:
        """Forget all that changes by itself, and `also` these."""
        kept = SETTINGS.difference(also)
        self._octets = {table: x for table, x in self._octets.items() if table in kept}
        self._decoded = {
            table: decoded
            for table, decoded in self._decoded.items()
            if all(each.id in kept for each in (table, *table.needs))
        }

    async def octets(self, table: int, size: int | None = None) -> bytes:
        if table not in self._octets:
            try:
                with transfer.refusals("reading", table):
                    self._octets[table] = await transfer.read_whole(self.session, table, size)
            except Failure as failure:
                self._octets[table] = failure
        if isinstance(octets := self._octets[table], Failure):
            raise octets
        return octets

    async def part(self, table: int, offset: int, size: int) -> bytes:
        """Always from the meter."""
        with transfer.refusals("reading", table):
            return await transfer.read_part(self.session, table, offset, size)

    async def known(self, table: Table) -> Known:
        known: dict[Table, Any] = {}
        for need in table.needs:
            try:
                known[need] = (await self._decode(need, known)).value or {}
            except Failure as failure:
                raise Failure(f"{table} depends on {need}, and {failure}") from None
        return known

    async def shape(self, table: Table) -> Shape:
        known = await self.known(table)
        octets = await self.octets(table.id) if table.sizes_itself else b""
        with self.interpreting(table):
            return table.shape(known, octets)

    async def decode(self, table: Table) -> Decoded:
        return await self._decode(table, await self.known(table))

    async def values(self, number: int) -> dict[str, Any]:
        """Of a standard table, as the standard declares it. It has to be whole."""
        table = declare()[number]
        value, ended_in, _ = await self.decode(table)
        if ended_in is not None:
            raise Failure(ends_early(number, ended_in))
        return dict(value)

    @contextmanager
    def interpreting(self, table: Table) -> Iterator[None]:
        try:
            yield
        except LayoutError as error:
            short = [
                ends_early(need.id, path)
                for need in table.needs
                if need in self._decoded and (path := self._decoded[need].ended_in) is not None
            ]
            message = "; ".join([f"cannot interpret {table}: {error}", *short])
            raise Uninterpretable(message) from None

    async def _decode(self, table: Table, known: Known) -> Decoded:
        if table not in self._decoded:
            with self.interpreting(table):
                size = None
                if not table.sizes_itself:
                    check_decodable(shape := table.shape(known))
                    size = shape.size
                self._decoded[table] = table.decode(known, await self.octets(table.id, size))
        return self._decoded[table]


def ends_early(table: int, path: Path) -> str:
    return f"{table_name(table)} ends early, in {path_text(path) or 'its first field'}"


def too_long(table: int) -> str:
    return f"{table_name(table)} is longer than its layout, so its figures may be out of place"
