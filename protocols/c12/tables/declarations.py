"""Types as they are declared, before any meter has given them sizes."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from protocols.c12.tables.errors import hint
from protocols.c12.tables.expressions import Expression

Path = tuple[str | int, ...]
"""The way to a value in a table: names of fields, and indexes into arrays."""


class Builtin(NamedTuple):
    """Such as UINT16, or with a `length` STRING(20)."""

    name: str
    length: Expression | None = None


class BitRange(NamedTuple):
    """A member of a bit field. Its `name` is UINT, BOOL or FILL."""

    name: str
    low: int
    high: int

    @property
    def mask(self) -> int:
        return (2 << self.high) - (1 << self.low)


class ArrayOf(NamedTuple):
    length: Expression
    element: "Type"


class Field(NamedTuple):
    name: str
    type: "Type"


class Branch(NamedTuple):
    condition: Expression
    members: "tuple[Member, ...]"


class Choice(NamedTuple):
    """An IF or a SWITCH. The first branch whose condition holds is taken."""

    branches: tuple[Branch, ...]


class Packed(NamedTuple):
    """A record, or with a `size` in bytes a bit field."""

    members: "tuple[Member, ...]"
    size: int | None = None


Member = Field | Choice
Type = Builtin | BitRange | ArrayOf | Packed


class Found(NamedTuple):
    """A field has several `types` if it is declared in several branches."""

    path: Path
    types: tuple[Type, ...]


def path_text(path: Path) -> str:
    return "".join(f"[{x}]" if isinstance(x, int) else f".{x}" for x in path).removeprefix(".")


def parse_path(text: str) -> Path:
    """The reverse of `path_text`."""
    if not re.fullmatch(r"\w+(\.\w+|\[\d{1,9}\])*", text, re.ASCII):
        raise ValueError(f"{text!r} is no field; write one as in UOM_ENTRY[0].ID_CODE")
    steps = re.findall(r"\[(\d+)\]|(\w+)", text)
    return tuple(int(index) if index else name.upper() for index, name in steps)


def fields_of(members: Iterable[Member]) -> Iterator[Field]:
    """Those of every branch."""
    for member in members:
        if isinstance(member, Field):
            yield member
        else:
            for branch in member.branches:
                yield from fields_of(branch.members)


def find(root: Type, steps: Path, table: str) -> Found:
    """As in the standard, the names of the records around a field may be left out."""
    found = Found((), (root,))
    for step in steps:
        where = path_text((table, *found.path))
        elements = tuple(x.element for x in found.types if isinstance(x, ArrayOf))
        if isinstance(step, int):
            if not elements:
                raise ValueError(f"{where} is no array, so it has no [{step}]")
            found = Found((*found.path, step), elements)
        elif elements:
            raise ValueError(f"{where} is an array; name an element, as in {where}[0].{step}")
        else:
            found = _only(
                [x for each in found.types for x in _within(each, found.path)], step, where
            )
    return found


def _within(outer: Type, path: Path) -> Iterator[Found]:
    """Every field that is in no array."""
    if isinstance(outer, Packed):
        for name, inner in fields_of(outer.members):
            if not is_filler(inner):
                yield Found((*path, name), (inner,))
                yield from _within(inner, (*path, name))


def _only(fields: Sequence[Found], name: str, where: str) -> Found:
    named = [each for each in fields if each.path[-1] == name]
    if not named:
        names = list(dict.fromkeys(str(each.path[-1]) for each in fields))
        listed = f"it has {', '.join(names[:8])}{', ...' * (len(names) > 8)}"
        advice = hint(name, names, listed if names else "it is a single value")
        raise ValueError(f"{where} has no field {name}; {advice}")
    nearest = min(len(each.path) for each in named)
    paths = list(dict.fromkeys(each.path for each in named if len(each.path) == nearest))
    if len(paths) > 1:
        first, second = map(path_text, paths[:2])
        raise ValueError(f"{where} has {name} more than once; write {first} or {second}")
    return Found(paths[0], tuple(each.types[0] for each in named if each.path == paths[0]))


def is_filler(declared: Type) -> bool:
    while isinstance(declared, ArrayOf):
        declared = declared.element
    return isinstance(declared, Builtin | BitRange) and declared.name.startswith("FILL")
