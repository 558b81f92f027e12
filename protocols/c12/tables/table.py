"""One declared table: what it depends on, and how it encodes and decodes."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from protocols.c12.access import MANUFACTURER, table_name
from protocols.c12.tables import declarations as declared
from protocols.c12.tables import shapes
from protocols.c12.tables.declarations import Path, Type, path_text
from protocols.c12.tables.errors import DeclarationError, LayoutError
from protocols.c12.tables.expressions import Expression, Reference, terms
from protocols.c12.tables.formats import SAME_EVERYWHERE, Formats
from protocols.c12.tables.layout import Layout
from protocols.c12.tables.shapes import Bits, Decoded, Shape, pick

MAX_DEPTH = 16
MAX_PARTS = 4096
"""Fields and terms of expressions, counting a type each time it is used, and an array's once."""

Known = Mapping["Table", Any]
"""The decoded values of tables."""


class _Link(NamedTuple):
    table: "Table"
    path: Path


class Table:
    """`needs` are the tables that its layout depends on, each after those that it needs itself.

    If it `sizes_itself`, its layout also takes its own earlier fields.
    """

    needs: tuple["Table", ...]
    _rank: int

    def __init__(
        self, number: int, name: str, of: Type, earlier: Mapping[str, "Table"], line: int
    ) -> None:
        self.id = number
        self.name = name
        self.type = of
        self._line = line
        self._references: list[tuple[Reference, int]] = []
        self._order: dict[Path, int] = {}
        self._found: dict[Path, declared.Found] = {}
        self._parts = 0
        self._takes_formats = False
        self._survey(of, (), 0)
        self._links = {x: self._link(x, before, earlier) for x, before in self._references}
        tables = {link.table for link in self._links.values()}
        self._st0 = earlier["GEN_CONFIG_TBL"] if self._takes_formats and number else None
        direct = (tables | {self._st0} if self._st0 else tables) - {self}
        needs = direct.union(*(table.needs for table in direct))
        self._rank = max((table._rank + 1 for table in direct), default=0)
        self.needs = tuple(sorted(needs, key=lambda table: (table._rank, table.id)))
        self.sizes_itself = self in tables

    def __str__(self) -> str:
        return table_name(self.id)

    @property
    def is_manufacturers(self) -> bool:
        return bool(self.id & MANUFACTURER)

    def find(self, field: str) -> declared.Found:
        """Such as UOM_ENTRY[0].ID_CODE. `ValueError` if no meter could have it."""
        return declared.find(self.type, declared.parse_path(field), str(self))

    def shape(self, known: Known, octets: bytes = b"") -> Shape:
        """Its own fields count as zero where `octets` ends before them."""

        def own(path: Path, layout: Layout) -> Any:
            place = layout.placed.get(path) or layout.placed[path[:-1]]
            if path not in layout.placed and not isinstance(place.shape, Bits):
                raise LookupError(path)
            value = place.shape.decode(place.cut(octets).ljust(place.shape.size, b"\0"))
            return value if path in layout.placed else pick(value, path[-1:])

        return self._lay_out(known, own)

    def decode(self, known: Known, octets: bytes) -> Decoded:
        return shapes.decode(self.shape(known, octets), octets)

    def encode(self, known: Known, value: Mapping[str, Any]) -> bytes:
        """What `value` leaves out is blank, but it must have the fields that size the table."""
        shape: Any = self._lay_out(known, lambda path, _: pick(value, path))
        return bytes(shape.encode(value))

    def _lay_out(self, known: Known, own: Callable[[Path, Layout], Any]) -> Shape:
        def look_up(reference: Reference) -> Any:
            table, path = self._links[reference]
            try:
                return own(path, layout) if table is self else pick(known[table], path)
            except LookupError:
                raise LayoutError(f"{table} does not give {path_text(path)}") from None

        layout = Layout(Formats.of(known[self._st0]) if self._st0 else Formats(), look_up)
        return layout.shape(self.type)

    def _survey(self, of: Type, path: Path, depth: int) -> None:
        self._count(depth)
        if isinstance(of, declared.Builtin):
            self._takes_formats |= of.name not in SAME_EVERYWHERE
            self._note(of.length or 0, depth)
        elif isinstance(of, declared.ArrayOf):
            self._note(of.length, depth)
            self._survey(of.element, (*path, 0), depth + 1)
        elif isinstance(of, declared.Packed):
            self._takes_formats |= (of.size or 0) > 1
            self._survey_members(of.members, path, depth + 1)
            if of.size:  # Its members are known only once it is whole.
                for field in declared.fields_of(of.members):
                    self._order.setdefault((*path, field.name), self._parts)
        if not isinstance(of, declared.BitRange):
            self._order.setdefault(path, self._parts)

    def _survey_members(self, members: Iterable[declared.Member], path: Path, depth: int) -> None:
        for member in members:
            if isinstance(member, declared.Field):
                self._survey(member.type, (*path, member.name), depth)
                continue
            for condition, within in member.branches:
                self._note(condition, depth)
                self._survey_members(within, path, depth + 1)

    def _note(self, expression: Expression, depth: int) -> None:
        for term in terms(expression):
            if isinstance(term, Reference):
                self._references.append((term, self._parts))
            self._count(depth)

    def _count(self, depth: int) -> None:
        self._parts += 1
        if depth > MAX_DEPTH:
            raise DeclarationError(self._line, f"{self.name} nests more than {MAX_DEPTH} deep")
        if self._parts > MAX_PARTS:
            message = f"{self.name} has more than {MAX_PARTS} fields and terms; use arrays"
            raise DeclarationError(self._line, message)

    def _link(self, reference: Reference, before: int, earlier: Mapping[str, "Table"]) -> _Link:
        table = self if reference.table == self.name else earlier.get(reference.table)
        try:
            if table is None:
                raise ValueError(f"{self.name} needs {reference.table}; declare that one first")
            if (names := reference.names) not in table._found:
                table._found[names] = declared.find(table.type, names, table.name)
            path, types = table._found[names]
            if table is self and self._order[path] > before:
                raise ValueError(f"{reference} is used before it comes; move it up")
            _check_use(reference, types)
        except ValueError as error:
            raise DeclarationError(reference.line, str(error)) from None
        return _Link(table, path)


def _check_use(reference: Reference, types: Iterable[Type]) -> None:
    for each in types:
        name = each.name if isinstance(each, declared.Builtin | declared.BitRange) else ""
        if reference.member is not None:
            if name != "SET":
                raise ValueError(f"{reference} is no SET, so it takes no [ ]")
        elif name == "SET":
            raise ValueError(f"{reference} is a SET; ask for a member, as in {reference}[1]")
        elif not name.startswith(("UINT", "INT", "BOOL")):
            raise ValueError(f"{reference} is no whole number or flag")
