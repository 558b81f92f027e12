"""An association's object list, as any version of Association LN or Association SN gives it."""

from dataclasses import dataclass, replace
from typing import Any

from protocols.dlms import classes
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes.association import BASE_NAME, AccessMode
from protocols.dlms.interface import Access
from protocols.dlms.obis import Obis
from protocols.dlms.schema import LOGICAL_NAME

_SEQUENCES = Tag.ARRAY, Tag.COMPACT_ARRAY, Tag.STRUCTURE
# From these versions on, an access mode is a set of bits, of which the lowest say what is allowed.
_MODES_AS_BITS = {classes.ASSOCIATION_LN.class_id: 3, classes.ASSOCIATION_SN.class_id: 4}


@dataclass(frozen=True)
class ListedObject:
    """`readable`, `writable` and `methods` are the numbers that this client may use.

    They are `None` if the meter does not say. Only short names have a `base_name`.
    """

    logical_name: Obis
    class_id: int
    version: int
    readable: tuple[int, ...] | None = None
    writable: tuple[int, ...] | None = None
    methods: tuple[int, ...] | None = None
    base_name: int | None = None


def by_logical_name(object_list: Data) -> list[ListedObject]:
    """What does not fit is a `ValueError`, here and below."""
    elements = [_members(element, 3) for element in _members(object_list)]
    objects = [
        ListedObject(LOGICAL_NAME.unpack(name), _number(class_id), _number(version))
        for class_id, version, name, *_ in elements
    ]
    as_bits = _has_modes_as_bits(objects)
    return [
        _with_rights(listed, element[3].value, as_bits)
        if element[3:] and element[3].tag is Tag.STRUCTURE
        else listed
        for listed, element in zip(objects, elements, strict=True)
    ]


def by_short_name(object_list: Data) -> list[ListedObject]:
    return [
        ListedObject(
            LOGICAL_NAME.unpack(name),
            _number(class_id),
            _number(version),
            base_name=BASE_NAME.unpack(base_name),
        )
        for base_name, class_id, version, name, *_ in (
            _members(element, 4) for element in _members(object_list)
        )
    ]


def with_rights(objects: list[ListedObject], access_rights_list: Data) -> list[ListedObject]:
    elements = (_members(element, 3) for element in _members(access_rights_list))
    rights = {BASE_NAME.unpack(element[0]): element[1:] for element in elements}
    as_bits = _has_modes_as_bits(objects)
    return [
        _with_rights(listed, rights[listed.base_name], as_bits)
        if listed.base_name in rights
        else listed
        for listed in objects
    ]


def _has_modes_as_bits(objects: list[ListedObject]) -> bool:
    return any(each.version >= _MODES_AS_BITS.get(each.class_id, 256) for each in objects)


def _with_rights(listed: ListedObject, rights: tuple[Data, ...], as_bits: bool) -> ListedObject:
    if len(rights) < 2:
        return listed
    attributes = {
        index: Access(mode & 3) if as_bits else AccessMode(mode).access
        for index, mode in _modes(rights[0])
    }
    return replace(
        listed,
        readable=tuple(index for index, may in attributes.items() if Access.READ in may),
        writable=tuple(index for index, may in attributes.items() if Access.WRITE in may),
        methods=tuple(i for i, mode in _modes(rights[1]) if (mode & 1 if as_bits else mode)),
    )


def _modes(descriptor: Data) -> list[tuple[int, int]]:
    entries = () if descriptor.tag is Tag.NULL_DATA else _members(descriptor)
    pairs = (_members(entry, 2) for entry in entries)
    return [(_number(index, signed=True) % 256, _number(mode)) for index, mode, *_ in pairs]


def _members(data: Data, least: int = 0) -> Any:
    if data.tag not in _SEQUENCES:
        raise ValueError(f"expected an array or a structure, not {data.tag}")
    if len(data.value) < least:
        raise ValueError(f"expected a structure of {least}, not of {len(data.value)}")
    return data.value


def _number(data: Data, signed: bool = False) -> int:
    """Any whole number will do. Version 0 gives a method's access mode as a boolean."""
    if not isinstance(data.value, int) or not (-128 if signed else 0) <= data.value <= 0xFFFF:
        raise ValueError(f"expected a small whole number, not this {data.tag}")
    return int(data.value)
