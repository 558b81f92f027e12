"""Short names: an object's base name, plus 8 for each attribute or method that comes before."""

from bisect import bisect_right
from collections.abc import Iterable

from protocols.dlms.interface import Attribute, Instance, InterfaceClass, Method
from protocols.dlms.obis import Obis

ASSOCIATION_BASE_NAME = 0xFA00

STEP = 8
"""From one member's short name to the next."""

_FIRST_BASE_NAME = 0x0100
_RESERVED = {
    (12, Obis(0, 0, 40, 0, 0)): ASSOCIATION_BASE_NAME,
    (17, Obis(0, 0, 41, 0, 0)): 0xFC00,
    (1, Obis(0, 0, 42, 0, 0)): 0xFD00,
}
_RESERVED_SPAN = 0x100

RESERVED_OBJECTS = {base_name: instance for instance, base_name in _RESERVED.items()}
"""The class id and logical name at each base name that is the same in every meter."""


def short_name(base_name: int, interface: InterfaceClass, member: Attribute | Method) -> int:
    first = _first_method_offset(interface) if isinstance(member, Method) else 0
    return base_name + first + STEP * (member.index - 1)


def member_at(base_name: int, interface: InterfaceClass, name: int) -> Attribute | Method | None:
    """The member of an object that has this short name, if any."""
    for member in _members(interface):
        if short_name(base_name, interface, member) == name:
            return member
    return None


def is_ambiguous(interface: InterfaceClass) -> bool:
    """Whether two members of a class would have one short name."""
    members = _members(interface)
    return len({short_name(0, interface, member) for member in members}) < len(members)


class BaseNames:
    """The base names of a device's objects.

    Those that the standard reserves aside, they follow the order of the objects. So one more
    object at the end moves no other. Objects for which no room is left below FA00 get none.
    """

    def __init__(self, instances: Iterable[Instance]) -> None:
        self.by_logical_name: dict[Obis, int] = {}
        self._instances: dict[int, Instance] = {}
        free = _FIRST_BASE_NAME
        for instance in instances:
            interface = instance.interface
            span = STEP + max(short_name(0, interface, each) for each in _members(interface))
            base_name = _RESERVED.get((interface.class_id, instance.logical_name))
            if base_name is None or span > _RESERVED_SPAN:
                if free + span > ASSOCIATION_BASE_NAME:
                    continue
                base_name, free = free, free + span
            self.by_logical_name[instance.logical_name] = base_name
            self._instances[base_name] = instance
        self._ascending = sorted(self._instances)

    def resolve(self, name: int) -> tuple[Instance, Attribute | Method] | None:
        position = bisect_right(self._ascending, name)
        if not position:
            return None
        base_name = self._ascending[position - 1]
        instance = self._instances[base_name]
        member = member_at(base_name, instance.interface, name)
        return None if member is None else (instance, member)


def _members(interface: InterfaceClass) -> tuple[Attribute | Method, ...]:
    return (*interface.all_attributes, *interface.methods)


def _first_method_offset(interface: InterfaceClass) -> int:
    if interface.first_method_offset is not None:
        return interface.first_method_offset
    return STEP * max(attribute.index for attribute in interface.all_attributes)
