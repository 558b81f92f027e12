"""A server's state machine: who is associated, and under what protection."""

import hmac
import logging
from dataclasses import replace

from protocols.dlms import acse, blocks, security, xdlms
from protocols.dlms.classes import CURRENT_ASSOCIATION, AssociationStatus
from protocols.dlms.codes import (
    ActionResult,
    ApplicationContext,
    ApplicationReferenceError,
    AssociationResult,
    Conformance,
    DataAccessResult,
    Diagnostic,
    ErrorKind,
    InitiateError,
    Mechanism,
    ServiceError,
    StateError,
)
from protocols.dlms.device import Account, CosemObject, LogicalDevice
from protocols.dlms.errors import DecipheringError, Refusal, RemoteProtocolError, ReplayError
from protocols.dlms.interface import Access
from protocols.dlms.services import Services
from protocols.dlms.xdlms import Descriptor

log = logging.getLogger(__name__)

PDU_SLACK = 32
"""How far a request may pass the agreed size. Some clients miscount what ciphering adds."""

_SERVICES = Conformance.GET | Conformance.SET | Conformance.ACTION
_REPLY_TO_HLS = CURRENT_ASSOCIATION.method("reply_to_hls_authentication")


class Server:
    """A logical device as one connection sees it. Each client on it has its own association.

    `window` is the most blocks of a general block transfer that go either way unacknowledged.
    """

    def __init__(self, device: LogicalDevice, window: int = 63) -> None:
        self._device = device
        self._window = window
        self._associations: dict[int, _Association] = {}

    def respond(self, client: int, apdu: bytes) -> list[bytes]:
        """All that is to be sent for an APDU: nothing if it is unconfirmed, or several blocks."""
        return [self.answer(client, apdu)]

    def drop(self, client: int) -> None:
        """End a client's association, since its link is gone."""
        self._associations.pop(client, None)

    def answer(self, client: int, apdu: bytes) -> bytes:
        """The answer to an APDU. Any bytes get one, if only the standard's error."""
        if apdu and apdu[0] == acse.AARQ:
            return acse.encode(self._associate(client, apdu))
        try:
            if apdu and apdu[0] == acse.RLRQ:
                return acse.encode(self._release(client, apdu))
            if client not in self._associations:
                raise _NotAssociated("there is no association")
            return self._associations[client].answer(apdu)
        except RemoteProtocolError as error:
            log.warning("client %d: request refused: %s", client, error)
            return xdlms.encode(self._exception(client, error))

    def _associate(self, client: int, apdu: bytes) -> acse.Aare:
        context = ApplicationContext.LOGICAL_NAME
        try:
            aarq = acse.decode(apdu)
            assert isinstance(aarq, acse.Aarq)
            context = aarq.context
            if client not in self._device.accounts:
                raise RemoteProtocolError("there is no such client")
            association = _Association(self._device, self._device.accounts[client], aarq)
        except (Refusal, RemoteProtocolError) as error:
            log.warning("client %d: association refused: %s", client, error)
            return _rejection(context, error)
        log.info("client %d associates with %s", client, aarq.mechanism)
        self._associations[client] = association
        return association.acceptance()

    def _release(self, client: int, apdu: bytes) -> acse.Rlre:
        rlrq = acse.decode(apdu)
        if client not in self._associations:
            return acse.Rlre()
        rlre = self._associations[client].release(rlrq.user_information)
        del self._associations[client]
        return rlre

    def _exception(self, client: int, error: RemoteProtocolError) -> xdlms.ExceptionResponse:
        not_allowed, unknown = StateError.SERVICE_NOT_ALLOWED, StateError.SERVICE_UNKNOWN
        match error:
            case ReplayError():
                lowest = self._device.accounts[client].guard.lowest_acceptable
                return xdlms.ExceptionResponse(
                    not_allowed,
                    ServiceError.INVOCATION_COUNTER_ERROR,
                    min(lowest, security.MAX_COUNTER),
                )
            case DecipheringError():
                return xdlms.ExceptionResponse(not_allowed, ServiceError.DECIPHERING_ERROR)
            case _NotAssociated():
                return xdlms.ExceptionResponse(not_allowed, ServiceError.OPERATION_NOT_POSSIBLE)
            case _TooLong():
                return xdlms.ExceptionResponse(not_allowed, ServiceError.PDU_TOO_LONG)
            case xdlms.UnsupportedService():
                return xdlms.ExceptionResponse(unknown, ServiceError.SERVICE_NOT_SUPPORTED)
        return xdlms.ExceptionResponse(unknown, ServiceError.OTHER_REASON)


