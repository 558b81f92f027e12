"""How a server answers GET, SET and ACTION within one association, in blocks where needed."""

from collections.abc import Iterator
from dataclasses import dataclass

from protocols.dlms import blocks, xdlms
from protocols.dlms.axdr import Data
from protocols.dlms.codes import ActionResult, Conformance, DataAccessResult
from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.octets import encode_length
from protocols.dlms.operations import (
    ALL_ATTRIBUTES,
    MAX_REQUEST_SIZE,
    Budget,
    Lookup,
    Operations,
    Outcome,
    TooLong,
    Value,
    check_list,
    encode_value,
    within_limit,
)
from protocols.dlms.xdlms import Block, Descriptor, Reference, Selection

__all__ = ["MAX_REQUEST_SIZE", "Lookup", "Services"]

_GET, _SET, _ACTION = Conformance.GET, Conformance.SET, Conformance.ACTION
_LIST = Conformance.MULTIPLE_REFERENCES
_GET_BLOCKS = _GET | Conformance.BLOCK_TRANSFER_WITH_GET_OR_READ
_SET_BLOCKS = _SET | Conformance.BLOCK_TRANSFER_WITH_SET_OR_WRITE
_ACTION_BLOCKS = _ACTION | Conformance.BLOCK_TRANSFER_WITH_ACTION
_NEEDS: dict[type[xdlms.Message], Conformance] = {
    xdlms.GetRequestNormal: _GET,
    xdlms.GetRequestNext: _GET_BLOCKS,
    xdlms.GetRequestWithList: _GET | _LIST,
    xdlms.SetRequestNormal: _SET,
    xdlms.SetRequestWithFirstDatablock: _SET_BLOCKS,
    xdlms.SetRequestWithDatablock: _SET_BLOCKS,
    xdlms.SetRequestWithList: _SET | _LIST,
    xdlms.SetRequestWithListAndFirstDatablock: _SET_BLOCKS | _LIST,
    xdlms.ActionRequestNormal: _ACTION,
    xdlms.ActionRequestNextPblock: _ACTION_BLOCKS,
    xdlms.ActionRequestWithList: _ACTION | _LIST,
    xdlms.ActionRequestWithFirstPblock: _ACTION_BLOCKS,
    xdlms.ActionRequestWithListAndFirstPblock: _ACTION_BLOCKS | _LIST,
    xdlms.ActionRequestWithPblock: _ACTION_BLOCKS,
}

# An answer that carries data is put together from these tags, so that the data is encoded once
# whether it then fits one APDU or goes in blocks.
_GET_NORMAL, _GET_WITH_LIST = b"\xc4\x01", b"\xc4\x03"
_ACTION_NORMAL, _ACTION_WITH_LIST = b"\xc7\x01", b"\xc7\x03"
_LIST_HEADER_SIZE = 10
"""The most around a list of results: tag 2, invoke id 1, count 3, block number 4."""

_NO_VALUE = encode_value(DataAccessResult.OTHER_REASON)


@dataclass
class _Sending:
    """A long answer. Only a request of type `continued_by` takes its next block."""

    continued_by: type[xdlms.Service]
    rest: Iterator[Block]
    number: int = 0


@dataclass
class _Receiving:
    """A long request, of which `first` names the attributes or methods."""

    continued_by: type[xdlms.Service]
    first: xdlms.Service
    assembly: blocks.Assembly


