"""A client's GET, SET and ACTION, on one entry or a list, in their own blocks where needed.

Each function makes one request. It gives a result for every entry, which may be a `Refusal`.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeVar

from protocols.dlms import axdr, blocks, xdlms
from protocols.dlms.axdr import Data
from protocols.dlms.client.channel import Channel, Exchange, expect, one_each
from protocols.dlms.codes import ActionResult, Code, Conformance, DataAccessResult
from protocols.dlms.errors import Refusal, RemoteProtocolError
from protocols.dlms.xdlms import Block, Descriptor, Reference

Carrier = TypeVar("Carrier", xdlms.GetResponseWithDatablock, xdlms.ActionResponseWithPblock)

REFERENCE_SIZE = 10
"""A descriptor in a list, with the flag that says whether a selection follows."""


def get(channel: Channel, references: Sequence[Reference]) -> Exchange[list[Data | Refusal]]:
    channel.require(Conformance.GET)
    invoke_id, count = channel.next_invoke_id(), len(references)
    request = (
        xdlms.GetRequestNormal(invoke_id, *references[0])
        if count == 1
        else xdlms.GetRequestWithList(invoke_id, tuple(references))
    )
    answer = yield from channel.ask_service(invoke_id, xdlms.encode(request))
    results: Sequence[Data | DataAccessResult]
    if isinstance(answer, xdlms.GetResponseNormal):
        # A server may refuse a whole list as it would one attribute.
        results = [answer.result] * (1 if isinstance(answer.result, Data) else count)
    elif isinstance(answer, xdlms.GetResponseWithList):
        results = answer.results
    else:
        kinds = xdlms.GetResponseWithDatablock, xdlms.GetRequestNext
        joined = yield from _join(channel, invoke_id, answer, *kinds)
        if isinstance(joined, Code):
            return [Refusal(joined) for _ in references]
        results = [axdr.decode(joined)] if count == 1 else xdlms.RAW_GET_RESULTS.decode(joined)
    return [data_or_refusal(result) for result in one_each(results, count)]


def set_(
    channel: Channel, entries: Sequence[tuple[Descriptor, Data]]
) -> Exchange[list[Refusal | None]]:
    channel.require(Conformance.SET)
    invoke_id, count = channel.next_invoke_id(), len(entries)
    references = tuple(Reference(attribute) for attribute, _ in entries)
    values = tuple(value for _, value in entries)
    first: Callable[[Block], xdlms.Service]
    if count == 1:
        apdu = xdlms.encode(xdlms.SetRequestNormal(invoke_id, *references[0], values[0]))
        first = partial(xdlms.SetRequestWithFirstDatablock, invoke_id, *references[0])
    else:
        apdu = xdlms.encode(xdlms.SetRequestWithList(invoke_id, references, values))
        first = partial(xdlms.SetRequestWithListAndFirstDatablock, invoke_id, references)
    if channel.fits(apdu):
        answer = yield from channel.ask_service(invoke_id, apdu)
    else:
        pieces = _split(channel, values, Conformance.BLOCK_TRANSFER_WITH_SET_OR_WRITE)
        kinds = xdlms.SetRequestWithDatablock, xdlms.SetResponseDatablock
        answer = yield from _send(channel, pieces, first, *kinds)
    results: Sequence[DataAccessResult]
    if isinstance(answer, xdlms.SetResponseWithList | xdlms.SetResponseLastDatablockWithList):
        results = answer.results
    else:
        if not isinstance(answer, xdlms.SetResponseLastDatablock):
            answer = expect(answer, xdlms.SetResponseNormal)
        results = [answer.result] * (1 if answer.result is DataAccessResult.SUCCESS else count)
    return [refusal_if_any(result) for result in one_each(results, count)]


def action(
    channel: Channel, entries: Sequence[tuple[Descriptor, Data | None]]
) -> Exchange[list[Data | Refusal | None]]:
    channel.require(Conformance.ACTION)
    invoke_id, count = channel.next_invoke_id(), len(entries)
    methods = tuple(method for method, _ in entries)
    parameters = tuple(axdr.NULL if parameter is None else parameter for _, parameter in entries)
    first: Callable[[Block], xdlms.Service]
    if count == 1:
        apdu = xdlms.encode(xdlms.ActionRequestNormal(invoke_id, *entries[0]))
        first = partial(xdlms.ActionRequestWithFirstPblock, invoke_id, methods[0])
    else:
        apdu = xdlms.encode(xdlms.ActionRequestWithList(invoke_id, methods, parameters))
        first = partial(xdlms.ActionRequestWithListAndFirstPblock, invoke_id, methods)
    if channel.fits(apdu) or (count == 1 and entries[0][1] is None):
        answer = yield from channel.ask_service(invoke_id, apdu)
    else:
        pieces = _split(channel, parameters, Conformance.BLOCK_TRANSFER_WITH_ACTION)
        kinds = xdlms.ActionRequestWithPblock, xdlms.ActionResponseNextPblock
        answer = yield from _send(channel, pieces, first, *kinds)
    outcomes = yield from _outcomes(channel, invoke_id, answer, count)
    return [
        refusal_if_any(result) or (None if returned is None else data_or_refusal(returned))
        for result, returned in one_each(outcomes, count)
    ]


def data_or_refusal(result: Data | DataAccessResult) -> Data | Refusal:
    return Refusal(result) if isinstance(result, DataAccessResult) else result


def refusal_if_any(result: DataAccessResult | ActionResult) -> Refusal | None:
    return Refusal(result) if result else None


def _outcomes(
    channel: Channel, invoke_id: int, answer: xdlms.Service, count: int
) -> Exchange[Sequence[xdlms.ActionOutcome]]:
    if isinstance(answer, xdlms.ActionResponseWithList):
        return answer.results
    if isinstance(answer, xdlms.ActionResponseNormal):
        outcome = xdlms.ActionOutcome(answer.result, answer.returned)
        return [outcome] * (1 if answer.result is ActionResult.SUCCESS else count)
    kinds = xdlms.ActionResponseWithPblock, xdlms.ActionRequestNextPblock
    joined = yield from _join(channel, invoke_id, answer, *kinds)
    if isinstance(joined, Code):
        raise Refusal(joined)
    if count == 1:
        return [xdlms.ActionOutcome(ActionResult.SUCCESS, axdr.decode(joined))]
    return xdlms.RAW_ACTION_OUTCOMES.decode(joined)


def _split(channel: Channel, values: tuple[Data, ...], needs: Conformance) -> Iterable[Block]:
    if len(values) == 1:
        return channel.split(axdr.encode(values[0]), blocks.FIRST_HEADER_SIZE, needs)
    header_size = blocks.HEADER_SIZE + 2 + REFERENCE_SIZE * len(values)
    return channel.split(xdlms.RAW_VALUES.encode(values), header_size, needs)


def _send(
    channel: Channel,
    pieces: Iterable[Block],
    first: Callable[[Block], xdlms.Service],
    following: Callable[[int, Block], xdlms.Service],
    acknowledgement: Callable[[int, int], xdlms.Service],
) -> Exchange[xdlms.Service]:
    """The answer to a long request. Before the last block, only a refusal may end it."""
    invoke_id = 0
    for block in pieces:
        request = first(block) if block.number == 1 else following(invoke_id, block)
        invoke_id = request.invoke_id
        answer = yield from channel.ask_service(invoke_id, xdlms.encode(request))
        if block.last or _refuses(answer):
            break
        if answer != acknowledgement(answer.invoke_id, block.number):
            raise RemoteProtocolError(f"block {block.number} was not acknowledged")
    return answer


def _refuses(answer: xdlms.Service) -> bool:
    """Whether `answer` refuses everything that was asked."""
    match answer:
        case (
            xdlms.SetResponseNormal()
            | xdlms.SetResponseLastDatablock()
            | xdlms.ActionResponseNormal()
        ):
            return bool(answer.result)
        case xdlms.SetResponseWithList() | xdlms.SetResponseLastDatablockWithList():
            return all(answer.results)
        case xdlms.ActionResponseWithList():
            return all(outcome.result for outcome in answer.results)
    return False


def _join(
    channel: Channel,
    invoke_id: int,
    answer: xdlms.Service,
    carrier: type[Carrier],
    ask_next: Callable[[int, int], xdlms.Service],
) -> Exchange[bytes | Code]:
    """The raw data of a long answer whose first block is in `answer`, or why it was broken off."""
    assembly = blocks.Assembly(axdr.MAX_SIZE)
    while True:
        if isinstance(answer, xdlms.GetResponseNormal | xdlms.ActionResponseNormal) and (
            isinstance(answer.result, Code) and answer.result
        ):
            return answer.result
        block = expect(answer, carrier).block
        if isinstance(block.raw_data, DataAccessResult):
            return block.raw_data
        assembly.add(block)
        if block.last:
            return bytes(assembly)
        request = xdlms.encode(ask_next(invoke_id, block.number))
        answer = yield from channel.ask_service(invoke_id, request)
