"""What a client proposes in its AARQ, and what it makes of the AARE."""

import logging
from contextlib import suppress
from dataclasses import replace

from protocols.dlms import acse, security, xdlms
from protocols.dlms.client.channel import expect
from protocols.dlms.client.credentials import Ciphering, Credentials, HlsGmac, Lls
from protocols.dlms.client.envelope import Envelope, raise_if_error, raise_if_refusal
from protocols.dlms.codes import (
    ApplicationContext,
    AssociationResult,
    Code,
    Conformance,
    Mechanism,
)
from protocols.dlms.errors import AssociationRefusal, RemoteProtocolError

log = logging.getLogger(__name__)

_OPTIONAL = Conformance.MULTIPLE_REFERENCES | Conformance.GENERAL_BLOCK_TRANSFER
_LOGICAL_NAMES = (
    xdlms.IMPLEMENTED
    | Conformance.SELECTIVE_ACCESS
    | Conformance.MULTIPLE_REFERENCES
    | Conformance.ATTRIBUTE0_SUPPORTED_WITH_GET
)
_SHORT_NAMES = (
    Conformance.READ
    | Conformance.WRITE
    | Conformance.PARAMETERIZED_ACCESS
    | Conformance.MULTIPLE_REFERENCES
    | Conformance.BLOCK_TRANSFER_WITH_GET_OR_READ
    | Conformance.BLOCK_TRANSFER_WITH_SET_OR_WRITE
    | Conformance.GENERAL_PROTECTION
)


def proposed_conformance(*, short_names: bool, general_blocks: bool) -> int:
    services = _SHORT_NAMES if short_names else _LOGICAL_NAMES
    return int(services | Conformance.GENERAL_BLOCK_TRANSFER if general_blocks else services)


def ciphering_of(credentials: Credentials) -> Ciphering | None:
    return credentials.ciphering if isinstance(credentials, Lls) else credentials


def aarq(
    credentials: Credentials, proposal: bytes, *, short_names: bool, user_id: int | None
) -> acse.Aarq:
    """With HLS, its authentication value is a new challenge."""
    ciphering = ciphering_of(credentials)
    context = ApplicationContext.of(short_names=short_names, ciphered=ciphering is not None)
    title = ciphering.sender.system_title if ciphering else None
    mechanism, value = Mechanism.NONE, None
    if isinstance(credentials, HlsGmac):
        mechanism, value = Mechanism.HLS_GMAC, security.new_challenge()
    elif isinstance(credentials, Lls):
        mechanism, value = Mechanism.LLS, credentials.password
    return acse.Aarq(context, proposal, mechanism, value, title, user_id)


def acceptance(answer: bytes, request: acse.Aarq, envelope: Envelope) -> acse.Aare:
    """The AARE, if it accepts what was asked. `envelope` learns the server's system title."""
    raise_if_error(answer)
    aare = acse.decode(answer)
    if not isinstance(aare, acse.Aare):
        raise RemoteProtocolError(f"an AARQ was answered with {type(aare).__name__}")
    envelope.server_title = aare.system_title or b""
    if aare.result is not AssociationResult.ACCEPTED:
        raise AssociationRefusal(*_reasons(aare, envelope))
    if aare.context.short_names != request.context.short_names:
        raise RemoteProtocolError(f"we proposed {request.context}, and got {aare.context}")
    if request.context.ciphered and len(envelope.server_title) != security.SYSTEM_TITLE_SIZE:
        raise RemoteProtocolError("the AARE has no system title")
    # Under our own title, a server would share our nonces and could hand our messages back.
    if request.context.ciphered and aare.system_title == request.system_title:
        raise RemoteProtocolError("the server has our own system title")
    return aare


def terms(
    aare: acse.Aare, proposal: xdlms.InitiateRequest, envelope: Envelope
) -> xdlms.InitiateResponse:
    """What the server agreed to, less whatever we did not propose."""
    if not aare.user_information:
        if envelope.overhead:
            raise RemoteProtocolError("the AARE accepts, but holds no ciphered InitiateResponse")
        log.warning("the AARE states no terms; assuming the plain services and no PDU size")
        return xdlms.InitiateResponse(conformance=proposal.conformance & ~int(_OPTIONAL))
    message = envelope.open(aare.user_information)
    if isinstance(message, xdlms.ConfirmedServiceError):
        raise AssociationRefusal(message.reason)
    raise_if_refusal(message)
    response = expect(message, xdlms.InitiateResponse)
    return replace(response, conformance=response.conformance & proposal.conformance)


def _reasons(aare: acse.Aare, envelope: Envelope) -> list[Code]:
    reasons: list[Code] = [aare.result, aare.diagnostic]
    # User-information is optional here, and the refusal stands even if it cannot be read.
    with suppress(RemoteProtocolError):
        error = envelope.open(aare.user_information or b"")
        if isinstance(error, xdlms.ConfirmedServiceError):
            reasons.append(error.reason)
    return reasons
