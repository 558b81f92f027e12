"""The Security setup object: one client's security policy and keys."""

from typing import TYPE_CHECKING

from protocols.dlms import security
from protocols.dlms.classes import SECURITY_SETUP, KeyData, KeyId, SecurityPolicy
from protocols.dlms.codes import ActionResult
from protocols.dlms.errors import Refusal, RemoteProtocolError
from protocols.dlms.interface import Instance
from protocols.dlms.management.client_object import ClientObject
from protocols.dlms.obis import Obis
from protocols.dlms.security_events import SecurityEventKind

if TYPE_CHECKING:
    from protocols.dlms.device import LogicalDevice


class SecuritySetup(ClientObject):
    security_suite = 0

    @property
    def security_policy(self) -> SecurityPolicy:
        return self._account.security_policy

    @property
    def client_system_title(self) -> bytes:
        """Of the client's own association, or else of its newest. Empty if it has none."""
        session = self._session
        return session.system_title if session else b""

    @property
    def server_system_title(self) -> bytes:
        return self._device.sender.system_title

    def security_activate(self, policy: SecurityPolicy) -> None:
        """Any policy but `nothing` ends the client's clear associations, and admits no more."""
        if self.security_policy & ~policy:
            raise Refusal(ActionResult.READ_WRITE_DENIED)
        self._account.activated_policy = policy

    def global_key_transfer(self, key_data: tuple[KeyData, ...]) -> None:
        """All keys are unwrapped with the master key in force before any is taken.

        The answer goes under the old keys, and the association that asked goes on under the new.
        The client's other ciphered associations are over.
        """
        account = self._account
        if account.master_key is None or account.keys is None:
            raise Refusal(ActionResult.READ_WRITE_DENIED)
        if not key_data or len({each.key_id for each in key_data}) < len(key_data):
            raise Refusal(ActionResult.TYPE_UNMATCHED)
        new = {key_id: _unwrapped(wrapped, account.master_key) for key_id, wrapped in key_data}
        keys = security.Keys(
            new.get(KeyId.GLOBAL_UNICAST_ENCRYPTION_KEY, account.keys.encryption),
            new.get(KeyId.AUTHENTICATION_KEY, account.keys.authentication),
        )
        if keys != account.keys:
            account.change_keys(keys)
            if self._own_session and self._own_session.keys:
                self._own_session.keys = keys
        account.broadcast_key = new.get(
            KeyId.GLOBAL_BROADCAST_ENCRYPTION_KEY, account.broadcast_key
        )
        account.master_key = new.get(KeyId.MASTER_KEY, account.master_key)
        self._device.report(SecurityEventKind.KEY_CHANGE, self.client)


def for_each_client(device: "LogicalDevice") -> list[SecuritySetup]:
    """0.0.43.0.0.255 and up, for the clients that have keys, by rising address."""
    clients = sorted(client for client, account in device.accounts.items() if account.keys)
    return [
        SecuritySetup(Instance(SECURITY_SETUP, Obis(0, 0, 43, 0, e)), device, client)
        for e, client in enumerate(clients)
    ]


def _unwrapped(wrapped: bytes, master_key: bytes) -> bytes:
    try:
        return security.unwrap_key(master_key, wrapped)
    except RemoteProtocolError:
        raise Refusal(ActionResult.OTHER_REASON) from None
