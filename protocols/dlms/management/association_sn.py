"""The Association SN object, which a client that uses short names finds at FA00."""

from typing import TYPE_CHECKING, TypeVar

from protocols.dlms.accounts import Session
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes.association import (
    ACCESS_RIGHTS_ELEMENT,
    BASE_NAME,
    CURRENT_ASSOCIATION_SN,
    OBJECT_ID,
    SHORT_NAME_ELEMENT,
    SN_BY_BASE_NAME,
    SN_BY_CLASS_ID,
    SN_BY_OBJECT_ID,
    AccessRightsElement,
    AttributeIdentification,
    ShortNameElement,
)
from protocols.dlms.codes import DataAccessResult
from protocols.dlms.cosem_object import validated
from protocols.dlms.errors import Refusal
from protocols.dlms.interface import Instance
from protocols.dlms.management.association import AssociationObject
from protocols.dlms.operations import MAX_LIST_ANSWER_SIZE, Budget, Lookup
from protocols.dlms.schema import LONG_UNSIGNED, Array
from protocols.dlms.xdlms import MAX_LIST_SIZE, Descriptor, Selection

if TYPE_CHECKING:
    from protocols.dlms.device import LogicalDevice

T = TypeVar("T")

_OBJECT_LIST = CURRENT_ASSOCIATION_SN.attribute("object_list").member
_ACCESS_RIGHTS_LIST = CURRENT_ASSOCIATION_SN.attribute("access_rights_list").member


class AssociationSn(AssociationObject):
    def __init__(
        self, device: "LogicalDevice", session: Session, lookup: Lookup, budget: Budget
    ) -> None:
        super().__init__(CURRENT_ASSOCIATION_SN, device, session.client, session)
        self._lookup = lookup
        self._budget = budget

    @property
    def object_list(self) -> list[ShortNameElement]:
        return [
            ShortNameElement(base, x.interface.class_id, x.interface.version, x.logical_name)
            for base, x in self._named()
        ]

    @property
    def access_rights_list(self) -> list[AccessRightsElement]:
        return [AccessRightsElement(base, *self._rights(x)) for base, x in self._named()]

    def select(self, index: int, selection: Selection) -> Data:
        selector, parameter = selection
        if (index, selector) == (_OBJECT_LIST, SN_BY_CLASS_ID):
            class_id = validated(LONG_UNSIGNED, parameter)
            found = [x for x in self.object_list if x.class_id == class_id]
            return Array(SHORT_NAME_ELEMENT).pack(found)
        if (index, selector) == (_OBJECT_LIST, SN_BY_OBJECT_ID):
            wanted = validated(OBJECT_ID, parameter)
            found = [x for x in self.object_list if (x.class_id, x.logical_name) == wanted]
            return SHORT_NAME_ELEMENT.pack(_only(found))
        if (index, selector) == (_OBJECT_LIST, SN_BY_BASE_NAME):
            base_name = validated(BASE_NAME, parameter)
            found = [x for x in self.object_list if x.base_name == base_name]
            return SHORT_NAME_ELEMENT.pack(_only(found))
        if (index, selector) == (_ACCESS_RIGHTS_LIST, SN_BY_BASE_NAME):
            base_name = validated(BASE_NAME, parameter)
            instance = _only([x for base, x in self._named() if base == base_name])
            return ACCESS_RIGHTS_ELEMENT.pack((base_name, *self._rights(instance)))
        return super().select(index, selection)

    def read_by_logicalname(self, attributes: tuple[AttributeIdentification, ...]) -> Data:
        """A structure with each value. If one is refused, so is the call."""
        values: list[Data] = []
        size = 0
        for each in attributes:
            if size >= MAX_LIST_ANSWER_SIZE or len(values) >= MAX_LIST_SIZE:
                raise Refusal(DataAccessResult.OTHER_REASON)
            value, encoded = self._budget.read(self._lookup, Descriptor(*each))
            values.append(value)
            size += len(encoded)
        return Data(Tag.STRUCTURE, tuple(values))

    def _named(self) -> list[tuple[int, Instance]]:
        base_names = self._device.base_names.by_logical_name
        return [
            (base_names[each.logical_name], each)
            for each in self._visible(CURRENT_ASSOCIATION_SN)
            if each.logical_name in base_names
        ]


def _only(found: list[T]) -> T:
    if not found:
        raise Refusal(DataAccessResult.OBJECT_UNDEFINED)
    return found[0]