class _NotAssociated(RemoteProtocolError):
    pass


class _TooLong(RemoteProtocolError):
    pass


class _Association(CosemObject):
    """One association, which is also the Association LN object that its client sees.

    Making one checks the AARQ, and raises `Refusal` or `RemoteProtocolError` to reject it.
    """

    def __init__(self, device: LogicalDevice, account: Account, aarq: acse.Aarq) -> None:
        super().__init__(CURRENT_ASSOCIATION)
        ciphered = _check_credentials(aarq, account, device.sender.system_title)
        self._device = device
        self._account = account
        self._aarq = aarq
        self._keys = account.keys if ciphered else None
        self._client_title = aarq.system_title or b""
        self._challenge = security.new_challenge() if aarq.mechanism is Mechanism.HLS_GMAC else None
        self.association_status = (
            AssociationStatus.ASSOCIATION_PENDING
            if self._challenge
            else AssociationStatus.ASSOCIATED
        )

        proposal = _check_proposal(xdlms.decode(self._open(aarq.user_information or b"")))
        size = min(proposal.max_receive_pdu_size or 0xFFFF, device.max_pdu_size)
        room = size - (security.OVERHEAD if ciphered else 0)
        if room <= blocks.HEADER_SIZE:
            raise Refusal(InitiateError.PDU_SIZE_TOO_SHORT)
        agreed = xdlms.IMPLEMENTED & proposal.conformance
        self._terms = xdlms.InitiateResponse(
            conformance=agreed, max_receive_pdu_size=device.max_pdu_size
        )
        self._services = Services(self._lookup, agreed, room)

    def acceptance(self) -> acse.Aare:
        aare = acse.Aare(
            self._aarq.context,
            AssociationResult.ACCEPTED,
            Diagnostic.NULL,
            self._seal(self._terms, self._aarq.user_information or b""),
            system_title=self._device.sender.system_title if self._keys else None,
        )
        if self._challenge is None:
            return aare
        return replace(
            aare,
            diagnostic=Diagnostic.AUTHENTICATION_REQUIRED,
            mechanism=Mechanism.HLS_GMAC,
            authentication_value=self._challenge,
        )

    def release(self, user_information: bytes | None) -> acse.Rlre:
        # A bare RLRQ is enough, since whoever can send one can also close the connection.
        if not user_information or (self._keys and not security.is_ciphered(user_information)):
            return acse.Rlre()
        self._open(user_information)
        return acse.Rlre(self._seal(self._terms, user_information))

    def answer(self, apdu: bytes) -> bytes:
        if len(apdu) > self._device.max_pdu_size + PDU_SLACK:
            raise _TooLong(f"{len(apdu)} bytes are more than {self._device.max_pdu_size}")
        if self.association_status is AssociationStatus.NON_ASSOCIATED:
            raise _NotAssociated("the client failed to authenticate")
        return self._seal(self._services.answer(xdlms.decode(self._open(apdu))), apdu)

    def reply_to_hls_authentication(self, answer: bytes) -> bytes:
        """Passes 3 and 4 of HLS. A client has one try."""
        challenge, self._challenge = self._challenge, None
        if challenge is None or self._keys is None:
            raise Refusal(ActionResult.READ_WRITE_DENIED)
        if not security.answers_challenge(answer, challenge, self._keys, self._client_title):
            log.warning("a client gave a wrong answer to its challenge")
            self.association_status = AssociationStatus.NON_ASSOCIATED
            raise Refusal(ActionResult.READ_WRITE_DENIED)
        self.association_status = AssociationStatus.ASSOCIATED
        theirs = self._aarq.authentication_value or b""
        return security.answer_challenge(theirs, self._keys, self._device.sender)

    def _lookup(self, descriptor: Descriptor, wanted: Access) -> CosemObject:
        if descriptor == _REPLY_TO_HLS and wanted is Access.WRITE:
            return self
        if self.association_status is not AssociationStatus.ASSOCIATED:
            raise Refusal(DataAccessResult.READ_WRITE_DENIED)
        name = descriptor.logical_name
        found = self if name == self.logical_name else self._device.objects.get(name)
        if found is None:
            raise Refusal(DataAccessResult.OBJECT_UNDEFINED)
        if found.interface.class_id != descriptor.class_id:
            raise Refusal(DataAccessResult.OBJECT_CLASS_INCONSISTENT)
        if not self._account.allows(name, wanted):
            raise Refusal(DataAccessResult.READ_WRITE_DENIED)
        return found

    def _open(self, apdu: bytes) -> bytes:
        if self._keys is None:
            return apdu
        return security.unprotect(apdu, self._keys, self._client_title, self._account.guard)

    def _seal(self, answer: xdlms.Message, request: bytes) -> bytes:
        """The answer, ciphered in the same form as the request."""
        apdu = xdlms.encode(answer)
        if self._keys is None:
            return apdu
        general = request[0] == security.GENERAL_GLO_CIPHERING
        return security.protect(apdu, self._keys, self._device.sender, general=general)


