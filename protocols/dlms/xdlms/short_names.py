"""The messages of short-name referencing: Read, Write and InformationReport."""

from dataclasses import dataclass

from protocols.dlms.axdr import Data
from protocols.dlms.codes import DataAccessResult
from protocols.dlms.xdlms.common import Block, Message


@dataclass(frozen=True)
class VariableName:
    """A short name, from 0 to 0xFFFF."""

    name: int


@dataclass(frozen=True)
class ParameterizedAccess:
    """Selective access to an attribute or, with selector 0, a method with its parameter."""

    name: int
    selector: int
    parameter: Data


@dataclass(frozen=True)
class BlockNumber:
    """Acknowledges a block: block-number-access in a request, block-number in a response."""

    number: int


@dataclass(frozen=True)
class ReadDataBlockAccess:
    """A block of a long ReadRequest."""

    last: bool
    number: int
    raw_data: bytes


@dataclass(frozen=True)
class WriteDataBlockAccess:
    """A block of a long WriteRequest, whose one value is the raw data in an octet-string."""

    last: bool
    number: int


VariableAccess = (
    VariableName | ParameterizedAccess | BlockNumber | ReadDataBlockAccess | WriteDataBlockAccess
)
"""The standard's Variable-Access-Specification."""

ReadResult = Data | DataAccessResult | Block | BlockNumber
WriteResult = DataAccessResult | BlockNumber


@dataclass(frozen=True)
class ReadRequest(Message):
    variables: tuple[VariableAccess, ...]


@dataclass(frozen=True)
class ReadResponse(Message):
    results: tuple[ReadResult, ...]


@dataclass(frozen=True)
class WriteRequest(Message):
    variables: tuple[VariableAccess, ...]
    values: tuple[Data, ...]


@dataclass(frozen=True)
class WriteResponse(Message):
    results: tuple[WriteResult, ...]


@dataclass(frozen=True)
class UnconfirmedWriteRequest(Message):
    variables: tuple[VariableAccess, ...]
    values: tuple[Data, ...]


@dataclass(frozen=True)
class InformationReportRequest(Message):
    current_time: bytes | None
    variables: tuple[VariableAccess, ...]
    values: tuple[Data, ...]
