"""The Association LN objects: the current one, and one for each client."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from protocols.dlms import xdlms
from protocols.dlms.accounts import Grant
from protocols.dlms.axdr import Data
from protocols.dlms.classes import association as declared
from protocols.dlms.classes.association import (
    ASSOCIATION_LN,
    CURRENT_ASSOCIATION,
    OBJECT_ID,
    OBJECT_LIST_ELEMENT,
    AccessRights,
    AssociatedPartners,
    AssociationStatus,
    ObjectIdentifier,
    ObjectListElement,
    XdlmsContext,
)
from protocols.dlms.codes import ActionResult, ApplicationContext, Mechanism
from protocols.dlms.cosem_object import validated
from protocols.dlms.errors import Refusal
from protocols.dlms.interface import Access, Instance, InterfaceClass
from protocols.dlms.management.association import AssociationObject
from protocols.dlms.negotiation import OFFERED_BY_LOGICAL_NAME
from protocols.dlms.obis import Obis
from protocols.dlms.schema import LONG_UNSIGNED, Array

if TYPE_CHECKING:
    from protocols.dlms.device import LogicalDevice


class AssociationLn(AssociationObject):
    """While its client is not associated, it shows the most that the client could agree on."""

    secret = property(fset=AssociationObject.change_secret)
    change_hls_secret = AssociationObject.change_secret

    @property
    def object_list(self) -> list[ObjectListElement]:
        return self._elements(lambda _: True, with_rights=True)

    @property
    def associated_partners_id(self) -> AssociatedPartners:
        return AssociatedPartners(self.client, self._device.address)

    @property
    def application_context_name(self) -> ObjectIdentifier:
        if session := self._session:
            context = session.context
        elif self._account.security_policy:
            context = ApplicationContext.LOGICAL_NAME_WITH_CIPHERING
        else:
            context = ApplicationContext.LOGICAL_NAME
        return ObjectIdentifier(kind=1, number=context.value)

    @property
    def xdlms_context_info(self) -> XdlmsContext:
        session, own, size = self._session, self._own_session, self._device.max_pdu_size
        return XdlmsContext(
            conformance=f"{session.conformance if session else OFFERED_BY_LOGICAL_NAME:024b}",
            max_receive_pdu_size=size,
            max_send_pdu_size=session.max_send_pdu_size if session else size,
            dlms_version_number=xdlms.DLMS_VERSION,
            quality_of_service=0,
            cyphering_info=(own.dedicated_key if own else None) or b"",
        )

    @property
    def authentication_mechanism_name(self) -> ObjectIdentifier:
        strongest = max(self._account.mechanisms, default=Mechanism.NONE)
        session = self._session
        return ObjectIdentifier(kind=2, number=(session.mechanism if session else strongest).value)

    @property
    def association_status(self) -> AssociationStatus:
        session = self._session
        return session.status if session else AssociationStatus.NON_ASSOCIATED

    def select(self, index: int, selection: xdlms.Selection) -> Data:
        """Each selector gives a list. Where it leaves access rights out, they are empty."""
        selector, parameter = selection
        self.check_selection(index, selection)
        if selector == declared.WITHOUT_ACCESS_RIGHTS:
            found = self._elements(lambda _: True, with_rights=False)
        elif selector == declared.BY_CLASS_LIST:
            classes = set(validated(Array(LONG_UNSIGNED), parameter))
            found = self._elements(lambda x: x.interface.class_id in classes, with_rights=False)
        else:
            if selector == declared.BY_OBJECT_ID_LIST:
                ids = set(validated(Array(OBJECT_ID), parameter))
            else:
                ids = {validated(OBJECT_ID, parameter)}
            found = self._elements(
                lambda x: (x.interface.class_id, x.logical_name) in ids, with_rights=True
            )
        return Array(OBJECT_LIST_ELEMENT).pack(found)

    def add_object(self, element: ObjectListElement) -> None:
        """List one of the device's objects. The client's account still caps the rights given."""
        interface = self._interface_of(element)
        self._account.grants[element.logical_name] = _grant(interface, element.access_rights)

    def remove_object(self, element: ObjectListElement) -> None:
        self._interface_of(element)
        self._account.grants[element.logical_name] = Grant()

    def _interface_of(self, element: ObjectListElement) -> InterfaceClass:
        # Without its current association, a client could not undo the change.
        if element.logical_name == CURRENT_ASSOCIATION.logical_name:
            raise Refusal(ActionResult.READ_WRITE_DENIED)
        found = self._device.objects.get(element.logical_name)
        if found is None:
            raise Refusal(ActionResult.OBJECT_UNDEFINED)
        if found.interface.class_id != element.class_id:
            raise Refusal(ActionResult.OBJECT_CLASS_INCONSISTENT)
        return found.interface

    def _elements(
        self, wanted: Callable[[Instance], bool], *, with_rights: bool
    ) -> list[ObjectListElement]:
        return [
            ObjectListElement(
                each.interface.class_id,
                each.interface.version,
                each.logical_name,
                self._rights(each) if with_rights else AccessRights(),
            )
            for each in filter(wanted, self._visible(CURRENT_ASSOCIATION))
        ]


def for_each_client(device: "LogicalDevice") -> list[AssociationLn]:
    """0.0.40.0.1.255 and up, by rising client address."""
    return [
        AssociationLn(Instance(ASSOCIATION_LN, Obis(0, 0, 40, 0, e)), device, client)
        for e, client in enumerate(sorted(device.accounts), 1)
    ]


def _grant(interface: InterfaceClass, rights: AccessRights) -> Grant:
    """The declared members that `rights` open. Rights that name no member at all open each."""
    attributes = tuple(each.index for each in interface.all_attributes)
    methods = tuple(each.index for each in interface.methods)
    if not any(rights):
        return Grant(attributes, attributes, methods)
    modes = {each.attribute_id: each.access_mode.access for each in rights.attribute_access}
    allowed = {each.method_id for each in rights.method_access if each.access_mode}
    return Grant(
        tuple(index for index in attributes if Access.READ in modes.get(index, Access.NONE)),
        tuple(index for index in attributes if Access.WRITE in modes.get(index, Access.NONE)),
        tuple(index for index in methods if index in allowed),
    )
