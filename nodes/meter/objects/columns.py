"""A profile's columns: which attributes can be captured, and how one goes into a row."""

import logging
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from nodes.meter.objects.values import InvocationCounter
from nodes.metering.metering import Metering
from protocols.dlms import axdr, classes
from protocols.dlms.axdr import NULL, Data, Tag
from protocols.dlms.classes.profile_generic import CaptureObject
from protocols.dlms.codes import DataAccessResult
from protocols.dlms.device import CosemObject
from protocols.dlms.errors import LocalProtocolError, Refusal
from protocols.dlms.interface import Access, Instance
from protocols.dlms.obis import Obis

log = logging.getLogger(__name__)

MAX_COLUMNS = 32
MAX_CELL_SIZE = 32_000
"""A longer value is captured as null-data, as is one that cannot be read or is nested too deep."""

_NULL = axdr.encode(NULL)
_SEQUENCES = (Tag.ARRAY, Tag.STRUCTURE, Tag.COMPACT_ARRAY)
# Rows are made after the fact, and what these held at the time is not known.
_WITHOUT_A_PAST = (
    classes.PROFILE_GENERIC.class_id,
    classes.ASSOCIATION_LN.class_id,
    classes.SAP_ASSIGNMENT.class_id,
    classes.SECURITY_SETUP.class_id,
)


class Column:
    """Raises `Refusal` if `objects` has no such attribute, or it cannot be captured."""

    def __init__(self, wanted: CaptureObject, objects: Mapping[Obis, CosemObject]) -> None:
        source = source_of(wanted, objects)
        try:
            attribute = source.interface.attribute(wanted.attribute_index)
        except KeyError:
            raise Refusal(DataAccessResult.OBJECT_UNDEFINED) from None
        if Access.READ not in attribute.access:
            raise Refusal(DataAccessResult.READ_WRITE_DENIED)
        if wanted.class_id in _WITHOUT_A_PAST or isinstance(source, InvocationCounter):
            raise Refusal(DataAccessResult.SCOPE_OF_ACCESS_VIOLATED)
        self.capture_object = wanted
        self.source = source
        self._last = NULL, _NULL
        self._has_failed = False

    def read(self) -> Data:
        _, _, index, element = self.capture_object
        data = self.source.get(index)
        if not element:
            return data
        if data.tag not in _SEQUENCES or element > len(data.value):
            raise Refusal(DataAccessResult.SCOPE_OF_ACCESS_VIOLATED)
        part: Data = data.value[element - 1]
        return part

    def cell(self) -> bytes:
        """The present value, encoded."""
        try:
            data = self.read()
        except Refusal:
            return _NULL
        except Exception:
            # A user's object must not take the other columns, or the meter, down with it.
            if not self._has_failed:
                log.exception("cannot read %s for a profile", self.source.logical_name)
            self._has_failed = True
            return _NULL
        if data != self._last[0]:
            self._last = data, _encoded(data)
        return self._last[1]


def source_of(wanted: CaptureObject, objects: Mapping[Obis, CosemObject]) -> CosemObject:
    source = objects.get(wanted.logical_name)
    if source is None:
        raise Refusal(DataAccessResult.OBJECT_UNDEFINED)
    if source.interface.class_id != wanted.class_id:
        raise Refusal(DataAccessResult.OBJECT_CLASS_INCONSISTENT)
    return source


def values_of(instances: Iterable[Instance]) -> tuple[CaptureObject, ...]:
    return tuple(CaptureObject(each.interface.class_id, each.logical_name) for each in instances)


def catch_up_before_changes(source: CosemObject, metering: Metering) -> None:
    """Have rows that are due captured before a client writes to an object or calls a method."""

    def after_catching_up(act: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **named: Any) -> Any:
            metering.catch_up()
            return act(*arguments, **named)

        return call

    for name in ("set", "invoke"):
        if name not in vars(source):
            setattr(source, name, after_catching_up(getattr(source, name)))


def _encoded(data: Data) -> bytes:
    try:
        if data.tag in _SEQUENCES:
            axdr.encode(Data(Tag.ARRAY, (Data(Tag.STRUCTURE, (data,)),)))
        octets = axdr.encode(data)
    except LocalProtocolError:
        return _NULL
    return octets if len(octets) <= MAX_CELL_SIZE else _NULL
