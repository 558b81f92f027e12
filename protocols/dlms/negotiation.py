"""What a server offers, and what it makes of a client's proposal."""

from typing import NamedTuple

from protocols.dlms import blocks, security, xdlms
from protocols.dlms.codes import ApplicationContext, Conformance, InitiateError
from protocols.dlms.errors import Refusal

MAX_UNSPLIT_SIZE = 65_499
"""The longest APDU that still fits a UDP datagram with its wrapper."""

_OFFERED_TO_ALL = (
    Conformance.GENERAL_PROTECTION
    | Conformance.GENERAL_BLOCK_TRANSFER
    | Conformance.BLOCK_TRANSFER_WITH_GET_OR_READ
    | Conformance.BLOCK_TRANSFER_WITH_SET_OR_WRITE
    | Conformance.MULTIPLE_REFERENCES
)
_BY_LOGICAL_NAME = Conformance.GET | Conformance.SET | Conformance.ACTION
_BY_SHORT_NAME = Conformance.READ | Conformance.WRITE | Conformance.UNCONFIRMED_WRITE

# Plain numbers, since Python keeps every flag value that it has seen, and a peer picks these.
OFFERED_BY_LOGICAL_NAME = int(
    _OFFERED_TO_ALL
    | _BY_LOGICAL_NAME
    | Conformance.BLOCK_TRANSFER_WITH_ACTION
    | Conformance.SELECTIVE_ACCESS
    | Conformance.ATTRIBUTE0_SUPPORTED_WITH_GET
)
OFFERED_BY_SHORT_NAME = int(_OFFERED_TO_ALL | _BY_SHORT_NAME | Conformance.PARAMETERIZED_ACCESS)


class Terms(NamedTuple):
    conformance: int
    max_send_pdu_size: int


def agree(context: ApplicationContext, proposal: xdlms.InitiateRequest, max_pdu_size: int) -> Terms:
    """The terms of an association, or a `Refusal` with the InitiateError."""
    if proposal.dlms_version < xdlms.DLMS_VERSION:
        raise Refusal(InitiateError.DLMS_VERSION_TOO_LOW)
    offered = OFFERED_BY_SHORT_NAME if context.short_names else OFFERED_BY_LOGICAL_NAME
    conformance = offered & int(proposal.conformance)
    if not conformance & (_BY_LOGICAL_NAME | _BY_SHORT_NAME).value:
        raise Refusal(InitiateError.INCOMPATIBLE_CONFORMANCE)
    # Many clients of short names know no blocks, and could otherwise read no profile at all.
    if context.short_names and not conformance & Conformance.BLOCK_TRANSFER_WITH_GET_OR_READ.value:
        max_pdu_size = MAX_UNSPLIT_SIZE
    size = min(proposal.max_receive_pdu_size or 0xFFFF, max_pdu_size)
    if size - overhead(context) <= blocks.HEADER_SIZE:
        raise Refusal(InitiateError.PDU_SIZE_TOO_SHORT)
    return Terms(conformance, size)


def overhead(context: ApplicationContext) -> int:
    return security.OVERHEAD if context.ciphered else 0
