"""A client's Read and Write, in their own blocks where needed.

Each function makes one request. It gives a result for every entry, which may be a `Refusal`.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from protocols.dlms import axdr, blocks, xdlms
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.client.channel import Channel, Exchange, expect, one_each
from protocols.dlms.client.logical_names import data_or_refusal, refusal_if_any
from protocols.dlms.codes import Conformance, DataAccessResult
from protocols.dlms.errors import Refusal, RemoteProtocolError
from protocols.dlms.xdlms import Block, BlockNumber, ParameterizedAccess, VariableName

Response = TypeVar("Response", xdlms.ReadResponse, xdlms.WriteResponse)

Name = int | VariableName | ParameterizedAccess
"""A short name, alone or with a selector and parameter."""


def read(channel: Channel, names: Sequence[Name]) -> Exchange[list[Data | Refusal]]:
    channel.require(Conformance.READ)
    request = xdlms.ReadRequest(tuple(map(_variable, names)))
    apdu = xdlms.encode(request)
    if channel.fits(apdu):
        answer = expect((yield from channel.ask(apdu)), xdlms.ReadResponse)
    else:
        raw_data = xdlms.RAW_READ_REQUEST.encode(request)
        needs = Conformance.BLOCK_TRANSFER_WITH_GET_OR_READ
        pieces = channel.split(raw_data, blocks.HEADER_SIZE, needs)
        answer = yield from _send(channel, pieces, _read_block, xdlms.ReadResponse)
    results = yield from _join(channel, answer)
    outcomes = []
    for result in _for_each(results, len(names)):
        if not isinstance(result, Data | DataAccessResult):
            raise RemoteProtocolError(f"a {type(result).__name__} came in place of a value")
        outcomes.append(data_or_refusal(result))
    return outcomes


def write(channel: Channel, entries: Sequence[tuple[Name, Data]]) -> Exchange[list[Refusal | None]]:
    channel.require(Conformance.WRITE)
    variables = tuple(_variable(name) for name, _ in entries)
    request = xdlms.WriteRequest(variables, tuple(value for _, value in entries))
    apdu = xdlms.encode(request)
    if channel.fits(apdu):
        answer = expect((yield from channel.ask(apdu)), xdlms.WriteResponse)
    else:
        raw_data = xdlms.RAW_WRITE_REQUEST.encode(request)
        needs = Conformance.BLOCK_TRANSFER_WITH_SET_OR_WRITE
        pieces = channel.split(raw_data, blocks.HEADER_SIZE, needs)
        answer = yield from _send(channel, pieces, _write_block, xdlms.WriteResponse)
    outcomes = []
    for result in _for_each(answer.results, len(entries)):
        if not isinstance(result, DataAccessResult):
            raise RemoteProtocolError(f"a {type(result).__name__} came in place of a result")
        outcomes.append(refusal_if_any(result))
    return outcomes


def size_of(name: Name) -> int:
    """What a name adds to a list."""
    return 4 + len(axdr.encode(name.parameter)) if isinstance(name, ParameterizedAccess) else 3


def _variable(name: Name) -> xdlms.VariableAccess:
    return VariableName(name) if isinstance(name, int) else name


def _read_block(block: Block) -> xdlms.Message:
    return xdlms.ReadRequest((xdlms.ReadDataBlockAccess(block.last, block.number, _raw(block)),))


def _write_block(block: Block) -> xdlms.Message:
    access = xdlms.WriteDataBlockAccess(block.last, block.number)
    return xdlms.WriteRequest((access,), (Data(Tag.OCTET_STRING, _raw(block)),))


def _raw(block: Block) -> bytes:
    assert isinstance(block.raw_data, bytes)
    return block.raw_data


def _is_refusal(result: xdlms.ReadResult) -> bool:
    return isinstance(result, DataAccessResult) and result is not DataAccessResult.SUCCESS


def _for_each(results: Sequence[xdlms.ReadResult], count: int) -> Sequence[xdlms.ReadResult]:
    """A lone refusal holds for the whole list. That is how a block transfer is broken off."""
    if len(results) == 1 and _is_refusal(results[0]):
        return list(results) * count
    return one_each(results, count)


def _send(
    channel: Channel,
    pieces: Iterable[Block],
    carrier: Callable[[Block], xdlms.Message],
    response: type[Response],
) -> Exchange[Response]:
    """The answer to a long request. Before the last block, only a refusal may end it."""
    for block in pieces:
        answer = expect((yield from channel.ask(xdlms.encode(carrier(block)))), response)
        if block.last or all(map(_is_refusal, answer.results)):
            break
        if answer.results != (BlockNumber(block.number),):
            raise RemoteProtocolError(f"block {block.number} was not acknowledged")
    return answer


def _join(channel: Channel, answer: xdlms.ReadResponse) -> Exchange[Sequence[xdlms.ReadResult]]:
    """The results of a read, which `answer` holds or begins."""
    assembly = blocks.Assembly(axdr.MAX_SIZE)
    while len(answer.results) == 1 and isinstance(block := answer.results[0], Block):
        assembly.add(block)
        if block.last:
            return xdlms.RAW_GET_RESULTS.decode(bytes(assembly))
        request = xdlms.encode(xdlms.ReadRequest((BlockNumber(block.number),)))
        answer = expect((yield from channel.ask(request)), xdlms.ReadResponse)
    if assembly.number and not all(map(_is_refusal, answer.results)):
        raise RemoteProtocolError(f"no block came after block {assembly.number}")
    return answer.results
