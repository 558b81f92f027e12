"""Whether a meter's protocol has what an operation asks for."""

from nodes.families import reader_of
from nodes.hes import items
from nodes.messages import (
    Item,
    Operation,
    PushFirmware,
    Read,
    ReadProfile,
    SendApdu,
    SwitchRelay,
    SyncClock,
    Target,
    Write,
)

_ONLY_IN_DLMS = {
    PushFirmware: "has no firmware transfer",
    SwitchRelay: "has no command for a relay",
    SendApdu: "takes no DLMS APDU",
}


def check(operation: Operation, target: Target) -> None:
    """Raise `ValueError`, with a message for the user, if no such meter could carry this out."""
    if target.protocol == "dlms":
        if isinstance(operation, Read | Write | ReadProfile):
            items.check(operation)
        return
    kind = reader_of(target.protocol)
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


def _name_of(item: Item) -> str:
    if item.class_id is not None or item.attribute is not None:
        raise ValueError("only DLMS has a class_id or an attribute")
    return item.name
