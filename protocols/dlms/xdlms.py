"""The xDLMS messages. `_LAYOUTS` gives each one's tag and fields, and both encodes and decodes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from protocols.dlms import axdr
from protocols.dlms.axdr import Data
from protocols.dlms.codes import (
    ActionResult,
    ApplicationReferenceError,
    Code,
    Conformance,
    DataAccessResult,
    ErrorKind,
    InitiateError,
    ServiceError,
    StateError,
)
from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError
from protocols.dlms.obis import Obis
from protocols.dlms.octets import Reader, known, with_length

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


class UnsupportedService(RemoteProtocolError):
    """An APDU of a kind that is not implemented."""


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
    dedicated_key: bytes | None = None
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
    vaa_name: int = 0x0007


@dataclass(frozen=True)
class ConfirmedServiceError(Message):
    """`service` is 1 for an InitiateRequest."""

    service: int
    kind: ErrorKind
    number: int

    @property
    def reason(self) -> Code:
        if self.kind is ErrorKind.INITIATE:
            return known(InitiateError, self.number)
        if self.kind is ErrorKind.APPLICATION_REFERENCE:
            return known(ApplicationReferenceError, self.number)
        return self.kind


@dataclass(frozen=True)
class ExceptionResponse(Message):
    """An invocation-counter-error tells the lowest counter that would be accepted."""

    state_error: StateError
    service_error: ServiceError
    invocation_counter: int | None = None


@dataclass(frozen=True)
class Service(Message):
    """A GET, SET or ACTION message. An answer repeats the request's invoke-id-and-priority."""

    invoke_id: int


@dataclass(frozen=True)
class GetRequestNormal(Service):
    attribute: Descriptor
    selection: Selection | None = None


@dataclass(frozen=True)
class GetRequestNext(Service):
    block_number: int


@dataclass(frozen=True)
class GetResponseNormal(Service):
    result: Data | DataAccessResult


@dataclass(frozen=True)
class GetResponseWithDatablock(Service):
    block: Block


@dataclass(frozen=True)
class SetRequestNormal(Service):
    attribute: Descriptor
    selection: Selection | None
    value: Data


@dataclass(frozen=True)
class SetRequestWithFirstDatablock(Service):
    attribute: Descriptor
    selection: Selection | None
    block: Block


@dataclass(frozen=True)
class SetRequestWithDatablock(Service):
    block: Block


@dataclass(frozen=True)
class SetResponseNormal(Service):
    result: DataAccessResult


@dataclass(frozen=True)
class SetResponseDatablock(Service):
    block_number: int


@dataclass(frozen=True)
class SetResponseLastDatablock(Service):
    result: DataAccessResult
    block_number: int


@dataclass(frozen=True)
class ActionRequestNormal(Service):
    method: Descriptor
    parameter: Data | None


@dataclass(frozen=True)
class ActionRequestNextPblock(Service):
    block_number: int


@dataclass(frozen=True)
class ActionRequestWithFirstPblock(Service):
    method: Descriptor
    block: Block


@dataclass(frozen=True)
class ActionRequestWithPblock(Service):
    block: Block


@dataclass(frozen=True)
class ActionResponseNormal(Service):
    result: ActionResult
    returned: Data | DataAccessResult | None = None


@dataclass(frozen=True)
class ActionResponseWithPblock(Service):
    block: Block


@dataclass(frozen=True)
class ActionResponseNextPblock(Service):
    block_number: int


class _Field(NamedTuple):
    read: Callable[[Reader], Any]
    write: Callable[[Any], bytes]


def _unsigned(size: int) -> _Field:
    return _Field(lambda reader: reader.unsigned(size), lambda value: int(value).to_bytes(size))


def _code(kind: type[Code]) -> _Field:
    return _Field(lambda reader: known(kind, reader.byte()), lambda value: bytes((value,)))


def _optional(field: _Field) -> _Field:
    return _Field(
        lambda reader: field.read(reader) if reader.byte() else None,
        lambda value: b"\x00" if value is None else b"\x01" + field.write(value),
    )


def _trailing(field: _Field) -> _Field:
    """A last field, which is there if any bytes are left."""
    return _Field(
        lambda reader: field.read(reader) if reader.remaining else None,
        lambda value: b"" if value is None else field.write(value),
    )


def _or_refusal(field: _Field) -> _Field:
    return _Field(
        lambda reader: (_ACCESS_RESULT if reader.byte() else field).read(reader),
        lambda x: bytes((1, x)) if isinstance(x, DataAccessResult) else b"\x00" + field.write(x),
    )


def _record(make: Callable[..., Any], *fields: _Field) -> _Field:
    return _Field(
        lambda reader: make(*[field.read(reader) for field in fields]),
        lambda values: b"".join([f.write(x) for f, x in zip(fields, values, strict=True)]),
    )


