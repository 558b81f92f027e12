"""A list in a table that the meter goes on filling while it is read: a profile, or a log."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

from nodes.hes.errors import Failure, Setback
from nodes.readers.c12.remote_tables import RemoteTables, ends_early, too_long
from protocols.c12.access import Refusal
from protocols.c12.tables import Table, shapes
from protocols.c12.tables.layout import MAX_SIZE
from protocols.c12.tables.shapes import MAX_VALUES, Array, Place

MAX_PASSES = 4

Found = TypeVar("Found")


class Position(NamedTuple):
    """`valid` elements are in use. The newest is element `last`, and has `filled` intervals."""

    valid: int
    last: int
    sequence: int
    is_descending: bool
    filled: int = 0

    def element(self, age: int, capacity: int) -> int:
        """This holds for a circular list and for a queue alike."""
        return (self.last + (age if self.is_descending else -age)) % capacity


class Short(Failure):
    """The table ended early. `so_far` is what there was of that `element`."""

    def __init__(self, message: str, element: int, so_far: Any) -> None:
        super().__init__(message)
        self.element = element
        self.so_far = so_far


class Ring:
    """Elements go by their age, and the newest has 0. `held` has those that have been read."""

    def __init__(self, tables: RemoteTables, table: Table, field: str, place: Place) -> None:
        assert isinstance(place.shape, Array)
        self.position = Position(0, 0, 0, False)
        self.held: dict[int, Any] = {}
        self._tables = tables
        self._table = table
        self._field = field
        self._offset, self._array = place.offset, place.shape

    @classmethod
    async def at(cls, tables: RemoteTables, table: Table, field: str) -> "Ring":
        shape = await tables.shape(table)
        with tables.interpreting(table):
            ring = cls(tables, table, field, shapes.locate(shape, (field,)))
            shapes.check_decodable(ring._array.element)
        return ring

    def element(self, age: int) -> int:
        return self.position.element(age, self._array.length)

    async def check_size(self) -> None:
        """Some padding is let pass, but not room for one more byte in each element."""
        beyond = self._offset + self._array.size + self._array.length - 1
        with suppress(Refusal):
            if beyond < MAX_SIZE and await self._tables.session.read(self._table.id, beyond, 1):
                raise Failure(too_long(self._table.id))

    async def steadily(
        self, locate: Callable[[], Awaitable[Position]], walk: Callable[[], Awaitable[Found]]
    ) -> Found:
        """What `walk` finds while the position stays. Only what has changed is read again."""
        self._move(await locate())
        for _ in range(MAX_PASSES):
            found = await walk()
            if not self.position.valid or (position := await locate()) == self.position:
                return found
            self._move(position)
        raise Setback(f"{self._table} moved on each of the {MAX_PASSES} times that it was read")

    async def fetch(self, ages: range) -> list[Any]:
        """Those of them that are in use, newest first. Neighbours are read together."""
        ages = range(ages.start, min(ages.stop, self.position.valid))
        missing = {self.element(age): age for age in ages if age not in self.held}
        shape = self._array.element
        if (len(self.held) + len(missing)) * shape.values > MAX_VALUES:
            raise Failure(f"that much of {self._table} is over {MAX_VALUES} values; ask for less")
        for _, run in groupby(enumerate(sorted(missing)), lambda pair: pair[1] - pair[0]):
            elements = [element for _, element in run]
            offset, size = self._offset + elements[0] * shape.size, len(elements) * shape.size
            octets = await self._tables.part(self._table.id, offset, size)
            for place, element in enumerate(elements):
                own = Place(place * shape.size, shape).cut(octets)
                value, ended_in, _ = shapes.decode(shape, own)
                if ended_in is not None:
                    path = (self._field, element, *ended_in)
                    raise Short(ends_early(self._table.id, path), element, value)
                self.held[missing[element]] = value
        return [self.held[age] for age in ages]

    def _move(self, new: Position) -> None:
        capacity, steps = self._array.length, new.sequence - self.position.sequence
        if new.valid > capacity or (new.valid and new.last >= capacity):
            raise Failure(
                f"{self._table} has room for {capacity} elements, but the meter says that "
                f"{new.valid} are in use and that the newest is element {new.last}"
            )
        self.held = {
            age + steps: value
            for age, value in self.held.items()
            if age
            and steps >= 0
            and age + steps < new.valid
            and new.element(age + steps, capacity) == self.element(age)
        }
        self.position = new
