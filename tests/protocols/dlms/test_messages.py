"""The wrapper, ACSE and xDLMS codecs."""

from contextlib import suppress
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols.dlms import acse, xdlms
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.codes import (
    REASONS,
    ActionResult,
    ApplicationContext,
    AssociationResult,
    Conformance,
    DataAccessResult,
    Diagnostic,
    ErrorKind,
    Mechanism,
    ProviderDiagnostic,
    ServiceError,
    StateError,
)
from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError
from protocols.dlms.obis import Obis
from protocols.dlms.wrapper import Deframer, Frame
from protocols.dlms.xdlms import ActionOutcome, Block, Descriptor, Reference, Selection
from tests.protocols.dlms.strategies import MESSAGES, damaged

TIME, AT = Descriptor(8, Obis(0, 0, 1, 0, 0), 2), "0008 0000010000FF 02"
FIVE = Data(Tag.UNSIGNED, 5)
DONE, DENIED = DataAccessResult.SUCCESS, DataAccessResult.READ_WRITE_DENIED
NAME = xdlms.VariableName(0xFA08)
LN, CONTEXT = ApplicationContext.LOGICAL_NAME, "A109 0607 60857405080101"
REJECTED = AssociationResult.REJECTED_PERMANENT

XDLMS = {
    "01 000000 06 5F1F0400 000019 04B0": xdlms.InitiateRequest(
        conformance=int(Conformance.GET | Conformance.SET | Conformance.ACTION),
        max_receive_pdu_size=1200,
    ),
    "08 00 06 5F1F0400 401C19 FFFF 0007": xdlms.InitiateResponse(),
    "0E 01 06 01": xdlms.ConfirmedServiceError(1, ErrorKind.INITIATE, 1),
    "D8 01 06 00000009": xdlms.ExceptionResponse(
        StateError.SERVICE_NOT_ALLOWED, ServiceError.INVOCATION_COUNTER_ERROR, 9
    ),
    f"C001C1 {AT} 00": xdlms.GetRequestNormal(0xC1, TIME),
    f"C001C1 {AT} 01 02 1105": xdlms.GetRequestNormal(0xC1, TIME, Selection(2, FIVE)),
    "C002C1 00000003": xdlms.GetRequestNext(0xC1, 3),
    "C401C1 00 1105": xdlms.GetResponseNormal(0xC1, FIVE),
    "C401C1 01 03": xdlms.GetResponseNormal(0xC1, DENIED),
    "C402C1 00 00000001 00 0161": xdlms.GetResponseWithDatablock(0xC1, Block(False, 1, b"a")),
    "C402C1 01 00000001 01 03": xdlms.GetResponseWithDatablock(0xC1, Block(True, 1, DENIED)),
    f"C101C1 {AT} 00 1105": xdlms.SetRequestNormal(0xC1, TIME, None, FIVE),
    f"C102C1 {AT} 00 00 00000001 0161": xdlms.SetRequestWithFirstDatablock(
        0xC1, TIME, None, Block(False, 1, b"a")
    ),
    "C103C1 01 00000002 0161": xdlms.SetRequestWithDatablock(0xC1, Block(True, 2, b"a")),
    "C501C1 03": xdlms.SetResponseNormal(0xC1, DENIED),
    "C502C1 00000001": xdlms.SetResponseDatablock(0xC1, 1),
    "C503C1 03 00000002": xdlms.SetResponseLastDatablock(0xC1, DENIED, 2),
    f"C301C1 {AT} 01 1105": xdlms.ActionRequestNormal(0xC1, TIME, FIVE),
    "C302C1 00000001": xdlms.ActionRequestNextPblock(0xC1, 1),
    f"C304C1 {AT} 00 00000001 0161": xdlms.ActionRequestWithFirstPblock(
        0xC1, TIME, Block(False, 1, b"a")
    ),
    "C306C1 01 00000002 0161": xdlms.ActionRequestWithPblock(0xC1, Block(True, 2, b"a")),
    "C701C1 00 01 00 1105": xdlms.ActionResponseNormal(0xC1, ActionResult.SUCCESS, FIVE),
    "C702C1 01 00000001 0161": xdlms.ActionResponseWithPblock(0xC1, Block(True, 1, b"a")),
    "C704C1 00000001": xdlms.ActionResponseNextPblock(0xC1, 1),
    f"C003C1 02 {AT} 00 {AT} 01 02 1105": xdlms.GetRequestWithList(
        0xC1, (Reference(TIME), Reference(TIME, Selection(2, FIVE)))
    ),
    "C403C1 02 00 1105 01 03": xdlms.GetResponseWithList(0xC1, (FIVE, DENIED)),
    f"C104C1 01 {AT} 00 01 1105": xdlms.SetRequestWithList(0xC1, (Reference(TIME),), (FIVE,)),
    f"C105C1 01 {AT} 00 00 00000001 0161": xdlms.SetRequestWithListAndFirstDatablock(
        0xC1, (Reference(TIME),), Block(False, 1, b"a")
    ),
    "C504C1 02 00 03 00000002": xdlms.SetResponseLastDatablockWithList(0xC1, (DONE, DENIED), 2),
    "C505C1 02 00 03": xdlms.SetResponseWithList(0xC1, (DONE, DENIED)),
    f"C303C1 01 {AT} 01 1105": xdlms.ActionRequestWithList(0xC1, (TIME,), (FIVE,)),
    f"C305C1 01 {AT} 00 00000001 0161": xdlms.ActionRequestWithListAndFirstPblock(
        0xC1, (TIME,), Block(False, 1, b"a")
    ),
    "C703C1 02 00 01 00 1105 FA 00": xdlms.ActionResponseWithList(
        0xC1, (ActionOutcome(ActionResult.SUCCESS, FIVE), ActionOutcome(ActionResult.OTHER_REASON))
    ),
    f"C2 00 {AT} 1105": xdlms.EventNotification(None, TIME, FIVE),
    "05 02 02FA08 04 0108 02 1105": xdlms.ReadRequest(
        (NAME, xdlms.ParameterizedAccess(0x0108, 2, FIVE))
    ),
    "05 01 05 0003": xdlms.ReadRequest((xdlms.BlockNumber(3),)),
    "05 01 06 01 0002 0161": xdlms.ReadRequest((xdlms.ReadDataBlockAccess(True, 2, b"a"),)),
    "0C 02 00 1105 01 03": xdlms.ReadResponse((FIVE, DENIED)),
    "0C 01 02 00 0001 0161": xdlms.ReadResponse((Block(False, 1, b"a"),)),
    "0C 01 03 0001": xdlms.ReadResponse((xdlms.BlockNumber(1),)),
    "06 01 02FA08 01 1105": xdlms.WriteRequest((NAME,), (FIVE,)),
    "06 01 07 00 0001 01 090161": xdlms.WriteRequest(
        (xdlms.WriteDataBlockAccess(False, 1),), (Data(Tag.OCTET_STRING, b"a"),)
    ),
    "0D 03 00 0103 020001": xdlms.WriteResponse((DONE, DENIED, xdlms.BlockNumber(1))),
    "16 01 02FA08 01 1105": xdlms.UnconfirmedWriteRequest((NAME,), (FIVE,)),
    "18 00 01 02FA08 01 1105": xdlms.InformationReportRequest(None, (NAME,), (FIVE,)),
    "0F 00000007 00 1105": xdlms.DataNotification(7, b"", FIVE),
    "E0 43 0002 0001 0161": xdlms.GeneralBlockTransfer(False, True, 3, 2, 1, b"a"),
    "E0 81 0002 0003 00": xdlms.GeneralBlockTransfer(True, False, 1, 2, 3),
}
ACSE = {
    f"6010 {CONTEXT} BE03 040178": acse.Aarq(LN, b"x"),
    f"6023 {CONTEXT} 8A020780 8B0760857405080201 AC04 80027077 BE03 040178": acse.Aarq(
        LN, b"x", Mechanism.LLS, b"pw"
    ),
    f"6117 {CONTEXT} A203020101 A305A10302010D": acse.Aare(
        LN, REJECTED, Diagnostic.AUTHENTICATION_FAILURE
    ),
    f"6117 {CONTEXT} A203020101 A305A203020102": acse.Aare(
        LN, REJECTED, ProviderDiagnostic.NO_COMMON_ACSE_VERSION
    ),
    "6015 A109 0607 60857405080102 A903020107 BE03 040178": acse.Aarq(
        ApplicationContext.SHORT_NAME, b"x", user_id=7
    ),
    "6203 800100": acse.Rlrq(),
    "6308 800100 BE03 040178": acse.Rlre(b"x"),
}
CASES = [(xdlms, *case) for case in XDLMS.items()] + [(acse, *case) for case in ACSE.items()]


