"""From a declared type to its shape in one meter."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from protocols.c12.tables import declarations as declared
from protocols.c12.tables.declarations import Path, Type, is_filler
from protocols.c12.tables.errors import LayoutError
from protocols.c12.tables.expressions import Expression, Reference, evaluate
from protocols.c12.tables.formats import PLAIN, WITH_LENGTH, Formats
from protocols.c12.tables.scalars import Set
from protocols.c12.tables.shapes import Array, Bits, Place, Record, Shape

MAX_SIZE = 1 << 24
"""As far as an offset can reach."""


class Layout:
    """A field that takes no room is left out, but for a set, which is then empty.

    `placed` has the fields so far, for a `look_up` that reads the table's own bytes.
    """

    def __init__(self, formats: Formats, look_up: Callable[[Reference], Any]) -> None:
        self.placed: dict[Path, Place] = {}
        self._formats = formats
        self._look_up = look_up

    def shape(self, of: Type, path: Path = (), offset: int = 0) -> Shape:
        shape: Shape
        match of:
            case declared.Builtin(name, None):
                shape = PLAIN[name](self._formats)
            case declared.Builtin(name, length) if length is not None:
                shape = WITH_LENGTH[name](self._formats, self._length(length, path))
            case declared.ArrayOf(length, element):
                shape = Record(0, {})
                if count := self._length(length, path):
                    shape = Array(count, self.shape(element, (*path, 0), offset))
            case declared.Packed(members, None):
                shape = self._record(members, path, offset)
            case declared.Packed(members, int(size)):
                ranges = {
                    name: bits
                    for name, bits in self._present(members)
                    if isinstance(bits, declared.BitRange) and not is_filler(bits)
                }
                shape = Bits(size, self._formats.order, ranges)
        if shape.size > MAX_SIZE:
            raise LayoutError(f"it would have {shape.size} bytes, more than offsets can reach")
        return shape

    def _record(self, members: Iterable[declared.Member], path: Path, offset: int) -> Record:
        fields, size = {}, 0
        for name, inner in self._present(members):
            shape = self.shape(inner, (*path, name), offset + size)
            if (shape.size or isinstance(shape, Set)) and not is_filler(inner):
                fields[name] = Place(size, shape)
                self.placed[(*path, name)] = Place(offset + size, shape)
            size += shape.size
        return Record(size, fields)

    def _present(self, members: Iterable[declared.Member]) -> Iterator[declared.Field]:
        names = set()
        for field in self._chosen(members):
            if field.name in names and not is_filler(field.type):
                raise LayoutError(f"it would have the field {field.name} twice")
            names.add(field.name)
            yield field

    def _chosen(self, members: Iterable[declared.Member]) -> Iterator[declared.Field]:
        for member in members:
            if isinstance(member, declared.Field):
                yield member
                continue
            for condition, within in member.branches:
                if evaluate(condition, self._look_up):
                    yield from self._chosen(within)
                    break

    def _length(self, expression: Expression, path: Path) -> int:
        length = evaluate(expression, self._look_up)
        if not 0 <= length <= MAX_SIZE:
            raise LayoutError(f"{declared.path_text(path)} would have a length of {length}")
        return length
