"""The wrapper, ACSE and xDLMS codecs."""

from contextlib import suppress
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols.dlms import acse, xdlms
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.codes import (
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
from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.obis import Obis
from protocols.dlms.wrapper import Deframer, Frame
from protocols.dlms.xdlms import Block, Descriptor, Selection
from tests.protocols.dlms.strategies import damaged

TIME, AT = Descriptor(8, Obis(0, 0, 1, 0, 0), 2), "0008 0000010000FF 02"
FIVE = Data(Tag.UNSIGNED, 5)
DENIED = DataAccessResult.READ_WRITE_DENIED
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
