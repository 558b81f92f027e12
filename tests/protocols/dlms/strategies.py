"""Hypothesis strategies for COSEM data, for messages, and for bytes that are nearly right."""

from hypothesis import strategies as st

from protocols.dlms import acse, codes, xdlms
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.obis import Obis


def _signed(bits):
    return st.integers(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)


def _unsigned(bits):
    return st.integers(0, 2**bits - 1)


def _exactly(size):
    return st.binary(min_size=size, max_size=size)


SIMPLE = {
    Tag.BOOLEAN: st.booleans(),
    Tag.BIT_STRING: st.text("01", max_size=150),
    Tag.OCTET_STRING: st.binary(max_size=300),
    Tag.VISIBLE_STRING: st.binary().map(lambda octets: octets.decode("latin-1")),
    Tag.UTF8_STRING: st.lists(st.sampled_from("aä€𝄞\0")).map("".join),
    Tag.FLOAT32: st.floats(width=32, allow_nan=False),
    Tag.FLOAT64: st.floats(allow_nan=False),
    Tag.DATE_TIME: _exactly(12),
    Tag.DATE: _exactly(5),
    Tag.TIME: _exactly(4),
    Tag.LONG64: _signed(64),
    Tag.LONG64_UNSIGNED: _unsigned(64),
    **dict.fromkeys([Tag.INTEGER, Tag.BCD, Tag.DELTA_INTEGER], _signed(8)),
    **dict.fromkeys([Tag.LONG, Tag.DELTA_LONG], _signed(16)),
    **dict.fromkeys([Tag.DOUBLE_LONG, Tag.DELTA_DOUBLE_LONG], _signed(32)),
    **dict.fromkeys([Tag.UNSIGNED, Tag.ENUM, Tag.DELTA_UNSIGNED], _unsigned(8)),
    **dict.fromkeys([Tag.LONG_UNSIGNED, Tag.DELTA_LONG_UNSIGNED], _unsigned(16)),
    **dict.fromkeys([Tag.DOUBLE_LONG_UNSIGNED, Tag.DELTA_DOUBLE_LONG_UNSIGNED], _unsigned(32)),
}


def _tagged(tag, values):
    return st.builds(Data, st.just(tag), values)


def _compact_array(tags):
    row = _tagged(Tag.STRUCTURE, st.tuples(*(_tagged(tag, SIMPLE[tag]) for tag in tags)))
    return _tagged(Tag.COMPACT_ARRAY, st.lists(row, max_size=3).map(tuple))


data = st.recursive(
    st.one_of(
        st.sampled_from([Data(Tag.NULL_DATA), Data(Tag.DONT_CARE)]),
        *(_tagged(tag, values) for tag, values in SIMPLE.items()),
        st.lists(st.sampled_from(list(SIMPLE)), min_size=1, max_size=3).flatmap(_compact_array),
    ),
    lambda inner: st.builds(
        Data, st.sampled_from([Tag.ARRAY, Tag.STRUCTURE]), st.lists(inner, max_size=4).map(tuple)
    ),
    max_leaves=8,
)


def _list(entries):
    return st.lists(entries, max_size=3).map(tuple)


def _maybe(values):
    return st.none() | values


_U8, _U16, _U32, _BYTES = _unsigned(8), _unsigned(16), _unsigned(32), st.binary(max_size=200)
_FLAG = st.booleans()
# Every kind of data has its own tests, so a few are enough inside messages.
_VALUE = st.sampled_from([Data(Tag.NULL_DATA), Data(Tag.ARRAY, (Data(Tag.LONG, -1),))]) | _tagged(
    Tag.OCTET_STRING, _BYTES
)
_RESULT, _ACTION_RESULT = map(st.sampled_from, (codes.DataAccessResult, codes.ActionResult))
_DESCRIPTOR = st.builds(xdlms.Descriptor, _U16, _exactly(6).map(lambda name: Obis(*name)), _U8)
_SELECTION = _maybe(st.builds(xdlms.Selection, _U8, _VALUE))
_REFERENCES = _list(st.builds(xdlms.Reference, _DESCRIPTOR, _SELECTION))
_BLOCK = st.builds(xdlms.Block, _FLAG, _U32, _BYTES)
_OUTCOME = _ACTION_RESULT, _maybe(_VALUE | _RESULT)
_PROPOSAL = _maybe(_U8), _U8, _unsigned(24), _U16
_BLOCK_NUMBER = st.builds(xdlms.BlockNumber, _U16)
_VARIABLES = _list(
    st.builds(xdlms.VariableName, _U16)
    | st.builds(xdlms.ParameterizedAccess, _U16, _U8, _VALUE)
    | _BLOCK_NUMBER
    | st.builds(xdlms.ReadDataBlockAccess, _FLAG, _U16, _BYTES)
    | st.builds(xdlms.WriteDataBlockAccess, _FLAG, _U16)
)
_CONTEXT, _MECHANISM = map(st.sampled_from, (codes.ApplicationContext, codes.Mechanism))

