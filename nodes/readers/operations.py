"""The operations that a `Reader` can carry out. Each is safe to repeat."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from nodes.hes import items, values
from nodes.hes.clock_sync import ClockSync
from nodes.hes.doubts import doubt_about
from nodes.hes.errors import Failure
from nodes.hes.notes import Notes
from nodes.messages import (
    Item,
    Operation,
    PushFirmware,
    Read,
    ReadProfile,
    SendApdu,
    SwitchRelay,
    SyncClock,
    Table,
    Target,
    Write,
)
from nodes.readers.base import Fields, Reader
from nodes.readers.kinds import READERS
from nodes.readers.profiles import read_profile

_ONLY_IN_DLMS = {
    PushFirmware: "has no firmware transfer",
    SwitchRelay: "has no command for a relay",
    SendApdu: "takes no DLMS APDU",
}


class Told(NamedTuple):
    """A value, which prints as it does from a DLMS meter."""

    value: Any

    def __str__(self) -> str:
        return values.show(self.value)


def check(operation: Operation, target: Target) -> None:
    """Raise `ValueError`, with a message for the user, if no such meter could carry this out."""
    if target.protocol == "dlms":
        if isinstance(operation, Read | Write | ReadProfile):
            items.check(operation)
        return
    kind = READERS[target.protocol]
    match operation:
        case Read(item):
            kind.check_read(target, _name_of(item))
        case Write(item, value):
            kind.check_write(target, _name_of(item), value)
        case ReadProfile(profile):
            kind.check_profile(target, profile)
            items.check_rows(operation)
        case SyncClock():
            pass
        case _:
            raise ValueError(f"{target.protocol} {_ONLY_IN_DLMS[type(operation)]}")


def attempt_at(
    operation: Operation, reader: Reader, doubt: Callable[[str], None], notes: Notes
) -> Callable[[], Awaitable[str | Table]]:
    if isinstance(operation, SyncClock):
        return ClockSync(operation, reader, doubt, notes).attempt
    return partial(_attempt, operation, reader, doubt)


async def read_each(reader: Reader, names: Sequence[str]) -> list[Told | Failure]:
    """A table that ends early is a failure here."""

    def told(answer: Any) -> Told | Failure:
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


def _name_of(item: Item) -> str:
    if item.class_id is not None or item.attribute is not None:
        raise ValueError("only DLMS has a class_id or an attribute")
    return item.name
