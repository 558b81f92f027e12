"""What a user's name or OBIS code stands for in a meter, and how its value reads as text."""

import difflib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from nodes.messages import Item, Read, Write
from nodes.meter import defaults
from protocols.dlms import classes, schema
from protocols.dlms.axdr import Data
from protocols.dlms.interface import Instance
from protocols.dlms.obis import Obis
from protocols.dlms.xdlms import Descriptor


@dataclass(frozen=True)
class Location:
    """One attribute. `type` is `CHOICE` where no declaration gives it."""

    descriptor: Descriptor
    type: schema.Type

    def show(self, data: Data) -> str:
        """As the declared type prints it, or else as the type that the meter sent."""
        try:
            return self.type.show(self.type.unpack(data))
        except ValueError:
            return schema.show(data)


class _RelayState(schema.Simple):
    """The relay's `output_state`, in words."""

    def parse(self, text: str) -> bool:
        raise ValueError("the relay is switched by a disconnect or reconnect step")

    def show(self, value: bool) -> str:
        return "connected" if value else "disconnected"


def _at(instance: Instance, name: str, value_type: schema.Type | None = None) -> Location:
    return Location(instance.attribute(name), value_type or instance.interface.attribute(name).type)


NAMES: Mapping[str, Location] = {
    "clock": _at(defaults.CLOCK, "time"),
    "firmware_version": _at(defaults.FIRMWARE_VERSION, "value"),
    "image_transfer_enabled": _at(defaults.IMAGE_TRANSFER, "image_transfer_enabled"),
    "image_transfer_status": _at(defaults.IMAGE_TRANSFER, "image_transfer_status"),
    "invocation_counter": _at(defaults.INVOCATION_COUNTER, "value"),
    "logical_device_name": _at(defaults.LOGICAL_DEVICE_NAME, "value"),
    "relay": _at(defaults.RELAY, "output_state", _RelayState(schema.BOOLEAN.tag)),
    "serial_number": _at(defaults.SERIAL_NUMBER, "value"),
}


def check(operation: Read | Write) -> None:
    """Raise `ValueError`, with a message for the user, if no meter could carry this out."""
    location = locate(operation.item)
    # Where the type is open, only the meter knows what the text has to be.
    if (
        isinstance(operation, Write)
        and isinstance(operation.value, str)
        and location.type is not schema.CHOICE
    ):
        parse(operation.item, operation.value, location.type)


def parse(item: Item, text: str, value_type: schema.Type) -> Data:
    try:
        return value_type.pack(value_type.parse(text))
    except ValueError as error:
        shown = text if len(text) <= 40 else text[:37] + "..."
        raise ValueError(f"cannot write {shown!r} to {item.name}: {error}") from None


def locate(item: Item) -> Location:
    if item.class_id is not None and not 0 <= item.class_id <= 0xFFFF:
        raise ValueError(f"a class id runs from 0 to 65535, so it cannot be {item.class_id}")
    if item.attribute is not None and not 1 <= item.attribute <= 255:
        raise ValueError(f"an attribute runs from 1 to 255, so it cannot be {item.attribute}")
    usual = NAMES.get(item.name) or _by_obis(item.name)
    class_id, logical_name, index = usual.descriptor
    descriptor = Descriptor(
        class_id if item.class_id is None else item.class_id,
        logical_name,
        index if item.attribute is None else item.attribute,
    )
    return usual if descriptor == usual.descriptor else _declared(descriptor)


def _by_obis(name: str) -> Location:
    if not name[:1].isdigit():
        close = difflib.get_close_matches(name.lower(), NAMES, n=1, cutoff=0.55)
        if close:
            raise ValueError(f"unknown name {name!r}; did you mean {close[0]!r}?")
        raise ValueError(f"unknown name {name!r}; give an OBIS code or one of {', '.join(NAMES)}")
    try:
        logical_name = Obis.parse(name)
    except ValueError as error:
        with suppress(ValueError):
            error = ValueError(f"{error}; did you mean '{Obis.parse(name + '.255')}'?")
        raise error from None
    instance = defaults.OBJECTS.get(logical_name)
    interface = instance.interface if instance else classes.DATA
    return _declared(Descriptor(interface.class_id, logical_name, 2))


def _declared(descriptor: Descriptor) -> Location:
    instance = defaults.OBJECTS.get(descriptor.logical_name)
    try:
        if instance and instance.interface.class_id == descriptor.class_id:
            interface = instance.interface
        else:
            interface = classes.CLASSES[descriptor.class_id]
        return Location(descriptor, interface.attribute(descriptor.member).type)
    except KeyError:
        return Location(descriptor, schema.CHOICE)
