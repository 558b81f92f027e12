"""`_LAYOUTS` gives each xDLMS message's tag and fields, and both encodes and decodes."""

import struct
from dataclasses import dataclass
from typing import Generic, TypeVar

from protocols.dlms import axdr
from protocols.dlms.axdr import Data
from protocols.dlms.codes import ActionResult, DataAccessResult, ErrorKind, ServiceError, StateError
from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError
from protocols.dlms.obis import Obis
from protocols.dlms.octets import Reader, with_length
from protocols.dlms.xdlms import common
from protocols.dlms.xdlms import logical_names as ln
from protocols.dlms.xdlms import short_names as sn
from protocols.dlms.xdlms.common import Block, Descriptor, Message, Selection
from protocols.dlms.xdlms.fields import (
    Field,
    choice,
    code,
    optional,
    record,
    sequence_of,
    trailing,
    unsigned,
)

T = TypeVar("T")

MAX_WINDOW = 0x3F
_LAST_BLOCK, _STREAMING = 0x80, 0x40
_UNENCODABLE = (OverflowError, ValueError, struct.error)


class UnsupportedService(RemoteProtocolError):
    """An APDU of a kind that is not implemented."""


def _or_refusal(field: Field) -> Field:
    return Field(
        lambda reader: (_ACCESS_RESULT if reader.byte() else field).read(reader),
        lambda x: bytes((1, x)) if isinstance(x, DataAccessResult) else b"\x00" + field.write(x),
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


def _write_descriptor(descriptor: Descriptor) -> bytes:
    class_id, logical_name, member = descriptor
    return _DESCRIPTOR_LAYOUT.pack(class_id, *logical_name, member)


def _read_descriptor(reader: Reader) -> Descriptor:
    class_id, *name, member = _DESCRIPTOR_LAYOUT.unpack(reader.take(_DESCRIPTOR_LAYOUT.size))
    return Descriptor(class_id, Obis(*name), member)


def _write_write_result(result: sn.WriteResult) -> bytes:
    return b"\x00" if result is DataAccessResult.SUCCESS else _WRITE_CHOICE.write(result)


def _read_general_block(reader: Reader) -> common.GeneralBlockTransfer:
    control = reader.byte()
    return common.GeneralBlockTransfer(
        bool(control & _LAST_BLOCK),
        bool(control & _STREAMING),
        control & MAX_WINDOW,
        reader.unsigned(2),
        reader.unsigned(2),
        reader.counted(),
    )


def _write_general_block(block: common.GeneralBlockTransfer) -> bytes:
    if not 0 <= block.window <= MAX_WINDOW:
        raise ValueError(f"a window is at most {MAX_WINDOW}, not {block.window}")
    control = block.last * _LAST_BLOCK | block.streaming * _STREAMING | block.window
    head = struct.pack(">BHH", control, block.block_number, block.block_number_ack)
    return head + with_length(block.block_data)


def _read_notification_time(reader: Reader) -> bytes:
    # Some meters send the time as Data, with the tag of an octet-string before its length.
    if reader.octets.startswith(b"\x09\x0c", reader.position):
        reader.byte()
    if len(date_time := reader.counted()) not in (0, 12):
        raise RemoteProtocolError(f"a notification's time has {len(date_time)} bytes, not 12")
    return date_time


def _write_notification_time(date_time: bytes) -> bytes:
    if len(date_time) not in (0, 12):
        raise ValueError(f"its time has 12 bytes or none, not {len(date_time)}")
    return with_length(date_time)


_U8, _U16, _U32 = unsigned(1), unsigned(2), unsigned(4)
_BOOLEAN = Field(lambda reader: bool(reader.byte()), _U8.write)
_OCTETS = Field(Reader.counted, with_length)
_DATA = Field(axdr.read, axdr.encode)
_VALUES = sequence_of(_DATA)
_NOTIFICATION_TIME = Field(_read_notification_time, _write_notification_time)
_CONFORMANCE = Field(_read_conformance, lambda bits: b"\x5f\x1f\x04" + _U32.write(bits))
_PROPOSAL = (optional(_U8), _U8, _CONFORMANCE, _U16)
_ACCESS_RESULT = code(DataAccessResult)
_ACCESS_RESULTS = sequence_of(_ACCESS_RESULT)

_DESCRIPTOR_LAYOUT = struct.Struct(">H6BB")
_DESCRIPTOR = Field(_read_descriptor, _write_descriptor)
_METHODS = sequence_of(_DESCRIPTOR)
_SELECTION = optional(record(Selection, _U8, _DATA))
_REFERENCES = sequence_of(record(ln.Reference, _DESCRIPTOR, _SELECTION))
_GET_RESULT = _or_refusal(_DATA)
_GET_RESULTS = sequence_of(_GET_RESULT)
_ACTION_OUTCOME = (code(ActionResult), optional(_GET_RESULT))
_ACTION_OUTCOMES = sequence_of(record(ln.ActionOutcome, *_ACTION_OUTCOME))
_BLOCK_G = record(Block, _BOOLEAN, _U32, _or_refusal(_OCTETS))
_BLOCK_SA = record(Block, _BOOLEAN, _U32, _OCTETS)


def _alternative(kind: type, *fields: Field) -> tuple[type, Field]:
    return kind, record(kind, *fields)


_VARIABLES = sequence_of(
    choice(
        "variable-access-specification",
        {
            2: _alternative(sn.VariableName, _U16),
            4: _alternative(sn.ParameterizedAccess, _U16, _U8, _DATA),
            5: _alternative(sn.BlockNumber, _U16),
            6: _alternative(sn.ReadDataBlockAccess, _BOOLEAN, _U16, _OCTETS),
            7: _alternative(sn.WriteDataBlockAccess, _BOOLEAN, _U16),
        },
    )
)
_READ_RESULTS = sequence_of(
    choice(
        "result of a read",
        {
            0: (Data, _DATA),
            1: (DataAccessResult, _ACCESS_RESULT),
            2: _alternative(Block, _BOOLEAN, _U16, _OCTETS),
            3: _alternative(sn.BlockNumber, _U16),
        },
    )
)
_WRITE_CHOICE = choice(
    "result of a write",
    {
        0: (type(None), Field(lambda _: DataAccessResult.SUCCESS, lambda _: b"")),
        1: (DataAccessResult, _ACCESS_RESULT),
        2: _alternative(sn.BlockNumber, _U16),
    },
)

_LAYOUTS: dict[type[Message], tuple[str, *tuple[Field, ...]]] = {
    common.InitiateRequest: ("01", optional(_OCTETS), optional(_BOOLEAN), *_PROPOSAL),
    common.InitiateResponse: ("08", *_PROPOSAL, _U16),
    common.ConfirmedServiceError: ("0E", _U8, code(ErrorKind), _U8),
    common.DataNotification: ("0F", _U32, _NOTIFICATION_TIME, _DATA),
    common.ExceptionResponse: ("D8", code(StateError), code(ServiceError), trailing(_U32)),
    sn.ReadRequest: ("05", _VARIABLES),
    sn.WriteRequest: ("06", _VARIABLES, _VALUES),
    sn.ReadResponse: ("0C", _READ_RESULTS),
    sn.WriteResponse: ("0D", sequence_of(Field(_WRITE_CHOICE.read, _write_write_result))),
    sn.UnconfirmedWriteRequest: ("16", _VARIABLES, _VALUES),
    sn.InformationReportRequest: ("18", optional(_OCTETS), _VARIABLES, _VALUES),
    ln.GetRequestNormal: ("C001", _U8, _DESCRIPTOR, _SELECTION),
    ln.GetRequestNext: ("C002", _U8, _U32),
    ln.GetRequestWithList: ("C003", _U8, _REFERENCES),
    ln.SetRequestNormal: ("C101", _U8, _DESCRIPTOR, _SELECTION, _DATA),
    ln.SetRequestWithFirstDatablock: ("C102", _U8, _DESCRIPTOR, _SELECTION, _BLOCK_SA),
    ln.SetRequestWithDatablock: ("C103", _U8, _BLOCK_SA),
    ln.SetRequestWithList: ("C104", _U8, _REFERENCES, _VALUES),
    ln.SetRequestWithListAndFirstDatablock: ("C105", _U8, _REFERENCES, _BLOCK_SA),
    ln.EventNotification: ("C2", optional(_OCTETS), _DESCRIPTOR, _DATA),
    ln.ActionRequestNormal: ("C301", _U8, _DESCRIPTOR, optional(_DATA)),
    ln.ActionRequestNextPblock: ("C302", _U8, _U32),
    ln.ActionRequestWithList: ("C303", _U8, _METHODS, _VALUES),
    ln.ActionRequestWithFirstPblock: ("C304", _U8, _DESCRIPTOR, _BLOCK_SA),
    ln.ActionRequestWithListAndFirstPblock: ("C305", _U8, _METHODS, _BLOCK_SA),
    ln.ActionRequestWithPblock: ("C306", _U8, _BLOCK_SA),
    ln.GetResponseNormal: ("C401", _U8, _GET_RESULT),
    ln.GetResponseWithDatablock: ("C402", _U8, _BLOCK_G),
    ln.GetResponseWithList: ("C403", _U8, _GET_RESULTS),
    ln.SetResponseNormal: ("C501", _U8, _ACCESS_RESULT),
    ln.SetResponseDatablock: ("C502", _U8, _U32),
    ln.SetResponseLastDatablock: ("C503", _U8, _ACCESS_RESULT, _U32),
    ln.SetResponseLastDatablockWithList: ("C504", _U8, _ACCESS_RESULTS, _U32),
    ln.SetResponseWithList: ("C505", _U8, _ACCESS_RESULTS),
    ln.ActionResponseNormal: ("C701", _U8, *_ACTION_OUTCOME),
    ln.ActionResponseWithPblock: ("C702", _U8, _BLOCK_SA),
    ln.ActionResponseWithList: ("C703", _U8, _ACTION_OUTCOMES),
    ln.ActionResponseNextPblock: ("C704", _U8, _U32),
}
_CODECS = {
    kind: (bytes.fromhex(tag), record(kind, *fields)) for kind, (tag, *fields) in _LAYOUTS.items()
}
# Three of its fields share a byte, which a layout cannot say.
_CODECS[common.GeneralBlockTransfer] = b"\xe0", Field(_read_general_block, _write_general_block)
_DECODERS = {tag: field.read for tag, field in _CODECS.values()}


def encode(message: Message) -> bytes:
    tag, field = _CODECS[type(message)]
    try:
        return tag + field.write(message)
    except _UNENCODABLE as error:
        raise LocalProtocolError(f"cannot encode {type(message).__name__}: {error}") from None


def decode(apdu: bytes) -> Message:
    tag = apdu[:1] if apdu[:1] in _DECODERS else apdu[:2]
    if tag not in _DECODERS:
        raise UnsupportedService(f"an APDU that starts with '{tag.hex(' ')}' is not supported")
    reader = Reader(apdu)
    reader.position = len(tag)
    message: Message = _DECODERS[tag](reader)
    reader.finish()
    return message


@dataclass(frozen=True)
class RawData(Generic[T]):
    """How the joined raw data of a service's own blocks is encoded."""

    _field: Field

    def encode(self, content: T) -> bytes:
        try:
            return self._field.write(content)
        except _UNENCODABLE as error:
            raise LocalProtocolError(f"cannot encode the raw data of blocks: {error}") from None

    def decode(self, raw_data: bytes) -> T:
        reader = Reader(raw_data)
        content: T = self._field.read(reader)
        reader.finish()
        return content


RAW_VALUE: RawData[Data] = RawData(_DATA)
"""In a GET, SET or ACTION on one attribute or method."""

RAW_VALUES: RawData[tuple[Data, ...]] = RawData(_VALUES)
"""In a SET or ACTION request with a list."""

RAW_GET_RESULTS: RawData[tuple[Data | DataAccessResult, ...]] = RawData(_GET_RESULTS)
"""In the response to a GET with a list, and to a Read."""

RAW_ACTION_OUTCOMES: RawData[tuple[ln.ActionOutcome, ...]] = RawData(_ACTION_OUTCOMES)
"""In the response to an ACTION with a list."""

RAW_READ_REQUEST: RawData[sn.ReadRequest] = RawData(_CODECS[sn.ReadRequest][1])
RAW_WRITE_REQUEST: RawData[sn.WriteRequest] = RawData(_CODECS[sn.WriteRequest][1])
