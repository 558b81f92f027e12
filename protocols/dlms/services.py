"""How a server answers GET, SET and ACTION within one association, in blocks where needed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from protocols.dlms import axdr, blocks, xdlms
from protocols.dlms.axdr import Data
from protocols.dlms.codes import ActionResult, Conformance, DataAccessResult
from protocols.dlms.device import CosemObject
from protocols.dlms.errors import Refusal, RemoteProtocolError
from protocols.dlms.interface import Access
from protocols.dlms.xdlms import Block, Descriptor, Selection

MAX_REQUEST_SIZE = 128 * 1024
"""The most that the blocks of one SET or ACTION may hold."""

Lookup = Callable[[Descriptor, Access], CosemObject]
"""Finds an object for a kind of access, or raises `Refusal`."""

_GET_BLOCKS = Conformance.GET | Conformance.BLOCK_TRANSFER_WITH_GET_OR_READ
_SET_BLOCKS = Conformance.SET | Conformance.BLOCK_TRANSFER_WITH_SET_OR_WRITE
_ACTION_BLOCKS = Conformance.ACTION | Conformance.BLOCK_TRANSFER_WITH_ACTION
_NEEDS: dict[type[xdlms.Message], Conformance] = {
    xdlms.GetRequestNormal: Conformance.GET,
    xdlms.GetRequestNext: _GET_BLOCKS,
    xdlms.SetRequestNormal: Conformance.SET,
    xdlms.SetRequestWithFirstDatablock: _SET_BLOCKS,
    xdlms.SetRequestWithDatablock: _SET_BLOCKS,
    xdlms.ActionRequestNormal: Conformance.ACTION,
    xdlms.ActionRequestNextPblock: _ACTION_BLOCKS,
    xdlms.ActionRequestWithFirstPblock: _ACTION_BLOCKS,
    xdlms.ActionRequestWithPblock: _ACTION_BLOCKS,
}


@dataclass
class _Sending:
    """A long answer. Only a request of type `continued_by` takes its next block."""

    continued_by: type[xdlms.Service]
    rest: Iterator[Block]
    number: int = 0


@dataclass
class _Receiving:
    """A long request."""

    continued_by: type[xdlms.Service]
    descriptor: Descriptor
    selection: Selection | None
    assembly: blocks.Assembly


class Services:
    """One long transfer at a time: any request that does not continue it ends it."""

    def __init__(self, lookup: Lookup, conformance: Conformance, max_answer_size: int) -> None:
        self._lookup = lookup
        self._conformance = conformance
        self._max_answer_size = max_answer_size
        self._transfer: _Sending | _Receiving | None = None

    def answer(self, request: xdlms.Message) -> xdlms.Service:
        needs = _NEEDS.get(type(request))
        if needs is None or needs not in self._conformance:
            raise xdlms.UnsupportedService(f"{type(request).__name__} was not agreed on")
        transfer, self._transfer = self._transfer, None
        if transfer and transfer.continued_by is not type(request):
            transfer = None
        sending = transfer if isinstance(transfer, _Sending) else None
        receiving = transfer if isinstance(transfer, _Receiving) else None
        match request:
            case xdlms.GetRequestNormal(invoke_id, attribute, selection):
                return self._get(invoke_id, attribute, selection)
            case xdlms.GetRequestNext(invoke_id, number):
                return self._get_next(invoke_id, sending, number)
            case xdlms.SetRequestNormal(invoke_id, attribute, selection, value):
                return xdlms.SetResponseNormal(invoke_id, self._set(attribute, selection, value))
            case xdlms.SetRequestWithFirstDatablock(invoke_id, attribute, selection, block):
                receiving = _expect(xdlms.SetRequestWithDatablock, attribute, selection)
                return self._set_block(invoke_id, receiving, block)
            case xdlms.SetRequestWithDatablock(invoke_id, block):
                return self._set_block(invoke_id, receiving, block)
            case xdlms.ActionRequestNormal(invoke_id, method, parameter):
                return self._action(invoke_id, method, parameter)
            case xdlms.ActionRequestNextPblock(invoke_id, number):
                return self._action_next(invoke_id, sending, number)
            case xdlms.ActionRequestWithFirstPblock(invoke_id, method, block):
                receiving = _expect(xdlms.ActionRequestWithPblock, method, None)
                return self._action_block(invoke_id, receiving, block)
            case xdlms.ActionRequestWithPblock(invoke_id, block):
                return self._action_block(invoke_id, receiving, block)
        raise AssertionError(f"{request} is in _NEEDS, but has no case")

    def _get(
        self, invoke_id: int, attribute: Descriptor, selection: Selection | None
    ) -> xdlms.Service:
        try:
            data = self._whole(attribute, selection, Access.READ).get(attribute.member)
        except Refusal as refusal:
            return xdlms.GetResponseNormal(invoke_id, DataAccessResult[refusal.codes[0].name])
        answer = xdlms.GetResponseNormal(invoke_id, data)
        if self._fits(answer):
            return answer
        if _GET_BLOCKS not in self._conformance:
            return xdlms.GetResponseNormal(invoke_id, DataAccessResult.OTHER_REASON)
        return self._get_next(invoke_id, self._in_blocks(xdlms.GetRequestNext, data), 0)

    def _get_next(self, invoke_id: int, sending: _Sending | None, number: int) -> xdlms.Service:
        if sending is None:
            block = Block(True, number, DataAccessResult.NO_LONG_GET_IN_PROGRESS)
        elif number != sending.number:
            block = Block(True, number, DataAccessResult.DATA_BLOCK_NUMBER_INVALID)
        else:
            block = self._next_block(sending)
        return xdlms.GetResponseWithDatablock(invoke_id, block)

    def _set(
        self, attribute: Descriptor, selection: Selection | None, value: Data
    ) -> DataAccessResult:
        try:
            self._whole(attribute, selection, Access.WRITE).set(attribute.member, value)
        except Refusal as refusal:
            return DataAccessResult[refusal.codes[0].name]
        return DataAccessResult.SUCCESS

    def _set_block(
        self, invoke_id: int, receiving: _Receiving | None, block: Block
    ) -> xdlms.Service:
        if receiving is None:
            result = DataAccessResult.NO_LONG_SET_IN_PROGRESS
        elif block.number != receiving.assembly.number + 1:
            result = DataAccessResult.DATA_BLOCK_NUMBER_INVALID
        else:
            try:
                value = self._receive(receiving, block)
            except RemoteProtocolError:
                result = DataAccessResult.LONG_SET_ABORTED
            else:
                if value is None:
                    return xdlms.SetResponseDatablock(invoke_id, block.number)
                result = self._set(receiving.descriptor, receiving.selection, value)
        return xdlms.SetResponseLastDatablock(invoke_id, result, block.number)

    def _action(self, invoke_id: int, method: Descriptor, parameter: Data | None) -> xdlms.Service:
        try:
            returned = self._lookup(method, Access.WRITE).invoke(method.member, parameter)
        except Refusal as refusal:
            return xdlms.ActionResponseNormal(invoke_id, ActionResult[refusal.codes[0].name])
        answer = xdlms.ActionResponseNormal(invoke_id, ActionResult.SUCCESS, returned)
        if returned is None or self._fits(answer):
            return answer
        if _ACTION_BLOCKS not in self._conformance:
            return xdlms.ActionResponseNormal(
                invoke_id, ActionResult.SUCCESS, DataAccessResult.OTHER_REASON
            )
        sending = self._in_blocks(xdlms.ActionRequestNextPblock, returned)
        return self._action_next(invoke_id, sending, 0)

    def _action_next(self, invoke_id: int, sending: _Sending | None, number: int) -> xdlms.Service:
        if sending is None:
            return xdlms.ActionResponseNormal(invoke_id, ActionResult.NO_LONG_ACTION_IN_PROGRESS)
        if number != sending.number:
            return xdlms.ActionResponseNormal(invoke_id, ActionResult.LONG_ACTION_ABORTED)
        return xdlms.ActionResponseWithPblock(invoke_id, self._next_block(sending))

    def _action_block(
        self, invoke_id: int, receiving: _Receiving | None, block: Block
    ) -> xdlms.Service:
        if receiving is None:
            return xdlms.ActionResponseNormal(invoke_id, ActionResult.NO_LONG_ACTION_IN_PROGRESS)
        try:
            parameter = self._receive(receiving, block)
        except RemoteProtocolError:
            return xdlms.ActionResponseNormal(invoke_id, ActionResult.LONG_ACTION_ABORTED)
        if parameter is None:
            return xdlms.ActionResponseNextPblock(invoke_id, block.number)
        return self._action(invoke_id, receiving.descriptor, parameter)

    def _whole(
        self, attribute: Descriptor, selection: Selection | None, wanted: Access
    ) -> CosemObject:
        """The object, if all of the attribute is asked for. No class here can select a part."""
        found = self._lookup(attribute, wanted)
        if selection is not None:
            raise Refusal(DataAccessResult.SCOPE_OF_ACCESS_VIOLATED)
        return found

    def _fits(self, answer: xdlms.Service) -> bool:
        return len(xdlms.encode(answer)) <= self._max_answer_size

    def _in_blocks(self, continued_by: type[xdlms.Service], data: Data) -> _Sending:
        size = self._max_answer_size - blocks.HEADER_SIZE
        return _Sending(continued_by, blocks.split(axdr.encode(data), size))

    def _next_block(self, sending: _Sending) -> Block:
        block = next(sending.rest)
        sending.number = block.number
        self._transfer = None if block.last else sending
        return block

    def _receive(self, receiving: _Receiving, block: Block) -> Data | None:
        """The whole value, once `block` is the last."""
        receiving.assembly.add(block)
        if block.last:
            return axdr.decode(bytes(receiving.assembly))
        self._transfer = receiving
        return None


def _expect(
    continued_by: type[xdlms.Service], descriptor: Descriptor, selection: Selection | None
) -> _Receiving:
    return _Receiving(continued_by, descriptor, selection, blocks.Assembly(MAX_REQUEST_SIZE))
