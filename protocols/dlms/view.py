"""A logical device as one association sees it: which objects it finds, and for what."""

from typing import NamedTuple

from protocols.dlms.accounts import Session
from protocols.dlms.classes import CURRENT_ASSOCIATION, CURRENT_ASSOCIATION_SN, AssociationStatus
from protocols.dlms.codes import DataAccessResult
from protocols.dlms.device import CosemObject, LogicalDevice
from protocols.dlms.errors import Refusal
from protocols.dlms.interface import Access, Method
from protocols.dlms.management.association import may_invoke
from protocols.dlms.management.association_ln import AssociationLn
from protocols.dlms.management.association_sn import AssociationSn
from protocols.dlms.operations import ALL_ATTRIBUTES, Budget
from protocols.dlms.xdlms import Descriptor

_REPLIES_TO_HLS = {
    each.method("reply_to_hls_authentication")
    for each in (CURRENT_ASSOCIATION, CURRENT_ASSOCIATION_SN)
}


class Target(NamedTuple):
    descriptor: Descriptor
    is_method: bool


class View:
    """`budget` also covers what `read_by_logicalname` reads within a request."""

    def __init__(self, device: LogicalDevice, session: Session) -> None:
        self.budget = Budget()
        self._device = device
        self._session = session
        self._account = session.account

    @property
    def is_open(self) -> bool:
        return self._session.status is AssociationStatus.ASSOCIATED

    def lookup(self, attribute: Descriptor, wanted: Access) -> CosemObject:
        _, name, index = attribute
        if index == ALL_ATTRIBUTES:
            allowed = self._account.allows(name, wanted)
        elif wanted is Access.READ:
            allowed = self._account.may_read(name, index)
        else:
            allowed = self._account.may_write(name, index)
        return self._guarded(attribute, allowed)

    def method_lookup(self, method: Descriptor, _: Access) -> CosemObject:
        if method in _REPLIES_TO_HLS:
            return self._find(method)
        return self._guarded(method, may_invoke(self._account, method))

    def resolve(self, short_name: int) -> Target | None:
        if (found := self._device.base_names.resolve(short_name)) is None:
            return None
        instance, member = found
        descriptor = Descriptor(instance.interface.class_id, instance.logical_name, member.index)
        return Target(descriptor, isinstance(member, Method))

    def _guarded(self, descriptor: Descriptor, allowed: bool) -> CosemObject:
        if not self.is_open:
            raise Refusal(DataAccessResult.READ_WRITE_DENIED)
        found = self._find(descriptor)
        if not allowed:
            raise Refusal(DataAccessResult.READ_WRITE_DENIED)
        return found

    def _find(self, descriptor: Descriptor) -> CosemObject:
        device, session, name = self._device, self._session, descriptor.logical_name
        found: CosemObject
        if name != CURRENT_ASSOCIATION.logical_name:
            if name not in device.objects:
                raise Refusal(DataAccessResult.OBJECT_UNDEFINED)
            found = device.objects[name].seen_in(session)
        elif session.context.short_names:
            found = AssociationSn(device, session, self.lookup, self.budget)
        else:
            found = AssociationLn(CURRENT_ASSOCIATION, device, session.client, session)
        if found.interface.class_id != descriptor.class_id:
            raise Refusal(DataAccessResult.OBJECT_CLASS_INCONSISTENT)
        return found