def _read_conformance(reader: Reader) -> int:
    # A BER bit-string under [APPLICATION 31]. Old clients leave out the tag's second byte.
    head = reader.take(2)
    if head == b"\x5f\x1f":
        head = b"\x5f" + reader.take(1)
    if head != b"\x5f\x04":
        raise RemoteProtocolError("the conformance block is malformed")
    # Not made a `Conformance`: Python keeps every flag value it has seen, and a peer picks these.
    return reader.unsigned(4) & 0xFF_FFFF


_U8, _U16, _U32 = _unsigned(1), _unsigned(2), _unsigned(4)
_BOOLEAN = _Field(lambda reader: bool(reader.byte()), _U8.write)
_OCTETS = _Field(Reader.counted, with_length)
_DATA = _Field(axdr.read, axdr.encode)
_OBIS = _Field(lambda reader: Obis(*reader.take(6)), bytes)
_CONFORMANCE = _Field(_read_conformance, lambda bits: b"\x5f\x1f\x04" + _U32.write(bits))
_ACCESS_RESULT = _code(DataAccessResult)
_DESCRIPTOR = _record(Descriptor, _U16, _OBIS, _U8)
_SELECTION = _optional(_record(Selection, _U8, _DATA))
_BLOCK_G = _record(Block, _BOOLEAN, _U32, _or_refusal(_OCTETS))
_BLOCK_SA = _record(Block, _BOOLEAN, _U32, _OCTETS)
_PROPOSAL = (_optional(_U8), _U8, _CONFORMANCE, _U16)

_LAYOUTS: dict[type[Message], tuple[bytes, tuple[_Field, ...]]] = {
    InitiateRequest: (b"\x01", (_optional(_OCTETS), _optional(_BOOLEAN), *_PROPOSAL)),
    InitiateResponse: (b"\x08", (*_PROPOSAL, _U16)),
    ConfirmedServiceError: (b"\x0e", (_U8, _code(ErrorKind), _U8)),
    ExceptionResponse: (b"\xd8", (_code(StateError), _code(ServiceError), _trailing(_U32))),
    GetRequestNormal: (b"\xc0\x01", (_U8, _DESCRIPTOR, _SELECTION)),
    GetRequestNext: (b"\xc0\x02", (_U8, _U32)),
    SetRequestNormal: (b"\xc1\x01", (_U8, _DESCRIPTOR, _SELECTION, _DATA)),
    SetRequestWithFirstDatablock: (b"\xc1\x02", (_U8, _DESCRIPTOR, _SELECTION, _BLOCK_SA)),
    SetRequestWithDatablock: (b"\xc1\x03", (_U8, _BLOCK_SA)),
    ActionRequestNormal: (b"\xc3\x01", (_U8, _DESCRIPTOR, _optional(_DATA))),
    ActionRequestNextPblock: (b"\xc3\x02", (_U8, _U32)),
    ActionRequestWithFirstPblock: (b"\xc3\x04", (_U8, _DESCRIPTOR, _BLOCK_SA)),
    ActionRequestWithPblock: (b"\xc3\x06", (_U8, _BLOCK_SA)),
    GetResponseNormal: (b"\xc4\x01", (_U8, _or_refusal(_DATA))),
    GetResponseWithDatablock: (b"\xc4\x02", (_U8, _BLOCK_G)),
    SetResponseNormal: (b"\xc5\x01", (_U8, _ACCESS_RESULT)),
    SetResponseDatablock: (b"\xc5\x02", (_U8, _U32)),
    SetResponseLastDatablock: (b"\xc5\x03", (_U8, _ACCESS_RESULT, _U32)),
    ActionResponseNormal: (b"\xc7\x01", (_U8, _code(ActionResult), _optional(_or_refusal(_DATA)))),
    ActionResponseWithPblock: (b"\xc7\x02", (_U8, _BLOCK_SA)),
    ActionResponseNextPblock: (b"\xc7\x04", (_U8, _U32)),
}
_ENCODERS = {kind: (tag, _record(kind, *fields).write) for kind, (tag, fields) in _LAYOUTS.items()}
_DECODERS = {tag: _record(kind, *fields).read for kind, (tag, fields) in _LAYOUTS.items()}


def encode(message: Message) -> bytes:
    tag, write = _ENCODERS[type(message)]
    try:
        return tag + write(vars(message).values())
    except (OverflowError, ValueError) as error:
        raise LocalProtocolError(f"cannot encode {type(message).__name__}: {error}") from None


def decode(apdu: bytes) -> Message:
    tag = apdu[:1] if apdu[:1] in _DECODERS else apdu[:2]
    if tag not in _DECODERS:
        raise UnsupportedService(f"an APDU that starts with '{tag.hex(' ')}' is not supported")
    reader = Reader(apdu)
    reader.take(len(tag))
    message: Message = _DECODERS[tag](reader)
    reader.finish()
    return message
