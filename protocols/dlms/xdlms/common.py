"""The xDLMS messages and parts that both kinds of referencing share."""

from dataclasses import dataclass, field
from typing import NamedTuple

from protocols.dlms.axdr import Data
from protocols.dlms.codes import (
    REASONS,
    Code,
    Conformance,
    DataAccessResult,
    ErrorKind,
    ServiceError,
    StateError,
)
from protocols.dlms.obis import Obis

DLMS_VERSION = 6

IMPLEMENTED = (
    Conformance.GET
    | Conformance.SET
    | Conformance.ACTION
    | Conformance.BLOCK_TRANSFER_WITH_GET_OR_READ
    | Conformance.BLOCK_TRANSFER_WITH_SET_OR_WRITE
    | Conformance.BLOCK_TRANSFER_WITH_ACTION
    | Conformance.GENERAL_PROTECTION
)
"""The conformance that an InitiateRequest or InitiateResponse has unless it is given another."""

LOGICAL_NAME_VAA, SHORT_NAME_VAA = 0x0007, 0xFA00
"""The vaa-name of an InitiateResponse, by the kind of referencing."""


class Descriptor(NamedTuple):
    """One attribute or method of one object."""

    class_id: int
    logical_name: Obis
    member: int


class Selection(NamedTuple):
    access_selector: int
    access_parameters: Data


class Block(NamedTuple):
    """A piece of encoded data. Numbers start at 1. Only a GET's block can be a refusal."""

    last: bool
    number: int
    raw_data: bytes | DataAccessResult


@dataclass(frozen=True)
class Message:
    """Any xDLMS APDU."""


@dataclass(frozen=True)
class InitiateRequest(Message):
    dedicated_key: bytes | None = field(default=None, repr=False)
    response_allowed: bool | None = None
    quality_of_service: int | None = None
    dlms_version: int = DLMS_VERSION
    conformance: int = IMPLEMENTED.value
    max_receive_pdu_size: int = 0xFFFF


@dataclass(frozen=True)
class InitiateResponse(Message):
    quality_of_service: int | None = None
    dlms_version: int = DLMS_VERSION
    conformance: int = IMPLEMENTED.value
    max_receive_pdu_size: int = 0xFFFF
    vaa_name: int = LOGICAL_NAME_VAA


@dataclass(frozen=True)
class ConfirmedServiceError(Message):
    """`service` is a `ConfirmedService`, and `number` one of `REASONS[kind]`."""

    service: int
    kind: ErrorKind
    number: int

    @classmethod
    def of(cls, service: int, reason: Code) -> "ConfirmedServiceError":
        """The error for a member of any of the enumerations in `REASONS`."""
        (kind,) = (kind for kind, reasons in REASONS.items() if isinstance(reason, reasons))
        return cls(service, kind, int(reason))

    @property
    def reason(self) -> Code:
        """The reason by its name, or only its kind if the standard has no name for it."""
        return next((code for code in REASONS.get(self.kind, ()) if code == self.number), self.kind)


@dataclass(frozen=True)
class ExceptionResponse(Message):
    """An invocation-counter-error tells the lowest counter that would be accepted."""

    state_error: StateError
    service_error: ServiceError
    invocation_counter: int | None = None


@dataclass(frozen=True)
class GeneralBlockTransfer(Message):
    """A piece of any APDU or, without data, an acknowledgement.

    `window` is how many blocks the sender can receive at a time. `streaming` says that it will send
    another block without waiting.
    """

    last: bool
    streaming: bool
    window: int
    block_number: int
    block_number_ack: int
    block_data: bytes = b""


@dataclass(frozen=True)
class DataNotification(Message):
    """A push. `date_time` has 12 bytes, or none."""

    long_invoke_id: int
    date_time: bytes
    body: Data
