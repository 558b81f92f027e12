"""What a user's name or OBIS code stands for in a meter, and how its value reads as text."""

import difflib
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, timedelta

from nodes.messages import Item, Read, ReadProfile, Write
from nodes.meter import defaults
from protocols.dlms import classes, schema
from protocols.dlms.axdr import Data
from protocols.dlms.interface import Instance
from protocols.dlms.obis import Obis
from protocols.dlms.xdlms import Descriptor

MAX_ENTRY = 0xFFFF_FFFF
MAX_SPAN = timedelta(days=36_500)

# By class and attribute: the values of Register, Extended register and Demand register.
_SCALER_UNITS = {(3, 2): 3, (4, 2): 3, (5, 2): 4, (5, 3): 4}


@dataclass(frozen=True)
class Location:
    """One attribute. `type` is `CHOICE` where no declaration gives it."""

    descriptor: Descriptor
    type: schema.Type

    @property
    def scaler_unit(self) -> Descriptor | None:
        """The attribute that scales this one."""
        index = _SCALER_UNITS.get((self.descriptor.class_id, self.descriptor.member))
        return self.descriptor._replace(member=index) if index else None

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
    "current": _at(defaults.CURRENT, "value"),
    "energy": _at(defaults.ENERGY, "value"),
    "energy_export": _at(defaults.ENERGY_EXPORT, "value"),
    "firmware_version": _at(defaults.FIRMWARE_VERSION, "value"),
    "frequency": _at(defaults.FREQUENCY, "value"),
    "image_transfer_enabled": _at(defaults.IMAGE_TRANSFER, "image_transfer_enabled"),
    "image_transfer_status": _at(defaults.IMAGE_TRANSFER, "image_transfer_status"),
    "invocation_counter": _at(defaults.INVOCATION_COUNTER, "value"),
    "logical_device_name": _at(defaults.LOGICAL_DEVICE_NAME, "value"),
    "maximum_demand": _at(defaults.MAXIMUM_DEMAND, "value"),
    "power": _at(defaults.POWER, "value"),
    "power_export": _at(defaults.POWER_EXPORT, "value"),
    "power_factor": _at(defaults.POWER_FACTOR, "value"),
    "reactive_energy": _at(defaults.REACTIVE_ENERGY, "value"),
    "reactive_power": _at(defaults.REACTIVE_POWER, "value"),
    "relay": _at(defaults.RELAY, "output_state", _RelayState(schema.BOOLEAN.tag)),
    "serial_number": _at(defaults.SERIAL_NUMBER, "value"),
    "voltage": _at(defaults.VOLTAGE, "value"),
}

PROFILES: Mapping[str, Obis] = {
    "load_profile": defaults.LOAD_PROFILE.logical_name,
    "event_log": defaults.EVENT_LOG.logical_name,
}

NAME_OF: Mapping[Obis, str] = {
    **{at.descriptor.logical_name: k for k, at in NAMES.items() if at.descriptor.member == 2},
    **{logical_name: name for name, logical_name in PROFILES.items()},
}
"""For each object whose value has a name."""

COLUMNS: Mapping[str, Descriptor] = {
    "time": defaults.CLOCK.attribute("time"),
    "status": defaults.PROFILE_STATUS.attribute("value"),
    "event_code": defaults.EVENT_CODE.attribute("value"),
    **{name: location.descriptor for name, location in NAMES.items()},
}
"""What a profile's columns are called. Of two names for one, the first is its heading."""


def check(operation: Read | Write | ReadProfile) -> None:
    """Raise `ValueError`, with a message for the user, if no meter could carry this out."""
    if isinstance(operation, ReadProfile):
        _check_profile(operation)
        return
    location = locate(operation.item)
    # Where the type is open, only the meter knows what the text has to be.
    if (
        isinstance(operation, Write)
        and isinstance(operation.value, str)
        and location.type is not schema.CHOICE
    ):
        parse(operation.item, operation.value, location.type)


def _check_profile(operation: ReadProfile) -> None:
    locate_profile(operation.profile)
    columns = [locate_column(name) for name in operation.columns]
    if len(set(columns)) < len(columns):
        raise ValueError(f"a column comes twice in {', '.join(operation.columns)}")
    check_rows(operation)