@pytest.mark.parametrize(("codec", "encoded", "message"), CASES, ids=[c[1] for c in CASES])
def test_each_message_has_the_standards_encoding(codec, encoded, message):
    assert codec.encode(message) == bytes.fromhex(encoded)
    # Codes of different kinds are equal if their numbers are, and only repr tells them apart.
    assert repr(codec.decode(bytes.fromhex(encoded))) == repr(message)


@settings(max_examples=500)
@given(damaged([bytes.fromhex(encoded) for encoded in XDLMS | ACSE]))
def test_any_bytes_are_the_peers_error_or_a_message(octets):
    for codec in xdlms, acse:
        with suppress(RemoteProtocolError):
            encoded = codec.encode(codec.decode(octets))
            assert codec.encode(codec.decode(encoded)) == encoded


def test_every_kind_of_message_has_a_vector_and_a_strategy():
    kinds = {*xdlms.Message.__subclasses__(), *xdlms.Service.__subclasses__()} - {xdlms.Service}
    assert set(map(type, XDLMS.values())) == kinds
    assert set(MESSAGES) == kinds | set(map(type, ACSE.values()))


@pytest.mark.parametrize("kind", MESSAGES, ids=lambda kind: kind.__name__)
@settings(max_examples=15)
@given(st.data())
def test_any_message_survives_a_round_trip(kind, data):
    message = data.draw(MESSAGES[kind])
    codec = xdlms if isinstance(message, xdlms.Message) else acse
    decoded = codec.decode(codec.encode(message))
    assert decoded == message
    assert repr(decoded) == repr(message)


