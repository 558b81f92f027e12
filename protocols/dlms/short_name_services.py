"""How a server answers Read and Write within one association, in blocks where needed."""

from collections.abc import Iterator
from dataclasses import dataclass

from protocols.dlms import axdr, blocks, xdlms
from protocols.dlms.axdr import NULL, Data, Tag
from protocols.dlms.codes import Conformance, DataAccessResult
from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.octets import encode_length
from protocols.dlms.operations import (
    MAX_REQUEST_SIZE,
    Operations,
    TooLong,
    Value,
    as_result,
    check_list,
    encode_value,
    within_limit,
)
from protocols.dlms.view import View
from protocols.dlms.xdlms import (
    Block,
    BlockNumber,
    ParameterizedAccess,
    ReadDataBlockAccess,
    Selection,
    VariableName,
    WriteDataBlockAccess,
)

_READ_BLOCKS = Conformance.READ | Conformance.BLOCK_TRANSFER_WITH_GET_OR_READ
_WRITE_BLOCKS = Conformance.WRITE | Conformance.BLOCK_TRANSFER_WITH_SET_OR_WRITE

_READ_RESPONSE = b"\x0c"
_MAX_BLOCK_NUMBER = 0xFFFF
_LIST_HEADER_SIZE = 4
_NO_DATA = axdr.encode(NULL)
_NO_VALUE = encode_value(DataAccessResult.OTHER_REASON)

_Variable = VariableName | ParameterizedAccess


@dataclass
class _Sending:
    rest: Iterator[Block]
    number: int = 0


@dataclass
class _Receiving:
    continued_by: type[xdlms.Message]
    assembly: blocks.Assembly


