"""The short operations. Each is safe to repeat, and returns its outcome's value or table.

`doubt` is told what a user must know if the operation is given up from then on.
"""

from collections.abc import Callable

from nodes.hes import items, profiles, readings, writing
from nodes.hes.errors import Failure
from nodes.hes.session import Session
from nodes.messages import Item, Read, ReadProfile, SwitchRelay, Table, Write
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


async def write(operation: Write, session: Session, doubt: Callable[[str], None]) -> str:
    item, location = operation.item, _locate(operation.item)
    await session.open()
    try:
        data = await writing.data_for(session, item.name, location, operation.value)
    except ValueError as error:
        raise Failure(items.cannot_write(item.name, operation.value, error)) from None
    doubt("the value may have been written")
    await session.set(item.name, location.descriptor, data)
    return ""


async def switch_relay(
    operation: SwitchRelay, session: Session, doubt: Callable[[str], None]
) -> str:
    method = "remote_reconnect" if operation.connected else "remote_disconnect"
    await session.open()
    doubt("the relay may have switched")
    await session.invoke(defaults.RELAY, method)
    connected = await session.read(defaults.RELAY, "output_state")
    if connected != operation.connected:
        state = await session.read(defaults.RELAY, "control_state")
        raise Failure(f"{method} left the relay {state}")
    return items.NAMES["relay"].type.show(connected)


def _locate(item: Item) -> items.Location:
    try:
        return items.locate(item)
    except ValueError as error:
        raise Failure(str(error)) from None