class Services:
    """One long transfer at a time: any request that does not continue it ends it.

    Methods are found through `method_lookup` if there is one, and else as for writing.
    """

    def __init__(
        self,
        lookup: Lookup,
        conformance: Conformance,
        max_answer_size: int,
        method_lookup: Lookup | None = None,
    ) -> None:
        self.max_answer_size = max_answer_size
        self._budget = Budget()
        self._operations = Operations(self._budget, lookup, method_lookup)
        self._conformance = int(conformance)
        self._transfer: _Sending | _Receiving | None = None

    def answer(self, request: xdlms.Message) -> xdlms.Service:
        answer = xdlms.decode(self.respond(request))
        assert isinstance(answer, xdlms.Service)
        return answer

    def respond(self, request: xdlms.Message) -> bytes:
        """The answer, encoded."""
        needs = _NEEDS.get(type(request))
        if needs is None or not self._agreed(needs):
            raise xdlms.UnsupportedService(f"{type(request).__name__} was not agreed on")
        self._budget.renew()
        transfer, self._transfer = self._transfer, None
        if transfer and transfer.continued_by is not type(request):
            transfer = None
        answer = self._serve(request, transfer)
        return answer if isinstance(answer, bytes) else xdlms.encode(answer)

    def _serve(
        self, request: xdlms.Message, transfer: _Sending | _Receiving | None
    ) -> xdlms.Service | bytes:
        sending = transfer if isinstance(transfer, _Sending) else None
        receiving = transfer if isinstance(transfer, _Receiving) else None
        match request:
            case xdlms.GetRequestNormal(invoke_id, attribute, selection):
                return self._get(invoke_id, attribute, selection)
            case xdlms.GetRequestWithList(invoke_id, attributes):
                return self._get_list(invoke_id, attributes)
            case xdlms.GetRequestNext(invoke_id, number):
                return self._get_next(invoke_id, sending, number)
            case xdlms.SetRequestNormal(invoke_id, attribute, selection, value):
                result = self._operations.write(attribute, selection, value)
                return xdlms.SetResponseNormal(invoke_id, result)
            case xdlms.SetRequestWithList(invoke_id, attributes, values):
                return xdlms.SetResponseWithList(invoke_id, self._set_list(attributes, values))
            case xdlms.SetRequestWithFirstDatablock() | xdlms.SetRequestWithListAndFirstDatablock():
                receiving = _expect(xdlms.SetRequestWithDatablock, request)
                return self._set_block(request.invoke_id, receiving, request.block)
            case xdlms.SetRequestWithDatablock(invoke_id, block):
                return self._set_block(invoke_id, receiving, block)
            case xdlms.ActionRequestNormal(invoke_id, method, parameter):
                return self._action(invoke_id, method, parameter)
            case xdlms.ActionRequestWithList(invoke_id, methods, parameters):
                return self._action_list(invoke_id, methods, parameters)
            case xdlms.ActionRequestNextPblock(invoke_id, number):
                return self._action_next(invoke_id, sending, number)
            case xdlms.ActionRequestWithFirstPblock() | xdlms.ActionRequestWithListAndFirstPblock():
                receiving = _expect(xdlms.ActionRequestWithPblock, request)
                return self._action_block(request.invoke_id, receiving, request.block)
            case xdlms.ActionRequestWithPblock(invoke_id, block):
                return self._action_block(invoke_id, receiving, block)
        raise AssertionError(f"{request} is in _NEEDS, but has no case")

    def _read(self, attribute: Descriptor, selection: Selection | None) -> Value:
        if selection is not None and not self._agreed(Conformance.SELECTIVE_ACCESS):
            return DataAccessResult.SCOPE_OF_ACCESS_VIOLATED
        if attribute.member == ALL_ATTRIBUTES and not self._agreed(
            Conformance.ATTRIBUTE0_SUPPORTED_WITH_GET
        ):
            return DataAccessResult.OBJECT_UNDEFINED
        return self._operations.read(attribute, selection)

    def _get(
        self, invoke_id: int, attribute: Descriptor, selection: Selection | None
    ) -> xdlms.Service | bytes:
        value = self._read(attribute, selection)
        answer = _GET_NORMAL + bytes((invoke_id,)) + encode_value(value)
        if not isinstance(value, bytes) or self._fits(answer):
            return answer
        if not self._agreed(_GET_BLOCKS):
            return xdlms.GetResponseNormal(invoke_id, DataAccessResult.OTHER_REASON)
        return self._get_next(invoke_id, self._in_blocks(xdlms.GetRequestNext, value), 0)

    def _get_list(self, invoke_id: int, attributes: tuple[Reference, ...]) -> xdlms.Service | bytes:
        count = len(attributes)
        check_list(count)
        entries = (encode_value(self._read(*each)) for each in attributes)
        raw_data = encode_length(count) + b"".join(within_limit(entries, count, _NO_VALUE))
        if self._fits(answer := _GET_WITH_LIST + bytes((invoke_id,)) + raw_data):
            return answer
        if not self._agreed(_GET_BLOCKS):
            self._check_room(count * len(_NO_VALUE))
            return xdlms.GetResponseWithList(invoke_id, (DataAccessResult.OTHER_REASON,) * count)
        return self._get_next(invoke_id, self._in_blocks(xdlms.GetRequestNext, raw_data), 0)

    def _get_next(self, invoke_id: int, sending: _Sending | None, number: int) -> xdlms.Service:
        if sending is None:
            block = Block(True, number, DataAccessResult.NO_LONG_GET_IN_PROGRESS)
        elif number != sending.number:
            block = Block(True, number, DataAccessResult.DATA_BLOCK_NUMBER_INVALID)
        else:
            block = self._next_block(sending)
        return xdlms.GetResponseWithDatablock(invoke_id, block)

    def _set_list(
        self, attributes: tuple[Reference, ...], values: tuple[Data, ...]
    ) -> tuple[DataAccessResult, ...]:
        check_list(len(attributes), len(values))
        self._check_room(len(attributes))
        pairs = zip(attributes, values, strict=True)
        return tuple(self._operations.write(*reference, value) for reference, value in pairs)

    def _set_block(
        self, invoke_id: int, receiving: _Receiving | None, block: Block
    ) -> xdlms.Service:
        if receiving is None:
            result = DataAccessResult.NO_LONG_SET_IN_PROGRESS
        elif block.number != receiving.assembly.number + 1:
            result = DataAccessResult.DATA_BLOCK_NUMBER_INVALID
        else:
            try:
                if not self._receive(receiving, block):
                    return xdlms.SetResponseDatablock(invoke_id, block.number)
                return self._set_joined(invoke_id, receiving)
            except RemoteProtocolError:
                result = DataAccessResult.LONG_SET_ABORTED
        return xdlms.SetResponseLastDatablock(invoke_id, result, block.number)

    def _set_joined(self, invoke_id: int, receiving: _Receiving) -> xdlms.Service:
        first, raw_data = receiving.first, bytes(receiving.assembly)
        number = receiving.assembly.number
        if isinstance(first, xdlms.SetRequestWithListAndFirstDatablock):
            results = self._set_list(first.attributes, xdlms.RAW_VALUES.decode(raw_data))
            return xdlms.SetResponseLastDatablockWithList(invoke_id, results, number)
        assert isinstance(first, xdlms.SetRequestWithFirstDatablock)
        value = xdlms.RAW_VALUE.decode(raw_data)
        result = self._operations.write(first.attribute, first.selection, value)
        return xdlms.SetResponseLastDatablock(invoke_id, result, number)

    def _action(
        self, invoke_id: int, method: Descriptor, parameter: Data | None
    ) -> xdlms.Service | bytes:
        outcome = self._operations.invoke(method, parameter)
        head, entry = _ACTION_NORMAL + bytes((invoke_id,)), _encode_outcome(outcome)
        if self._fits(answer := head + entry) or outcome.returned is None:
            return answer
        if not self._agreed(_ACTION_BLOCKS):
            return head + _without_data(entry)
        sending = self._in_blocks(xdlms.ActionRequestNextPblock, outcome.returned)
        return self._action_next(invoke_id, sending, 0)

    def _action_list(
        self, invoke_id: int, methods: tuple[Descriptor, ...], parameters: tuple[Data, ...]
    ) -> xdlms.Service | bytes:
        count = len(methods)
        check_list(count, len(parameters))
        if not self._agreed(_ACTION_BLOCKS):
            self._check_room(count * (2 + len(_NO_VALUE)))
        outcomes = map(self._operations.invoke, methods, parameters)
        refused = _encode_outcome(Outcome(ActionResult.OTHER_REASON))
        entries = within_limit(map(_encode_outcome, outcomes), count, refused)
        head = _ACTION_WITH_LIST + bytes((invoke_id,))
        raw_data = encode_length(count) + b"".join(entries)
        if self._fits(answer := head + raw_data):
            return answer
        if not self._agreed(_ACTION_BLOCKS):
            return head + encode_length(count) + b"".join(map(_without_data, entries))
        sending = self._in_blocks(xdlms.ActionRequestNextPblock, raw_data)
        return self._action_next(invoke_id, sending, 0)

    def _action_next(self, invoke_id: int, sending: _Sending | None, number: int) -> xdlms.Service:
        if sending is None:
            return xdlms.ActionResponseNormal(invoke_id, ActionResult.NO_LONG_ACTION_IN_PROGRESS)
        if number != sending.number:
            return xdlms.ActionResponseNormal(invoke_id, ActionResult.LONG_ACTION_ABORTED)
        return xdlms.ActionResponseWithPblock(invoke_id, self._next_block(sending))

    def _action_block(
        self, invoke_id: int, receiving: _Receiving | None, block: Block
    ) -> xdlms.Service | bytes:
        if receiving is None:
            return xdlms.ActionResponseNormal(invoke_id, ActionResult.NO_LONG_ACTION_IN_PROGRESS)
        try:
            if not self._receive(receiving, block):
                return xdlms.ActionResponseNextPblock(invoke_id, block.number)
            first, raw_data = receiving.first, bytes(receiving.assembly)
            if isinstance(first, xdlms.ActionRequestWithListAndFirstPblock):
                parameters = xdlms.RAW_VALUES.decode(raw_data)
                return self._action_list(invoke_id, first.methods, parameters)
            assert isinstance(first, xdlms.ActionRequestWithFirstPblock)
            return self._action(invoke_id, first.method, xdlms.RAW_VALUE.decode(raw_data))
        except RemoteProtocolError:
            return xdlms.ActionResponseNormal(invoke_id, ActionResult.LONG_ACTION_ABORTED)

    def _agreed(self, needs: Conformance) -> bool:
        return self._conformance & needs.value == needs.value

    def _fits(self, answer: bytes) -> bool:
        return len(answer) <= self.max_answer_size

    def _check_room(self, size: int) -> None:
        if _LIST_HEADER_SIZE + size > self.max_answer_size:
            raise TooLong("the results of the list would not fit the client's PDU size")

    def _in_blocks(self, continued_by: type[xdlms.Service], raw_data: bytes) -> _Sending:
        size = self.max_answer_size - blocks.HEADER_SIZE
        return _Sending(continued_by, blocks.split(raw_data, size))

    def _next_block(self, sending: _Sending) -> Block:
        block = next(sending.rest)
        sending.number = block.number
        self._transfer = None if block.last else sending
        return block

    def _receive(self, receiving: _Receiving, block: Block) -> bool:
        """Whether the request is whole."""
        receiving.assembly.add(block)
        self._transfer = None if block.last else receiving
        return block.last


def _expect(continued_by: type[xdlms.Service], first: xdlms.Service) -> _Receiving:
    return _Receiving(continued_by, first, blocks.Assembly(MAX_REQUEST_SIZE))


def _encode_outcome(outcome: Outcome) -> bytes:
    """The standard's Action-Response-With-Optional-Data."""
    if outcome.returned is None:
        return bytes((outcome.result, 0))
    return bytes((outcome.result, 1)) + encode_value(outcome.returned)


def _without_data(outcome: bytes) -> bytes:
    """An encoded outcome that keeps its result, though there is no room for what it returned."""
    return outcome[:2] + _NO_VALUE if outcome[1] else outcome
