"""Whether a server accepts an AARQ, and its reasons if not."""

import hmac

from protocols.dlms import acse, negotiation, security, xdlms
from protocols.dlms.accounts import Account, Session
from protocols.dlms.classes import AssociationStatus, SecurityPolicy
from protocols.dlms.codes import (
    ApplicationContext,
    ApplicationReferenceError,
    AssociationResult,
    ConfirmedService,
    Diagnostic,
    InitiateError,
    Mechanism,
)
from protocols.dlms.device import LogicalDevice
from protocols.dlms.errors import (
    DecipheringError,
    DlmsError,
    Refusal,
    RemoteProtocolError,
    ReplayError,
)
from protocols.dlms.security import Protection

_IMPLEMENTED = (Mechanism.NONE, Mechanism.LLS, Mechanism.HLS_GMAC)


def admit(device: LogicalDevice, client: int, aarq: acse.Aarq) -> Session:
    """The association that an AARQ opens. `Refusal` or `RemoteProtocolError` rejects it."""
    if client not in device.accounts:
        raise RemoteProtocolError("there is no such client")
    account = device.accounts[client]
    _check_credentials(aarq, account, device.sender.system_title)
    proposal, protection = _read_proposal(aarq, account)
    if account.users and aarq.user_id not in account.users:
        raise Refusal(Diagnostic.CALLING_AE_INVOCATION_IDENTIFIER_NOT_RECOGNIZED)
    terms = negotiation.agree(aarq.context, proposal, device.max_pdu_size)
    session = Session(
        client,
        account,
        aarq.context,
        aarq.mechanism,
        terms.conformance,
        terms.max_send_pdu_size,
        AssociationStatus.ASSOCIATED,
        user_id=aarq.user_id if account.users else None,
        dedicated_key=proposal.dedicated_key,
    )
    if protection:
        session.keys, session.protection = account.keys, protection
        session.system_title = aarq.system_title or b""
    if aarq.mechanism is Mechanism.HLS_GMAC:
        session.progress = AssociationStatus.ASSOCIATION_PENDING
        session.client_challenge = aarq.authentication_value or b""
        session.server_challenge = security.new_challenge()
    return session


def rejection(context: ApplicationContext, error: DlmsError) -> acse.Aare:
    reason = error.codes[0] if isinstance(error, Refusal) else InitiateError.OTHER
    if isinstance(reason, Diagnostic):
        return acse.Aare(context, AssociationResult.REJECTED_PERMANENT, reason)
    if isinstance(error, DecipheringError | ReplayError):
        reason = ApplicationReferenceError.DECIPHERING_ERROR
    return acse.Aare(
        context,
        AssociationResult.REJECTED_PERMANENT,
        Diagnostic.NO_REASON_GIVEN,
        xdlms.encode(xdlms.ConfirmedServiceError.of(ConfirmedService.INITIATE_ERROR, reason)),
    )


def _check_credentials(aarq: acse.Aarq, account: Account, own_title: bytes) -> None:
    if aarq.mechanism not in account.mechanisms or aarq.mechanism not in _IMPLEMENTED:
        if aarq.mechanism is Mechanism.NONE:
            raise Refusal(Diagnostic.AUTHENTICATION_MECHANISM_NAME_REQUIRED)
        raise Refusal(Diagnostic.AUTHENTICATION_MECHANISM_NAME_NOT_RECOGNISED)
    ciphered = aarq.context.ciphered
    must_cipher = (
        aarq.mechanism is Mechanism.HLS_GMAC
        or account.security_policy is not SecurityPolicy.NOTHING
    )
    if (ciphered and account.keys is None) or (must_cipher and not ciphered):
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


def _read_proposal(
    aarq: acse.Aarq, account: Account
) -> tuple[xdlms.InitiateRequest, Protection | None]:
    """The InitiateRequest, and its protection, which the association must then keep up."""
    apdu, protection = aarq.user_information or b"", None
    if aarq.context.ciphered and account.keys:
        protection = security.form_of(apdu).protection
        if not account.accepts(protection):
            raise DecipheringError(f"a request that is only {protection} is not accepted")
        title = aarq.system_title or b""
        apdu = security.unprotect(apdu, account.keys, title, account.guard, demand=protection)
    proposal = xdlms.decode(apdu)
    if not isinstance(proposal, xdlms.InitiateRequest):
        raise RemoteProtocolError("the AARQ holds no InitiateRequest")
    if proposal.dedicated_key is not None:
        if protection is not Protection.AUTHENTICATED_AND_ENCRYPTED:
            raise RemoteProtocolError("a dedicated key must come encrypted")
        if len(proposal.dedicated_key) != security.KEY_SIZE:
            raise RemoteProtocolError(f"a dedicated key has {security.KEY_SIZE} bytes")
    return proposal, protection
