"""What the Association LN and Association SN objects have in common."""

import logging
from collections.abc import Iterator

from protocols.dlms import security
from protocols.dlms.accounts import Account
from protocols.dlms.classes.association import (
    CURRENT_ASSOCIATION_SN,
    AccessMode,
    AccessRights,
    AssociationStatus,
    AttributeAccess,
    MethodAccess,
    MethodAccessMode,
    User,
)
from protocols.dlms.codes import ActionResult, DataAccessResult, Mechanism
from protocols.dlms.errors import Refusal
from protocols.dlms.interface import Access, Instance
from protocols.dlms.management.client_object import ClientObject
from protocols.dlms.management.security_setup import SecuritySetup
from protocols.dlms.obis import Obis
from protocols.dlms.security_events import SecurityEventKind
from protocols.dlms.xdlms import Descriptor

log = logging.getLogger(__name__)

SECRET_SIZES = range(1, 65)
MAX_USER_NAME_SIZE = 64

_NO_OBJECT = Obis(0, 0, 0, 0, 0, 0)
_NO_USER = User(0, "")
_READ_BY_LOGICAL_NAME = CURRENT_ASSOCIATION_SN.method("read_by_logicalname")


def may_invoke(account: Account, method: Descriptor) -> bool:
    """Any client may use `read_by_logicalname`, which reads with that client's own rights."""
    return method == _READ_BY_LOGICAL_NAME or account.may_invoke(method.logical_name, method.member)


class AssociationObject(ClientObject):
    @property
    def security_setup_reference(self) -> Obis:
        """All zeros for a client that has no keys."""
        for each in self._device.objects.values():
            if isinstance(each, SecuritySetup) and each.client == self.client:
                return each.logical_name
        return _NO_OBJECT

    @property
    def user_list(self) -> list[User]:
        return [User(*each) for each in self._account.users.items()]

    @property
    def current_user(self) -> User:
        session = self._session
        if session is None or session.user_id is None:
            return _NO_USER
        return User(session.user_id, self._account.users.get(session.user_id, ""))

    def reply_to_hls_authentication(self, answer: bytes) -> bytes:
        """Passes 3 and 4 of HLS. A client has one try."""
        session = self._own_session
        if session is None or session.server_challenge is None or session.keys is None:
            raise Refusal(ActionResult.READ_WRITE_DENIED)
        challenge, session.server_challenge = session.server_challenge, None
        if not security.answers_challenge(answer, challenge, session.keys, session.system_title):
            log.warning("client %d gave a wrong answer to its challenge", self.client)
            session.end()
            self._device.report(SecurityEventKind.AUTHENTICATION_FAILURE, self.client)
            raise Refusal(ActionResult.READ_WRITE_DENIED)
        session.progress = AssociationStatus.ASSOCIATED
        sender = self._device.sender
        return security.answer_challenge(session.client_challenge, session.keys, sender)

    def change_secret(self, secret: bytes) -> None:
        """The password of the next association. HLS-GMAC rests on keys, which this leaves alone."""
        if self._account.password is None and Mechanism.LLS not in self._account.mechanisms:
            raise Refusal(DataAccessResult.READ_WRITE_DENIED)
        if len(secret) not in SECRET_SIZES:
            raise Refusal(DataAccessResult.TYPE_UNMATCHED)
        self._account.password = secret

    def add_user(self, user: User) -> None:
        if len(user.user_name) > MAX_USER_NAME_SIZE:
            raise Refusal(ActionResult.TYPE_UNMATCHED)
        if self._account.users.setdefault(*user) != user.user_name:
            raise Refusal(ActionResult.READ_WRITE_DENIED)

    def remove_user(self, user: User) -> None:
        if self._account.users.get(user.user_id) != user.user_name:
            raise Refusal(ActionResult.OBJECT_UNDEFINED)
        del self._account.users[user.user_id]

    def _visible(self, current: Instance) -> Iterator[Instance]:
        """What the client's object list holds."""
        yield current
        for name, each in self._device.objects.items():
            if name != current.logical_name and self._account.sees(name):
                yield Instance(each.interface, name)

    def _rights(self, instance: Instance) -> AccessRights:
        account, name = self._account, instance.logical_name
        attributes = []
        for each in instance.interface.all_attributes:
            reads = Access.READ in each.access and account.may_read(name, each.index)
            writes = Access.WRITE in each.access and account.may_write(name, each.index)
            mode = AccessMode(reads * AccessMode.READ_ONLY + writes * AccessMode.WRITE_ONLY)
            attributes.append(AttributeAccess(each.index, mode, each.selectors if reads else ()))
        methods = []
        for method in instance.interface.methods:
            allowed = may_invoke(
                account, Descriptor(instance.interface.class_id, name, method.index)
            )
            methods.append(MethodAccess(method.index, MethodAccessMode(allowed)))
        return AccessRights(tuple(attributes), tuple(methods))