@pytest.mark.parametrize("encoded", XDLMS)
def test_no_message_can_be_cut_short_or_lengthened(encoded):
    apdu = bytes.fromhex(encoded)
    # An exception response is whole without its counter.
    cuts = (apdu[:size] for size in range(len(apdu)) if apdu[:size] != b"\xd8\x01\x06")
    for changed in *cuts, apdu + b"\x00":
        with pytest.raises(RemoteProtocolError):
            xdlms.decode(changed)


@given(
    damaged([bytes.fromhex(raw) for raw in ("02 00 1105 01 03", "01 02FA08 01 1105", "0100 00")])
)
def test_any_raw_data_is_the_peers_error_or_has_an_encoding(octets):
    for name in xdlms.__all__:
        if isinstance(raw := getattr(xdlms, name), xdlms.RawData):
            with suppress(RemoteProtocolError):
                encoded = raw.encode(raw.decode(octets))
                assert raw.encode(raw.decode(encoded)) == encoded


def test_a_list_has_at_most_1024_entries():
    longest = xdlms.ReadRequest((NAME,) * 1024)
    assert xdlms.decode(xdlms.encode(longest)) == longest
    with pytest.raises(LocalProtocolError, match="1025 entries, more than 1024"):
        xdlms.encode(xdlms.ReadRequest((NAME,) * 1025))
    with pytest.raises(RemoteProtocolError, match="4294967295 entries, more than 1024"):
        xdlms.decode(bytes.fromhex("05 84FFFFFFFF 02FA08"))


@pytest.mark.parametrize(
    "message",
    [
        xdlms.ReadRequest((xdlms.VariableName(0x10000),)),
        xdlms.ReadRequest((FIVE,)),
        xdlms.GetRequestNormal(0xC1, TIME._replace(member=256)),
        xdlms.GeneralBlockTransfer(True, False, 64, 1, 0),
        xdlms.GeneralBlockTransfer(True, False, 1, 0x10000, 0),
        xdlms.DataNotification(1, bytes(9), FIVE),
    ],
)
def test_a_field_that_does_not_fit_is_our_error(message):
    with pytest.raises(LocalProtocolError, match="cannot encode"):
        xdlms.encode(message)


def test_a_confirmed_service_error_gives_back_its_reason_or_else_its_kind():
    for reason in (reason for reasons in REASONS.values() for reason in reasons):
        assert (
            xdlms.decode(xdlms.encode(xdlms.ConfirmedServiceError.of(5, reason))).reason is reason
        )
    assert xdlms.decode(bytes.fromhex("0E 01 06 63")).reason is ErrorKind.INITIATE


def test_a_frame_is_version_source_destination_length_and_apdu():
    assert Frame(16, 1, b"abc").encode() == bytes.fromhex("0001 0010 0001 0003 616263")


ports = st.integers(0, 0xFFFF)


@given(st.lists(st.builds(Frame, ports, ports, st.binary()), max_size=5), st.data())
def test_frames_are_found_however_the_stream_is_split(frames, data):
    stream = b"".join(frame.encode() for frame in frames)
    cuts = data.draw(st.lists(st.integers(0, len(stream))))
    deframer, found = Deframer(), []
    for start, end in pairwise(sorted([0, *cuts, len(stream)])):
        deframer.feed(stream[start:end])
        found += iter(deframer.next_frame, None)
    assert found == frames


def test_a_stream_that_is_no_wrapper_is_refused():
    deframer = Deframer()
    deframer.feed(b"GET / HTTP/1.1\r\n")
    with pytest.raises(RemoteProtocolError, match="not a DLMS wrapper"):
        deframer.next_frame()
