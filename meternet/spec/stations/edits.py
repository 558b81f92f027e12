"""What the control API has added to the fleet that the files describe, and deleted from it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass(frozen=True)
class Options:
    """`switches` are set over the template's, by their names in `TemplateKeys`."""

    urls: tuple[str, ...] = field(default=(), repr=False)
    switches: tuple[tuple[str, bool], ...] = ()


class Origin(NamedTuple):
    """A station's template, by the name that the control API has for it, and its index there."""

    template: str
    number: int


class Addition(NamedTuple):
    origin: Origin
    options: Options


@dataclass(frozen=True)
class Edits:
    """An addition stands in for a station of the files that has the same origin."""

    added: tuple[Addition, ...] = ()
    deleted: frozenset[Origin] = frozenset()

    def without(self, origins: Iterable[Origin]) -> "Edits":
        gone = frozenset(origins)
        kept = tuple(each for each in self.added if each.origin not in gone)
        return Edits(kept, self.deleted | gone)
