"""Turning a client's messages into APDUs and back, ciphered as its credentials say."""

from dataclasses import replace

from protocols.dlms import security, xdlms
from protocols.dlms.client.credentials import Ciphering
from protocols.dlms.codes import ServiceError
from protocols.dlms.errors import CounterRefusal, LocalProtocolError, Refusal
from protocols.dlms.security import Protection

_ERROR_TAGS = b"\xd8", b"\x0e"


class Envelope:
    """The ciphering of one association, or none."""

    def __init__(self, ciphering: Ciphering | None) -> None:
        self._ciphering = ciphering
        self.dedicated_key = security.new_key() if ciphering and ciphering.dedicated else None
        self.overhead = security.OVERHEAD if ciphering else 0
        self.server_title = b""
        self._global_guard = security.ReplayGuard()
        self._dedicated_guard = security.ReplayGuard()

    def change_keys(self, keys: security.Keys) -> None:
        if self._ciphering is None:
            raise LocalProtocolError("the association is not ciphered")
        if keys.encryption != self._ciphering.keys.encryption:
            # A server counts anew under a new key.
            self._global_guard = security.ReplayGuard()
        self._ciphering = replace(self._ciphering, keys=keys)

    def seal(self, apdu: bytes) -> bytes:
        if (ciphering := self._ciphering) is None:
            return apdu
        return security.protect(
            apdu,
            ciphering.keys,
            ciphering.sender,
            general=ciphering.general,
            dedicated_key=self.dedicated_key,
            protection=ciphering.protection,
        )

    def seal_proposal(self, proposal: xdlms.InitiateRequest) -> bytes:
        """It goes under the global key, and encrypted whenever it carries the dedicated one."""
        apdu = xdlms.encode(proposal)
        if (ciphering := self._ciphering) is None:
            return apdu
        protection = ciphering.protection
        if self.dedicated_key:
            protection = Protection.AUTHENTICATED_AND_ENCRYPTED
        return security.protect(apdu, ciphering.keys, ciphering.sender, protection=protection)

    def open(self, apdu: bytes) -> xdlms.Message:
        """The message inside. An error may come in clear, since it can only say no."""
        if self._ciphering and not apdu.startswith(_ERROR_TAGS):
            apdu = security.unprotect(
                apdu,
                self._ciphering.keys,
                self.server_title,
                self._dedicated_guard if security.is_dedicated(apdu) else self._global_guard,
                dedicated_key=self.dedicated_key,
                demand=self._ciphering.protection,
            )
        return xdlms.decode(apdu)


def raise_if_error(apdu: bytes) -> None:
    """For an answer that is no xDLMS message unless it is an error."""
    if apdu.startswith(_ERROR_TAGS):
        raise_if_refusal(xdlms.decode(apdu))


def raise_if_refusal(message: xdlms.Message) -> None:
    if isinstance(message, xdlms.ExceptionResponse):
        codes = message.state_error, message.service_error
        if message.service_error is ServiceError.INVOCATION_COUNTER_ERROR:
            raise CounterRefusal(*codes, lowest_acceptable=message.invocation_counter)
        raise Refusal(*codes)
    if isinstance(message, xdlms.ConfirmedServiceError):
        kind, reason = message.kind, message.reason
        raise Refusal(kind) if reason is kind else Refusal(kind, reason)
