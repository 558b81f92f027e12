"""What a server knows of each client: for good, and for the life of one association."""

import hashlib
from dataclasses import dataclass, field
from typing import NamedTuple

from protocols.dlms.classes import (
    CURRENT_ASSOCIATION,
    SAP_ASSIGNMENT_OBJECT,
    AssociationStatus,
    SecurityPolicy,
)
from protocols.dlms.codes import ApplicationContext, Mechanism
from protocols.dlms.interface import Access
from protocols.dlms.obis import Obis
from protocols.dlms.security import Keys, Protection, ReplayGuard

REMEMBERED_KEYS = 8
"""For how many earlier keys of each kind an account knows the last counter."""

_ALWAYS_READABLE = frozenset({CURRENT_ASSOCIATION.logical_name, SAP_ASSIGNMENT_OBJECT.logical_name})
_ONLY_CIPHERED = frozenset({Mechanism.HLS_GMAC})


class Grant(NamedTuple):
    """The members of one object, by index, that `add_object` or `remove_object` left a client."""

    readable: tuple[int, ...] = ()
    writable: tuple[int, ...] = ()
    methods: tuple[int, ...] = ()


@dataclass
class Account:
    """What one client address must present, and what it may then do.

    `WRITE` access covers methods too. `objects` of `None` means all, and any client may read its
    own association and the SAP assignment. A client can cipher if it has `keys`, and HLS-GMAC
    demands that it does. `guard` spans all its associations. Keys can be transferred if there is
    a `master_key`.

    The fields after that one hold what the management objects have changed since.
    """

    mechanisms: frozenset[Mechanism]
    access: Access
    objects: frozenset[Obis] | None = None
    password: bytes | None = field(default=None, repr=False)
    keys: Keys | None = None
    guard: ReplayGuard = field(default_factory=ReplayGuard)
    master_key: bytes | None = field(default=None, repr=False)

    broadcast_key: bytes | None = field(default=None, repr=False)
    activated_policy: SecurityPolicy = SecurityPolicy.NOTHING
    users: dict[int, str] = field(default_factory=dict)
    grants: dict[Obis, Grant] = field(default_factory=dict)
    retired_guards: dict[bytes, ReplayGuard] = field(default_factory=dict, repr=False)
    dedicated_guards: dict[bytes, ReplayGuard] = field(default_factory=dict, repr=False)

    @property
    def security_policy(self) -> SecurityPolicy:
        if self.mechanisms == _ONLY_CIPHERED:
            return SecurityPolicy.AUTHENTICATED_AND_ENCRYPTED
        return self.activated_policy

    def accepts(self, protection: Protection) -> bool:
        """Encryption alone never does, since a forger could then raise the counter at will."""
        return protection is Protection.AUTHENTICATED_AND_ENCRYPTED or (
            protection is Protection.AUTHENTICATED
            and not self.security_policy & SecurityPolicy.ENCRYPTED
        )

    def allows(self, logical_name: Obis, wanted: Access) -> bool:
        """Whether any member of an object may be open to this access."""
        if wanted not in self.access:
            return False
        if logical_name in self.grants:
            return any(self.grants[logical_name])
        if self.objects is None or logical_name in self.objects:
            return True
        return wanted is Access.READ and logical_name in _ALWAYS_READABLE

    def sees(self, logical_name: Obis) -> bool:
        return self.allows(logical_name, Access.READ) or self.allows(logical_name, Access.WRITE)

    def may_read(self, logical_name: Obis, index: int) -> bool:
        grant = self.grants.get(logical_name)
        return self.allows(logical_name, Access.READ) and (not grant or index in grant.readable)

    def may_write(self, logical_name: Obis, index: int) -> bool:
        grant = self.grants.get(logical_name)
        return self.allows(logical_name, Access.WRITE) and (not grant or index in grant.writable)

    def may_invoke(self, logical_name: Obis, index: int) -> bool:
        grant = self.grants.get(logical_name)
        return self.allows(logical_name, Access.WRITE) and (not grant or index in grant.methods)

    def change_keys(self, keys: Keys) -> None:
        """A new encryption key starts its counter anew, and an earlier one goes on with its own."""
        if self.keys and keys.encryption != self.keys.encryption:
            resumed = self.retired_guards.pop(_fingerprint(keys.encryption), ReplayGuard())
            _recall(self.retired_guards, self.keys.encryption).last = self.guard.last
            self.guard.last = resumed.last
        self.keys = keys

    def dedicated_guard(self, key: bytes, system_title: bytes) -> ReplayGuard:
        """A dedicated key that comes again keeps its counter, so its old messages stay refused."""
        if self.keys and key == self.keys.encryption:
            return self.guard
        return _recall(self.dedicated_guards, key + system_title)


@dataclass(eq=False)
class Session:
    """What was agreed for one association.

    If it is ciphered, `keys` are those in force and `protection` is the least that it accepts.
    """

    client: int
    account: Account
    context: ApplicationContext
    mechanism: Mechanism
    conformance: int
    max_send_pdu_size: int
    progress: AssociationStatus
    system_title: bytes = b""
    user_id: int | None = None
    keys: Keys | None = None
    protection: Protection = Protection.AUTHENTICATED_AND_ENCRYPTED
    dedicated_key: bytes | None = field(default=None, repr=False)
    client_challenge: bytes = field(default=b"", repr=False)
    server_challenge: bytes | None = field(default=None, repr=False)

    @property
    def status(self) -> AssociationStatus:
        """An association is over once its protection is no longer what the account demands."""
        account = self.account
        if self.keys is None:
            valid = account.activated_policy is SecurityPolicy.NOTHING
        else:
            valid = self.keys is account.keys and account.accepts(self.protection)
        return self.progress if valid else AssociationStatus.NON_ASSOCIATED

    def end(self) -> None:
        self.progress = AssociationStatus.NON_ASSOCIATED


def _fingerprint(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()[:16]


def _recall(guards: dict[bytes, ReplayGuard], key: bytes) -> ReplayGuard:
    """The guard of a key, new if need be. The one that was longest out of use makes room."""
    fingerprint = _fingerprint(key)
    guard = guards[fingerprint] = guards.pop(fingerprint, ReplayGuard())
    if len(guards) > REMEMBERED_KEYS:
        del guards[next(iter(guards))]
    return guard