def check_rows(operation: ReadProfile) -> None:
    """The part of `check` that holds in any protocol."""
    last_s, start, end = operation.last_s, operation.start, operation.end
    if (last_s is not None) + bool(start or end) + bool(operation.entries) > 1:
        raise ValueError("choose rows in one way only: by last, by start and end, or by entries")
    if last_s is not None and not 0 < last_s <= MAX_SPAN.total_seconds():
        raise ValueError(f"last must be more than 0s, and at most {MAX_SPAN.days}d")
    for moment in filter(None, (start, end)):
        if not 1900 < moment.year < 9999:
            raise ValueError(f"{moment.isoformat()} is not between the years 1900 and 9999")
    if start and end:
        if (start.utcoffset() is None) != (end.utcoffset() is None):
            raise ValueError("give an offset from UTC for both start and end, or for neither")
        # Python compares two times of one zone by their digits, even in an hour that repeats.
        if start.astimezone(UTC) > end.astimezone(UTC) if start.tzinfo else start > end:
            raise ValueError(f"start {start.isoformat()} is after end {end.isoformat()}")
    if operation.entries:
        first, last = operation.entries
        if not (1 <= first <= MAX_ENTRY and 0 <= last <= MAX_ENTRY):
            raise ValueError(f"entries are counted from 1, up to {MAX_ENTRY}")
        if 0 < last < first:
            raise ValueError(f"the first entry, {first}, is after the last, {last}")


def locate_profile(name: str) -> Obis:
    logical_name = PROFILES.get(name) or _code(name, PROFILES, "profile")
    known = defaults.OBJECTS.get(logical_name)
    if known and known.interface.class_id != classes.PROFILE_GENERIC.class_id:
        raise ValueError(f"{name} is no profile: its class is {known.interface.name}")
    return logical_name


def common_name(text: str) -> str:
    """Our name for an OBIS code, where it has one. Any other text stays."""
    try:
        return NAME_OF.get(Obis.parse(text), text)
    except ValueError:
        return text


def locate_column(name: str) -> tuple[Obis, int | None]:
    """An object and its attribute. A code stands for every column taken from its object."""
    if descriptor := COLUMNS.get(name):
        return descriptor.logical_name, descriptor.member
    return _code(name, COLUMNS, "column"), None


def parse(item: Item, text: str, value_type: schema.Type) -> Data:
    try:
        return value_type.pack(value_type.parse(text))
    except ValueError as error:
        raise ValueError(cannot_write(item.name, text, error)) from None


def cannot_write(name: str, value: str | bytes, error: ValueError) -> str:
    text = value if isinstance(value, str) else value.hex()
    shown = text if len(text) <= 40 else text[:37] + "..."
    return f"cannot write {shown!r} to {name}: {error}"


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
    return usual if descriptor == usual.descriptor else declared(descriptor)


def _by_obis(name: str) -> Location:
    if name in PROFILES:
        raise ValueError(f"{name} is a profile, so it takes a read_profile step")
    logical_name = _code(name, NAMES, "name")
    instance = defaults.OBJECTS.get(logical_name)
    interface = instance.interface if instance else classes.DATA
    return declared(Descriptor(interface.class_id, logical_name, 2))


def _code(text: str, names: Collection[str], noun: str) -> Obis:
    """The OBIS code in text that is none of `names`."""
    if not text[:1].isdigit():
        close = difflib.get_close_matches(text.lower(), names, n=1, cutoff=0.55)
        if close:
            raise ValueError(f"unknown {noun} {text!r}; did you mean {close[0]!r}?")
        raise ValueError(f"unknown {noun} {text!r}; give an OBIS code or one of {', '.join(names)}")
    try:
        return Obis.parse(text)
    except ValueError as error:
        # A meter's display leaves out the groups at both ends, as in 1.8.0.
        meant = [str(x) for x in defaults.OBJECTS if f"{x.c}.{x.d}.{x.e}" == text]
        with suppress(ValueError):
            meant.append(str(Obis.parse(f"{text}.255")))
        raise ValueError(f"{error}; did you mean {meant[0]!r}?" if meant else error) from None


def declared(descriptor: Descriptor) -> Location:
    """An attribute with its type, as the default meter or else its class declares it."""
    instance = defaults.OBJECTS.get(descriptor.logical_name)
    try:
        if instance and instance.interface.class_id == descriptor.class_id:
            interface = instance.interface
        else:
            interface = classes.CLASSES[descriptor.class_id]
        return Location(descriptor, interface.attribute(descriptor.member).type)
    except KeyError:
        return Location(descriptor, schema.CHOICE)
