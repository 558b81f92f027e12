"""What `[CLASS/]NAME[/ATTRIBUTE]` stands for, where a name may also be an OBIS code."""

from contextlib import suppress
from dataclasses import dataclass

from meternet.errors import suggest
from nodes.hes import items
from nodes.hes.items import Location
from nodes.messages import Item
from nodes.meter import defaults
from protocols.dlms import classes
from protocols.dlms.interface import Attribute, Method
from protocols.dlms.obis import Obis
from protocols.dlms.xdlms import Descriptor


@dataclass(frozen=True)
class Reference:
    """`class_id` is the class that was given, and `usual_class_id` that in the default meter."""

    text: str
    name: str
    logical_name: Obis
    class_id: int | None
    usual_class_id: int | None
    attribute: int | str | None

    @classmethod
    def parse(cls, item: str | Obis) -> "Reference":
        if not isinstance(item, str | Obis):
            raise ValueError(f"an item is text such as 'energy', not a {type(item).__name__}")
        text = str(item)
        parts = text.split("/")
        class_id = int(parts.pop(0)) if len(parts) > 1 and _is_number(parts[0]) else None
        if len(parts) > 2:
            raise ValueError(f"{text!r} is not of the form [CLASS/]NAME[/ATTRIBUTE]")
        name, attribute = parts[0], _key(parts[1]) if parts[1:] else None
        index = attribute if isinstance(attribute, int) else None
        code = str(items.PROFILES.get(name, name))
        logical_name = items.locate(Item(code, class_id, index)).descriptor.logical_name
        usual = defaults.OBJECTS.get(logical_name)
        usual_class_id = usual.interface.class_id if usual else None
        reference = cls(text, name, logical_name, class_id, usual_class_id, attribute)
        if expected := reference.expected_class_id:
            reference.locate(expected)
        return reference

    @property
    def expected_class_id(self) -> int | None:
        return self.usual_class_id if self.class_id is None else self.class_id

    def locate(self, class_id: int) -> Location:
        named = items.NAMES.get(self.name)
        usual = named.descriptor.member if named else 2
        interface = classes.CLASSES.get(class_id)
        declared = interface.all_attributes if interface else ()
        index = _index("attribute", self.attribute or usual, declared, self.name)
        descriptor = Descriptor(class_id, self.logical_name, index)
        return named if named and named.descriptor == descriptor else items.declared(descriptor)

    def method(self, class_id: int, key: int | str) -> tuple[Descriptor, Method | None]:
        """The method's address, and its declaration if we have one."""
        interface = classes.CLASSES.get(class_id)
        index = _index("method", key, interface.methods if interface else (), self.name)
        descriptor = Descriptor(class_id, self.logical_name, index)
        with suppress(KeyError):
            return descriptor, interface.method(index) if interface else None
        return descriptor, None


def _index(kind: str, key: int | str, declared: tuple[Attribute | Method, ...], name: str) -> int:
    if isinstance(key, int):
        if not 1 <= key <= 255:
            raise ValueError(f"{kind}s are numbered from 1 to 255, so there is no {key}")
        return key
    indices = {member.name: member.index for member in declared}
    if key not in indices:
        hint = suggest(key, indices) if indices else "give its number"
        raise ValueError(f"{name} has no {kind} {key!r}; {hint}")
    return indices[key]


def _key(text: str) -> int | str:
    if not text:
        raise ValueError("an attribute's number or name must follow the /")
    return int(text) if _is_number(text) else text


def _is_number(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 10
