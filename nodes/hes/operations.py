"""The short operations. Each is safe to repeat, and returns its outcome's value or table.

`doubt` is told what a user must know if the operation is given up from then on. If `notes` show
that an earlier attempt came that far, the meter is asked whether it acted before it is told again.
"""

from collections.abc import Callable
from contextlib import suppress

from nodes.hes import items, profiles, readings, writing
from nodes.hes.doubts import doubt_about
from nodes.hes.errors import Failure, Refused
from nodes.hes.notes import Notes
from nodes.hes.session import Session
from nodes.messages import Item, Read, ReadProfile, SendApdu, SwitchRelay, Table, Write
from nodes.meter import defaults


async def read(operation: Read, session: Session) -> str:
    location = _locate(operation.item)
    await session.open()
    return str(await readings.read(session, operation.item.name, location))


async def read_profile(operation: ReadProfile, session: Session) -> Table:
    try:
        items.check(operation)
    except ValueError as error:
        raise Failure(str(error)) from None
    await session.open()
    return (await profiles.read_profile(session, operation)).table()


async def write(
    operation: Write, session: Session, doubt: Callable[[str], None], notes: Notes | None = None
) -> str:
    item, location = operation.item, _locate(operation.item)
    await session.open()
    try:
        data = await writing.data_for(session, item.name, location, operation.value)
    except ValueError as error:
        raise Failure(items.cannot_write(item.name, operation.value, error)) from None
    if notes and notes.doubt:
        with suppress(Refused):  # It may be for writing only.
            if await session.get(item.name, location.descriptor) == data:
                return ""
    doubt(doubt_about(operation))
    await session.set(item.name, location.descriptor, data)
    return ""


async def switch_relay(
    operation: SwitchRelay,
    session: Session,
    doubt: Callable[[str], None],
    notes: Notes | None = None,
) -> str:
    method = "remote_reconnect" if operation.connected else "remote_disconnect"
    state = items.NAMES["relay"].type.show(operation.connected)
    await session.open()

    async def is_switched() -> bool:
        return bool(await session.read(defaults.RELAY, "output_state") == operation.connected)

    if notes and notes.doubt and await is_switched():
        return state
    doubt(doubt_about(operation))
    await session.invoke(defaults.RELAY, method)
    if not await is_switched():
        left = await session.read(defaults.RELAY, "control_state")
        raise Failure(f"{method} left the relay {left}")
    return state


async def send_apdu(
    operation: SendApdu, session: Session, doubt: Callable[[str], None], notes: Notes
) -> str:
    """Nobody can ask whether an unknown command has acted, so only a get is ever sent twice."""
    if notes.doubt:
        raise Failure(f"its answer was lost, and only a get is sent again; {notes.doubt}")
    await session.open()
    if effect := doubt_about(operation):
        doubt(effect)
    return (await session.tunnel(operation.apdu, acts=bool(effect))).hex().upper()


def _locate(item: Item) -> items.Location:
    try:
        return items.locate(item)
    except ValueError as error:
        raise Failure(str(error)) from None