_FIELDS = {
    xdlms.InitiateRequest: (_maybe(_BYTES), _maybe(_FLAG), *_PROPOSAL),
    xdlms.InitiateResponse: (*_PROPOSAL, _U16),
    xdlms.ConfirmedServiceError: (_U8, st.sampled_from(codes.ErrorKind), _U8),
    xdlms.ExceptionResponse: (
        *map(st.sampled_from, (codes.StateError, codes.ServiceError)),
        _maybe(_U32),
    ),
    xdlms.GeneralBlockTransfer: (_FLAG, _FLAG, _unsigned(6), _U16, _U16, _BYTES),
    xdlms.DataNotification: (_U32, st.just(b"") | _exactly(12), _VALUE),
    xdlms.EventNotification: (_maybe(_exactly(12)), _DESCRIPTOR, _VALUE),
    xdlms.GetRequestNormal: (_U8, _DESCRIPTOR, _SELECTION),
    xdlms.GetRequestNext: (_U8, _U32),
    xdlms.GetRequestWithList: (_U8, _REFERENCES),
    xdlms.GetResponseNormal: (_U8, _VALUE | _RESULT),
    xdlms.GetResponseWithDatablock: (_U8, _BLOCK | st.builds(xdlms.Block, _FLAG, _U32, _RESULT)),
    xdlms.GetResponseWithList: (_U8, _list(_VALUE | _RESULT)),
    xdlms.SetRequestNormal: (_U8, _DESCRIPTOR, _SELECTION, _VALUE),
    xdlms.SetRequestWithFirstDatablock: (_U8, _DESCRIPTOR, _SELECTION, _BLOCK),
    xdlms.SetRequestWithDatablock: (_U8, _BLOCK),
    xdlms.SetRequestWithList: (_U8, _REFERENCES, _list(_VALUE)),
    xdlms.SetRequestWithListAndFirstDatablock: (_U8, _REFERENCES, _BLOCK),
    xdlms.SetResponseNormal: (_U8, _RESULT),
    xdlms.SetResponseDatablock: (_U8, _U32),
    xdlms.SetResponseLastDatablock: (_U8, _RESULT, _U32),
    xdlms.SetResponseLastDatablockWithList: (_U8, _list(_RESULT), _U32),
    xdlms.SetResponseWithList: (_U8, _list(_RESULT)),
    xdlms.ActionRequestNormal: (_U8, _DESCRIPTOR, _maybe(_VALUE)),
    xdlms.ActionRequestNextPblock: (_U8, _U32),
    xdlms.ActionRequestWithList: (_U8, _list(_DESCRIPTOR), _list(_VALUE)),
    xdlms.ActionRequestWithFirstPblock: (_U8, _DESCRIPTOR, _BLOCK),
    xdlms.ActionRequestWithListAndFirstPblock: (_U8, _list(_DESCRIPTOR), _BLOCK),
    xdlms.ActionRequestWithPblock: (_U8, _BLOCK),
    xdlms.ActionResponseNormal: (_U8, *_OUTCOME),
    xdlms.ActionResponseWithPblock: (_U8, _BLOCK),
    xdlms.ActionResponseWithList: (_U8, _list(st.builds(xdlms.ActionOutcome, *_OUTCOME))),
    xdlms.ActionResponseNextPblock: (_U8, _U32),
    xdlms.ReadRequest: (_VARIABLES,),
    xdlms.ReadResponse: (
        _list(_VALUE | _RESULT | _BLOCK_NUMBER | st.builds(xdlms.Block, _FLAG, _U16, _BYTES)),
    ),
    xdlms.WriteRequest: (_VARIABLES, _list(_VALUE)),
    xdlms.WriteResponse: (_list(_RESULT | _BLOCK_NUMBER),),
    xdlms.UnconfirmedWriteRequest: (_VARIABLES, _list(_VALUE)),
    xdlms.InformationReportRequest: (_maybe(_BYTES), _VARIABLES, _list(_VALUE)),
    acse.Aarq: (_CONTEXT, _maybe(_BYTES), _MECHANISM, *[_maybe(_BYTES)] * 2, _maybe(_U8)),
    acse.Aare: (
        _CONTEXT,
        st.sampled_from(codes.AssociationResult),
        st.sampled_from([*codes.Diagnostic, *codes.ProviderDiagnostic]),
        _maybe(_BYTES),
        _MECHANISM,
        *[_maybe(_BYTES)] * 2,
    ),
    acse.Rlrq: (_maybe(_BYTES),),
    acse.Rlre: (_maybe(_BYTES),),
}
MESSAGES = {kind: st.builds(kind, *fields) for kind, fields in _FIELDS.items()}


@st.composite
def damaged(draw, samples):
    """One of the samples with a few bytes changed, added or taken out; or any bytes at all."""
    octets = bytearray(draw(st.sampled_from(samples) | st.binary(max_size=40)))
    for _ in range(draw(st.integers(0, 3))):
        start = draw(st.integers(0, len(octets)))
        octets[start : start + draw(st.integers(0, 2))] = draw(st.binary(max_size=2))
    return bytes(octets)