def _check_credentials(aarq: acse.Aarq, account: Account, own_title: bytes) -> bool:
    """Refuse an AARQ that the account does not admit, and tell whether it asks for ciphering."""
    if aarq.mechanism not in account.mechanisms:
        if aarq.mechanism is Mechanism.NONE:
            raise Refusal(Diagnostic.AUTHENTICATION_MECHANISM_NAME_REQUIRED)
        raise Refusal(Diagnostic.AUTHENTICATION_MECHANISM_NAME_NOT_RECOGNISED)
    ciphered = aarq.context is ApplicationContext.LOGICAL_NAME_WITH_CIPHERING
    clear = aarq.context is ApplicationContext.LOGICAL_NAME
    if not ((ciphered and account.keys) or (clear and aarq.mechanism is not Mechanism.HLS_GMAC)):
        raise Refusal(Diagnostic.APPLICATION_CONTEXT_NAME_NOT_SUPPORTED)
    title = aarq.system_title or b""
    # Under our own title, a client would share our nonces and could hand our messages back.
    if ciphered and (len(title) != security.SYSTEM_TITLE_SIZE or title == own_title):
        raise Refusal(Diagnostic.CALLING_AP_TITLE_NOT_RECOGNIZED)
    value = aarq.authentication_value or b""
    if aarq.mechanism is Mechanism.LLS and not (
        account.password and hmac.compare_digest(value, account.password)
    ):
        raise Refusal(Diagnostic.AUTHENTICATION_FAILURE)
    if aarq.mechanism is Mechanism.HLS_GMAC and len(value) not in security.CHALLENGE_SIZES:
        raise Refusal(Diagnostic.AUTHENTICATION_FAILURE)
    return ciphered


def _check_proposal(proposal: xdlms.Message) -> xdlms.InitiateRequest:
    if not isinstance(proposal, xdlms.InitiateRequest):
        raise RemoteProtocolError("the AARQ holds no InitiateRequest")
    if proposal.dlms_version < xdlms.DLMS_VERSION:
        raise Refusal(InitiateError.DLMS_VERSION_TOO_LOW)
    if not proposal.conformance & _SERVICES:
        raise Refusal(InitiateError.INCOMPATIBLE_CONFORMANCE)
    if proposal.dedicated_key is not None:
        raise RemoteProtocolError("dedicated keys are not supported")
    return proposal


def _rejection(context: ApplicationContext, error: Refusal | RemoteProtocolError) -> acse.Aare:
    reason = error.codes[0] if isinstance(error, Refusal) else InitiateError.OTHER
    if isinstance(reason, Diagnostic):
        return acse.Aare(context, AssociationResult.REJECTED_PERMANENT, reason)
    kind = ErrorKind.INITIATE
    if isinstance(error, DecipheringError | ReplayError):
        kind, reason = ErrorKind.APPLICATION_REFERENCE, ApplicationReferenceError.DECIPHERING_ERROR
    return acse.Aare(
        context,
        AssociationResult.REJECTED_PERMANENT,
        Diagnostic.NO_REASON_GIVEN,
        xdlms.encode(xdlms.ConfirmedServiceError(1, kind, reason)),
    )
