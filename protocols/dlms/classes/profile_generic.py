"""The Profile generic class, and the two ways to select from its buffer."""

from typing import NamedTuple

from protocols.dlms.axdr import Data
from protocols.dlms.codes import Code
from protocols.dlms.interface import Access, Attribute, InterfaceClass, Method
from protocols.dlms.obis import Obis
from protocols.dlms.schema import (
    CHOICE,
    DOUBLE_LONG_UNSIGNED,
    INTEGER,
    LOGICAL_NAME,
    LONG_UNSIGNED,
    Array,
    Enumeration,
    Structure,
)
from protocols.dlms.xdlms import Descriptor


class CaptureObject(NamedTuple):
    """One column. A `data_index` of 0 is the whole attribute, and 1 its first element."""

    class_id: int
    logical_name: Obis
    attribute_index: int = 2
    data_index: int = 0

    @property
    def descriptor(self) -> Descriptor:
        return Descriptor(self.class_id, self.logical_name, self.attribute_index)


class SortMethod(Code):
    FIFO = 1
    LIFO = 2
    LARGEST = 3
    SMALLEST = 4
    NEAREST_TO_ZERO = 5
    FAREST_FROM_ZERO = 6


class RangeDescriptor(NamedTuple):
    """The rows whose column lies between two values, both included. No columns means all."""

    restricting_object: CaptureObject
    from_value: Data
    to_value: Data
    selected_values: tuple[CaptureObject, ...] = ()


class EntryDescriptor(NamedTuple):
    """Rows and columns by position, from 1 and both included. An end of 0 means the last."""

    from_entry: int = 1
    to_entry: int = 0
    from_selected_value: int = 1
    to_selected_value: int = 0


CAPTURE_OBJECT = Structure(CaptureObject, (LONG_UNSIGNED, LOGICAL_NAME, INTEGER, LONG_UNSIGNED))

BY_RANGE, BY_ENTRY = 1, 2
RANGE_DESCRIPTOR = Structure(
    RangeDescriptor, (CAPTURE_OBJECT, CHOICE, CHOICE, Array(CAPTURE_OBJECT))
)
ENTRY_DESCRIPTOR = Structure(
    EntryDescriptor, (DOUBLE_LONG_UNSIGNED, DOUBLE_LONG_UNSIGNED, LONG_UNSIGNED, LONG_UNSIGNED)
)

PROFILE_GENERIC = InterfaceClass(
    "Profile generic",
    class_id=7,
    version=1,
    attributes=(
        Attribute(2, "buffer", Array(CHOICE), selectors=(BY_RANGE, BY_ENTRY)),
        Attribute(3, "capture_objects", Array(CAPTURE_OBJECT), Access.READ_WRITE),
        Attribute(4, "capture_period", DOUBLE_LONG_UNSIGNED, Access.READ_WRITE),
        Attribute(5, "sort_method", Enumeration(SortMethod)),
        Attribute(6, "sort_object", CAPTURE_OBJECT),
        Attribute(7, "entries_in_use", DOUBLE_LONG_UNSIGNED),
        Attribute(8, "profile_entries", DOUBLE_LONG_UNSIGNED, Access.READ_WRITE),
    ),
    methods=(Method(1, "reset", INTEGER), Method(2, "capture", INTEGER)),
    first_method_offset=0x58,
)
