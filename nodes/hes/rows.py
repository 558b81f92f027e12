"""A profile's rows, whichever protocol brought them."""

from dataclasses import dataclass
from typing import Any

from nodes.hes import values
from nodes.messages import Table


@dataclass(frozen=True)
class Heading:
    """`unit` is empty where there is none."""

    name: str
    unit: str

    def __str__(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


@dataclass(frozen=True)
class Rows:
    """A register's cells are `Decimal`, scaled to their column's unit."""

    columns: tuple[Heading, ...]
    rows: tuple[tuple[Any, ...], ...]

    def table(self) -> Table:
        rows = tuple(tuple(map(values.show, row)) for row in self.rows)
        return Table(tuple(map(str, self.columns)), rows)
