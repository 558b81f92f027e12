"""The shape in which an interface class is declared."""

from dataclasses import dataclass, replace
from enum import Flag

from protocols.dlms.obis import Obis
from protocols.dlms.schema import LOGICAL_NAME, Type
from protocols.dlms.xdlms import Descriptor


class Access(Flag):
    NONE = 0
    READ = 1
    WRITE = 2
    READ_WRITE = 3


@dataclass(frozen=True)
class Attribute:
    """`access` is the most that any client gets. An association's rights can only narrow it.

    `selectors` are the kinds of selective access that it offers.
    """

    index: int
    name: str
    type: Type
    access: Access = Access.READ
    selectors: tuple[int, ...] = ()


@dataclass(frozen=True)
class Method:
    """`returns` is `None` for a method that returns no data."""

    index: int
    name: str
    parameter: Type
    returns: Type | None = None


_LOGICAL_NAME = Attribute(1, "logical_name", LOGICAL_NAME)


@dataclass(frozen=True)
class InterfaceClass:
    """`attributes` start at 2, since every class has `logical_name` as its first.

    `first_method_offset` places the methods among an object's short names. Without it, they
    follow the attributes.
    """

    name: str
    class_id: int
    version: int
    attributes: tuple[Attribute, ...]
    methods: tuple[Method, ...] = ()
    first_method_offset: int | None = None

    @property
    def all_attributes(self) -> tuple[Attribute, ...]:
        return (_LOGICAL_NAME, *self.attributes)

    def attribute(self, key: int | str) -> Attribute:
        """By index or name. `KeyError` if there is none."""
        for attribute in (*self.attributes, _LOGICAL_NAME):
            if key in (attribute.index, attribute.name):
                return attribute
        raise KeyError(key)

    def method(self, key: int | str) -> Method:
        """By index or name. `KeyError` if there is none."""
        for method in self.methods:
            if key in (method.index, method.name):
                return method
        raise KeyError(key)

    def narrowed(self, name: str, value_type: Type, access: Access) -> "InterfaceClass":
        """This class as one object has it, where the standard leaves an attribute's type open."""
        old = self.attribute(name)
        new = replace(old, type=value_type, access=access)
        return replace(self, attributes=tuple(new if a is old else a for a in self.attributes))


@dataclass(frozen=True)
class Instance:
    """What client and server both know of an object: its class and its name."""

    interface: InterfaceClass
    logical_name: Obis

    def attribute(self, key: int | str) -> Descriptor:
        index = self.interface.attribute(key).index
        return Descriptor(self.interface.class_id, self.logical_name, index)

    def method(self, key: int | str) -> Descriptor:
        index = self.interface.method(key).index
        return Descriptor(self.interface.class_id, self.logical_name, index)
