"""What a server offers, and what it makes of a client's proposal."""

from protocols.dlms.codes import Conformance

_OFFERED_TO_ALL = (
    Conformance.GENERAL_PROTECTION
    | Conformance.GENERAL_BLOCK_TRANSFER
    | Conformance.BLOCK_TRANSFER_WITH_GET_OR_READ
    | Conformance.BLOCK_TRANSFER_WITH_SET_OR_WRITE
    | Conformance.MULTIPLE_REFERENCES
)
OFFERED_BY_LOGICAL_NAME = int(
    _OFFERED_TO_ALL
    | Conformance.GET
    | Conformance.SET
    | Conformance.ACTION
    | Conformance.BLOCK_TRANSFER_WITH_ACTION
    | Conformance.SELECTIVE_ACCESS
    | Conformance.ATTRIBUTE0_SUPPORTED_WITH_GET
)
