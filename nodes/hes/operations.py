"""The short operations. Each is safe to repeat, and returns its outcome's value.

`doubt` is told what a user must know if the operation is given up from then on.
"""

from collections.abc import Callable

from nodes.hes import items
from nodes.hes.errors import Failure
from nodes.hes.session import Session
from nodes.messages import Item, Read, SwitchRelay, Write
from nodes.meter import defaults
from protocols.dlms import schema
from protocols.dlms.axdr import Data, Tag


async def read(operation: Read, session: Session) -> str:
    location = _locate(operation.item)
    await session.open()
    return location.show(await session.get(operation.item.name, location.descriptor))


async def write(operation: Write, session: Session, doubt: Callable[[str], None]) -> str:
    item, location = operation.item, _locate(operation.item)
    await session.open()
    if isinstance(operation.value, bytes):
        data = Data(Tag.OCTET_STRING, operation.value)
    else:
        value_type = location.type
        if value_type is schema.CHOICE:
            # No declaration gives the type, so the present value has to.
            value_type = schema.Simple((await session.get(item.name, location.descriptor)).tag)
        try:
            data = items.parse(item, operation.value, value_type)
        except ValueError as error:
            raise Failure(str(error)) from None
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
