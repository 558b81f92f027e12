"""The standard tables, together with those that a user has declared."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

from protocols.c12.tables import standard
from protocols.c12.tables.declarations import Type
from protocols.c12.tables.parser import Parser
from protocols.c12.tables.table import Table


class Catalogue(Mapping[int, Table]):
    """Tables by their id."""

    def __init__(self, types: Mapping[str, Type], by_name: Mapping[str, Table]) -> None:
        self.types = types
        self.by_name = by_name
        self._by_id = {table.id: table for table in by_name.values()}

    def __getitem__(self, table: int) -> Table:
        return self._by_id[table]

    def __iter__(self) -> Iterator[int]:
        return iter(self._by_id)

    def __len__(self) -> int:
        return len(self._by_id)


def declare(text: str = "") -> Catalogue:
    """The standard tables and those in `text`. It is parsed once, so call this before forking."""
    return _with_users(text) if text else _standard()


@lru_cache(maxsize=1)
def _standard() -> Catalogue:
    return _extended(Catalogue({}, {}), standard.TEXT)


@lru_cache(maxsize=64)
def _with_users(text: str) -> Catalogue:
    return _extended(_standard(), text)


def _extended(base: Catalogue, text: str) -> Catalogue:
    parser = Parser(text, base.types, base.by_name)
    parser.parse()
    return Catalogue(parser.types, parser.tables)
