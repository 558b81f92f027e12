"""The operations that a `Reader` can carry out. Each is safe to repeat."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from nodes.families import reader_of
from nodes.hes import values
from nodes.hes.clock_sync import ClockSync
from nodes.hes.doubts import doubt_about
from nodes.hes.errors import Failure, Setback
from nodes.hes.notes import Notes
from nodes.messages import (
    Operation,
    Read,
    ReadProfile,
    SyncClock,
    Table,
    Target,
    Write,
)
from nodes.readers.base import Fields, Options, Reader
from nodes.readers.checks import check
from nodes.readers.profiles import read_profile


class Told(NamedTuple):
    """A value, which prints as it does from a DLMS meter."""

    value: Any

    def __str__(self) -> str:
        return values.show(self.value)


def reader_for(target: Target, timeout_s: float, options: Options | None = None) -> Reader:
    return reader_of(target.protocol)(target, timeout_s, options)


def attempt_at(
    operation: Operation, reader: Reader, doubt: Callable[[str], None], notes: Notes
) -> Callable[[], Awaitable[str | Table]]:
    if isinstance(operation, SyncClock):
        return ClockSync(operation, reader, doubt, notes).attempt
    return partial(_attempt, operation, reader, doubt)


async def read_each(reader: Reader, names: Sequence[str]) -> list[Told | Failure]:
    """A table that ends early is a failure here."""

    def told(answer: Any) -> Told | Failure:
        if isinstance(answer, Setback):
            raise answer
        if isinstance(answer, Fields) and answer.problem:
            return Failure(answer.problem)
        return answer if isinstance(answer, Failure) else Told(answer)

    return [told(answer) for answer in await reader.read(names)]


async def _attempt(
    operation: Operation, reader: Reader, doubt: Callable[[str], None]
) -> str | Table:
    try:
        check(operation, reader.target)
    except ValueError as error:
        raise Failure(str(error)) from None
    await reader.open()
    if isinstance(operation, ReadProfile):
        return (await read_profile(reader, operation)).table()
    if isinstance(operation, Write):
        doubt(doubt_about(operation))
        await reader.write(operation.item.name, operation.value)
        return ""
    assert isinstance(operation, Read)
    (answer,) = await read_each(reader, [operation.item.name])
    if isinstance(answer, Failure):
        raise answer
    return str(answer)
