"""What a meter's attributes and methods are called, and what its answers have told about them."""

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from meternet.decode.dlms.services import Name
from meternet.decode.recent import Recent
from nodes.hes import items, object_list
from nodes.hes.items import Location
from nodes.meter import defaults
from protocols.dlms import classes, schema, short_names
from protocols.dlms.axdr import Data
from protocols.dlms.classes.data import SCALER_UNIT
from protocols.dlms.interface import Method
from protocols.dlms.obis import Obis
from protocols.dlms.units import ScalerUnit
from protocols.dlms.xdlms import Descriptor, Selection

MAX_REMEMBERED = 100_000
"""How many scalers are kept, and how many base names, of all meters together."""

_LONGEST_OBJECT = 0x100
_SHORT_NAME_LIST = classes.CURRENT_ASSOCIATION_SN.attribute("object_list")
_ATTRIBUTES = {location.descriptor: name for name, location in items.NAMES.items()}
_OBJECTS = {
    **{at.logical_name: name for at, name in _ATTRIBUTES.items() if at.member == 2},
    **{logical_name: name for name, logical_name in items.PROFILES.items()},
}
_SELF_EVIDENT = defaults.IMAGE_TRANSFER.logical_name, classes.CURRENT_ASSOCIATION.logical_name


class Device(NamedTuple):
    """A logical device. Several meters may be served at one IP address."""

    address: bytes
    port: int | None
    logical_device: int
    physical_address: int


class Target(NamedTuple):
    """`location` has the type of an attribute or of a method's parameter.

    It is `None` for a short name that nothing has explained.
    """

    label: str
    location: Location | None = None
    is_method: bool = False
    member: str = ""
    short_name: int | None = None
    selection: Selection | None = None


UNKNOWN = Target("?")


class Catalogue:
    def __init__(self) -> None:
        self._scalers: Recent[tuple[Device, Descriptor], ScalerUnit] = Recent(MAX_REMEMBERED)
        self._base_names: Recent[tuple[Device, int], tuple[int, Obis]] = Recent(MAX_REMEMBERED)

    def target(self, device: Device, name: Name) -> Target:
        """A new object each time, so that its identity tells which request an answer is for."""
        if isinstance(name.reference, int):
            found = self._by_short_name(device, name.reference, name.is_method)
        else:
            found = _by_descriptor(name.reference, name.is_method)
        return found._replace(selection=name.selection)

    def scaler_unit(self, device: Device, location: Location) -> ScalerUnit | None:
        descriptor = location.scaler_unit
        return self._scalers.get((device, descriptor)) if descriptor else None

    def note(self, device: Device, target: Target, data: Data) -> None:
        """Learn from an attribute's value."""
        if target.location is None or target.is_method:
            return
        descriptor = target.location.descriptor
        with suppress(ValueError):
            if descriptor == Location(descriptor._replace(member=2), schema.CHOICE).scaler_unit:
                self._scalers.put((device, descriptor), ScalerUnit(*SCALER_UNIT.unpack(data)))
            elif descriptor == _SHORT_NAME_LIST:
                for listed in object_list.by_short_name(data):
                    instance = listed.class_id, listed.logical_name
                    self._base_names.put((device, listed.base_name or 0), instance)

    def _by_short_name(self, device: Device, name: int, is_method: bool) -> Target:
        for base_name in range(name, name - _LONGEST_OBJECT, -short_names.STEP):
            listed = self._base_names.get((device, base_name))
            if listed := listed or short_names.RESERVED_OBJECTS.get(base_name):
                interface = classes.CLASSES.get(listed[0])
                if member := interface and short_names.member_at(base_name, interface, name):
                    descriptor = Descriptor(*listed, member.index)
                    found = _by_descriptor(descriptor, isinstance(member, Method))
                    return found._replace(short_name=name)
                break
        return Target(f"0x{name:04X}", is_method=is_method, short_name=name)


@lru_cache(maxsize=4096)
def _by_descriptor(descriptor: Descriptor, is_method: bool) -> Target:
    """Labelled as `meternet read` would be asked for it: `[CLASS/]NAME[/ATTRIBUTE]`."""
    class_id, logical_name, index = descriptor
    location = Location(descriptor, schema.CHOICE) if is_method else items.declared(descriptor)
    member = ""
    with suppress(KeyError):
        interface = classes.CLASSES[class_id]
        if is_method:
            method = interface.method(index)
            member, location = method.name, Location(descriptor, method.parameter)
        else:
            member = interface.attribute(index).name
    name = _OBJECTS.get(logical_name, str(logical_name))
    if not is_method and descriptor in _ATTRIBUTES:
        label = _ATTRIBUTES[descriptor]
        location = items.NAMES[label]
    elif not member:
        label = f"{class_id}/{logical_name}/{index}"
    elif logical_name in _SELF_EVIDENT:
        label = member
    else:
        label = name if member in ("value", "buffer") else f"{name}/{member}"
    return Target(label, location, is_method, member)