class ShortNameServices:
    """One long transfer at a time: any request that does not continue it ends it.

    A method is invoked by a Read, which gives back its data, or by a Write.
    """

    def __init__(self, view: View, conformance: int, max_answer_size: int) -> None:
        self.max_answer_size = max_answer_size
        self._view = view
        self._operations = Operations(view.budget, view.lookup, view.method_lookup)
        self._conformance = conformance
        self._transfer: _Sending | _Receiving | None = None

    def respond(self, request: xdlms.Message) -> bytes:
        """The answer, encoded. To an unconfirmed write it is empty."""
        self._view.budget.renew()
        transfer, self._transfer = self._transfer, None
        match request:
            case xdlms.ReadRequest([BlockNumber(number)]):
                self._demand(_READ_BLOCKS)
                return self._read_next(transfer if isinstance(transfer, _Sending) else None, number)
            case xdlms.ReadRequest([ReadDataBlockAccess(last, number, raw_data)]):
                self._demand(_READ_BLOCKS)
                joined = self._join(transfer, xdlms.ReadRequest, Block(last, number, raw_data))
                if not isinstance(joined, bytes):
                    return xdlms.encode(xdlms.ReadResponse((joined,)))
                return self._read(xdlms.RAW_READ_REQUEST.decode(joined))
            case xdlms.ReadRequest():
                self._demand(Conformance.READ)
                return self._read(request)
            case xdlms.WriteRequest(
                [WriteDataBlockAccess(last, number)], [Data(Tag.OCTET_STRING, raw_data)]
            ):
                self._demand(_WRITE_BLOCKS)
                joined = self._join(transfer, xdlms.WriteRequest, Block(last, number, raw_data))
                if not isinstance(joined, bytes):
                    return xdlms.encode(xdlms.WriteResponse((joined,)))
                return self._write(xdlms.RAW_WRITE_REQUEST.decode(joined))
            case xdlms.WriteRequest():
                self._demand(Conformance.WRITE)
                return self._write(request)
            case xdlms.UnconfirmedWriteRequest(variables, values):
                self._demand(Conformance.UNCONFIRMED_WRITE)
                self._write_each(variables, values)
                return b""
        raise xdlms.UnsupportedService(f"{type(request).__name__} was not agreed on")

    def _read(self, request: xdlms.ReadRequest) -> bytes:
        variables = self._checked(request.variables)
        count = len(variables)
        if not self._agreed(_READ_BLOCKS):
            self._check_room(count)
        entries = (encode_value(self._read_one(each)) for each in variables)
        raw_data = encode_length(count) + b"".join(within_limit(entries, count, _NO_VALUE))
        if len(raw_data) < self.max_answer_size:
            return _READ_RESPONSE + raw_data
        size = self.max_answer_size - blocks.HEADER_SIZE
        if not self._agreed(_READ_BLOCKS) or len(raw_data) > size * _MAX_BLOCK_NUMBER:
            raise TooLong(f"an answer of {len(raw_data)} bytes does not fit the client's PDU size")
        return self._read_next(_Sending(blocks.split(raw_data, size)), 0)

    def _read_one(self, variable: _Variable) -> Value:
        if (target := self._view.resolve(variable.name)) is None:
            return DataAccessResult.OBJECT_UNDEFINED
        descriptor, is_method = target
        if not is_method:
            return self._operations.read(descriptor, _selection(variable))
        parameter = variable.parameter if isinstance(variable, ParameterizedAccess) else None
        result, returned = self._operations.invoke(descriptor, parameter)
        return as_result(DataAccessResult, result) or returned or _NO_DATA

    def _read_next(self, sending: _Sending | None, number: int) -> bytes:
        result: xdlms.ReadResult
        if sending is None:
            result = DataAccessResult.NO_LONG_GET_IN_PROGRESS
        elif number != sending.number:
            result = DataAccessResult.DATA_BLOCK_NUMBER_INVALID
        else:
            result = next(sending.rest)
            sending.number = result.number
            self._transfer = None if result.last else sending
        return xdlms.encode(xdlms.ReadResponse((result,)))

    def _write(self, request: xdlms.WriteRequest) -> bytes:
        self._check_room(len(request.variables))
        results = self._write_each(request.variables, request.values)
        return xdlms.encode(xdlms.WriteResponse(results))

    def _write_each(
        self, variables: tuple[xdlms.VariableAccess, ...], values: tuple[Data, ...]
    ) -> tuple[DataAccessResult, ...]:
        check_list(len(variables), len(values))
        return tuple(map(self._write_one, self._checked(variables), values))

    def _write_one(self, variable: _Variable, value: Data) -> DataAccessResult:
        if (target := self._view.resolve(variable.name)) is None:
            return DataAccessResult.OBJECT_UNDEFINED
        descriptor, is_method = target
        if not is_method:
            return self._operations.write(descriptor, _selection(variable), value)
        return as_result(DataAccessResult, self._operations.invoke(descriptor, value).result)

    def _join(
        self, transfer: _Sending | _Receiving | None, kind: type[xdlms.Message], block: Block
    ) -> bytes | BlockNumber | DataAccessResult:
        """A long request's raw data once it is whole, and till then what a block is answered."""
        if block.number == 1 or not (
            isinstance(transfer, _Receiving) and transfer.continued_by is kind
        ):
            transfer = _Receiving(kind, blocks.Assembly(MAX_REQUEST_SIZE))
        if block.number != transfer.assembly.number + 1:
            return DataAccessResult.DATA_BLOCK_NUMBER_INVALID
        try:
            transfer.assembly.add(block)
        except RemoteProtocolError:
            if kind is xdlms.ReadRequest:
                return DataAccessResult.LONG_GET_ABORTED
            return DataAccessResult.LONG_SET_ABORTED
        if block.last:
            return bytes(transfer.assembly)
        self._transfer = transfer
        return BlockNumber(block.number)

    def _checked(self, variables: tuple[xdlms.VariableAccess, ...]) -> list[_Variable]:
        check_list(len(variables))
        named = [each for each in variables if isinstance(each, _Variable)]
        if len(named) < len(variables):
            raise RemoteProtocolError("a block or its number is where a short name should be")
        if len(named) > 1:
            self._demand(Conformance.MULTIPLE_REFERENCES)
        # A client has no other way to answer its challenge, whatever it has proposed.
        if any(isinstance(each, ParameterizedAccess) for each in named) and self._view.is_open:
            self._demand(Conformance.PARAMETERIZED_ACCESS)
        return named

    def _agreed(self, needs: Conformance) -> bool:
        return self._conformance & needs.value == needs.value

    def _demand(self, needs: Conformance) -> None:
        if not self._agreed(needs):
            raise xdlms.UnsupportedService(f"{needs.name} was not agreed on")

    def _check_room(self, count: int) -> None:
        if _LIST_HEADER_SIZE + count * len(_NO_VALUE) > self.max_answer_size:
            raise TooLong("the results of the list would not fit the client's PDU size")


def _selection(variable: _Variable) -> Selection | None:
    if isinstance(variable, VariableName):
        return None
    return Selection(variable.selector, variable.parameter)
