"""The many forms of xDLMS services, reduced to what is asked, answered or handed over."""

from collections.abc import Sequence
from typing import NamedTuple

from protocols.dlms import xdlms as x
from protocols.dlms.axdr import Data
from protocols.dlms.codes import Code, DataAccessResult
from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.xdlms import Block, Descriptor, Selection

Value = Data | Code | None


class Name(NamedTuple):
    """What a request refers to: a descriptor or a short name."""

    reference: Descriptor | int
    is_method: bool = False
    selection: Selection | None = None


class Content(NamedTuple):
    """`values` has one for each name, of this message or of its request.

    They may come in a `block` instead. A message that `acknowledges` a block has nothing else.
    """

    names: Sequence[Name] = ()
    values: Sequence[Value] = ()
    block: Block | None = None
    acknowledges: int | None = None


def content_of(message: x.Message) -> Content:
    match message:
        case x.ActionRequestNormal(_, method, parameter):
            return Content([Name(method, True)], [parameter])
        case x.ActionResponseNormal(_, result, returned):
            return Content(values=[_outcome(result, returned)])
        case x.GetRequestNormal(_, attribute, selection):
            return Content([Name(attribute, False, selection)], [None])
        case x.GetRequestWithList(_, references):
            return Content(_attributes(references), [None] * len(references))
        case x.SetRequestNormal(_, attribute, selection, value):
            return Content([Name(attribute, False, selection)], [value])
        case x.SetRequestWithList(_, references, values):
            return Content(_attributes(references), values)
        case x.ActionRequestWithList(_, methods, parameters):
            return Content([Name(method, True) for method in methods], parameters)
        case x.EventNotification(_, attribute, value):
            return Content([Name(attribute)], [value])
        case x.GetResponseNormal() | x.SetResponseNormal() | x.SetResponseLastDatablock():
            return Content(values=[message.result])
        case x.GetResponseWithList() | x.SetResponseWithList():
            return Content(values=message.results)
        case x.SetResponseLastDatablockWithList(_, results):
            return Content(values=results)
        case x.ActionResponseWithList(_, outcomes):
            return Content(values=[_outcome(*outcome) for outcome in outcomes])
        case x.ReadResponse(results) | x.WriteResponse(results):
            return _short_name_results(results)
        case x.ReadRequest(variables):
            return _short_name_request(variables, None)
        case x.WriteRequest() | x.UnconfirmedWriteRequest() | x.InformationReportRequest():
            return _short_name_request(message.variables, message.values)
    return _in_blocks(message)


def joined(last: x.Message, raw_data: bytes, count: int) -> Content:
    """What the blocks hold that `last` ends, for a request of `count` names."""
    match last:
        case x.ReadRequest():
            return content_of(x.RAW_READ_REQUEST.decode(raw_data))
        case x.WriteRequest():
            return content_of(x.RAW_WRITE_REQUEST.decode(raw_data))
        case x.ReadResponse():
            return Content(values=x.RAW_GET_RESULTS.decode(raw_data))
    try:
        if count <= 1:
            return Content(values=[x.RAW_VALUE.decode(raw_data)])
    except RemoteProtocolError:  # It may be a list of one, or its request was not seen.
        pass
    if isinstance(last, x.GetResponseWithDatablock):
        return Content(values=x.RAW_GET_RESULTS.decode(raw_data))
    if isinstance(last, x.ActionResponseWithPblock):
        return Content(values=[_outcome(*each) for each in x.RAW_ACTION_OUTCOMES.decode(raw_data)])
    return Content(values=x.RAW_VALUES.decode(raw_data))


def _in_blocks(message: x.Message) -> Content:
    match message:
        case x.SetRequestWithFirstDatablock(_, attribute, selection, block):
            return Content([Name(attribute, False, selection)], block=block)
        case x.SetRequestWithListAndFirstDatablock(_, references, block):
            return Content(_attributes(references), block=block)
        case x.ActionRequestWithFirstPblock(_, method, block):
            return Content([Name(method, True)], block=block)
        case x.ActionRequestWithListAndFirstPblock(_, methods, block):
            return Content([Name(method, True) for method in methods], block=block)
        case x.GetResponseWithDatablock(_, Block(raw_data=DataAccessResult() as refusal)):
            return Content(values=[refusal])
    return Content(
        block=getattr(message, "block", None), acknowledges=getattr(message, "block_number", None)
    )


def _attributes(references: Sequence[x.Reference]) -> list[Name]:
    return [Name(attribute, False, selection) for attribute, selection in references]


def _outcome(result: Code, returned: Value) -> Value:
    return result if result or returned is None else returned


def _short_name_request(
    variables: Sequence[x.VariableAccess], written: Sequence[Data] | None
) -> Content:
    match variables, written:
        case [x.BlockNumber(number)], _:
            return Content(acknowledges=number)
        case [x.ReadDataBlockAccess(last, number, raw_data)], _:
            return Content(block=Block(last, number, raw_data))
        case [x.WriteDataBlockAccess(last, number)], [Data(_, bytes(raw_data))]:
            return Content(block=Block(last, number, raw_data))
    names: list[Name] = []
    parameters: list[Value] = []
    for variable in variables:
        match variable:
            case x.VariableName(name):
                names.append(Name(name))
                parameters.append(None)
            case x.ParameterizedAccess(name, selector, parameter):
                selection = Selection(selector, parameter) if selector else None
                names.append(Name(name, not selector, selection))
                parameters.append(None if selector else parameter)
            case _:
                raise RemoteProtocolError("a list of names holds a block")
    return Content(names, parameters if written is None else written)


def _short_name_results(results: Sequence[x.ReadResult]) -> Content:
    match results:
        case [x.BlockNumber(number)]:
            return Content(acknowledges=number)
        case [Block() as block]:
            return Content(block=block)
    values = [result for result in results if isinstance(result, Data | Code)]
    if len(values) < len(results):
        raise RemoteProtocolError("a list of results holds a block")
    return Content(values=values)
