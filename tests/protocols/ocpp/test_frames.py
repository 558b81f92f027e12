"""OCPP-J's three messages. The examples and codes are those of its sections 4.2.1 to 4.2.3."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from ocpp import messages

from protocols.ocpp import frames
from protocols.ocpp.errors import Code
from protocols.ocpp.frames import Call, CallError, CallResult, Malformed

VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**53), 2**53) | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=8,
)
PAYLOADS = st.dictionaries(st.text(max_size=8), VALUES, max_size=3)
IDS = st.text(min_size=1, max_size=36)
FRAMES = (
    st.builds(Call, IDS, st.text(), PAYLOADS)
    | st.builds(CallResult, IDS, PAYLOADS)
    | st.builds(CallError, IDS, st.text(), st.text(max_size=255), PAYLOADS)
)


def test_a_call_is_an_array_without_spaces():
    call = Call("19223201", "BootNotification", {"chargePointVendor": "VendorX"})
    assert (
        frames.encode(call) == '[2,"19223201","BootNotification",{"chargePointVendor":"VendorX"}]'
    )


@given(FRAMES)
def test_the_ocpp_package_reads_what_we_write_and_we_read_what_it_writes(frame):
    assert frames.decode(messages.unpack(frames.encode(frame)).to_json()) == frame


def test_null_stands_for_an_empty_payload():
    assert frames.decode('[2,"a","Heartbeat",null]') == Call("a", "Heartbeat", {})


@pytest.mark.parametrize(
    ("text", "code", "id"),
    [
        ("", Code.RPC_FRAMEWORK, "-1"),
        (b"\xff", Code.RPC_FRAMEWORK, "-1"),
        ('{"a":1}', Code.RPC_FRAMEWORK, "-1"),
        ("[]", Code.RPC_FRAMEWORK, "-1"),
        ("[2]", Code.RPC_FRAMEWORK, "-1"),
        ('["2","a","Reset",{}]', Code.RPC_FRAMEWORK, "-1"),
        ('[2,7,"Reset",{}]', Code.RPC_FRAMEWORK, "-1"),
        (f'[2,"{"a" * 37}","Reset",{{}}]', Code.RPC_FRAMEWORK, "-1"),
        ('[2,"a","Reset",{"x":NaN}]', Code.RPC_FRAMEWORK, "-1"),
        pytest.param("[" * 100_000, Code.RPC_FRAMEWORK, "-1", id="endless nesting"),
        ('[2,"a","Reset"]', Code.RPC_FRAMEWORK, "a"),
        ('[2,"a","Reset",{},{}]', Code.RPC_FRAMEWORK, "a"),
        ('[2,"a","Reset",[]]', Code.FORMAT, "a"),
        ('[5,"a",{}]', Code.MESSAGE_TYPE, "a"),
        ('[2,"a","Reset",{"x":1e300}]', Code.PROPERTY, "a"),
        ('[2,"a","Reset",' + '{"x":' * 33 + "1" + "}" * 33 + "]", Code.PROPERTY, "a"),
    ],
)
def test_a_malformed_message_has_its_code_and_its_id_if_that_can_be_read(text, code, id):
    with pytest.raises(Malformed) as caught:
        frames.decode(text)
    assert (caught.value.code, caught.value.id, caught.value.is_answer) == (code, id, False)


def test_a_payload_may_nest_32_deep():
    assert frames.decode('[3,"a",' + '{"x":' * 32 + "1" + "}" * 32 + "]").id == "a"


@pytest.mark.parametrize("text", ['[3,"a"]', '[3,"a",5]', '[4,"a","GenericError"]', "[4]"])
def test_a_broken_answer_is_known_as_an_answer(text):
    with pytest.raises(Malformed) as caught:
        frames.decode(text)
    assert caught.value.is_answer


@given(st.integers(1, 5), st.lists(VALUES | IDS, max_size=5))
def test_any_array_is_a_frame_that_keeps_its_id_or_is_malformed(kind, rest):
    try:
        found = frames.decode(json.dumps([kind, *rest])).id
    except Malformed as malformed:
        found = malformed.id
    assert found in ("-1", *rest[:1])


def test_1_6_has_its_own_spellings_and_lacks_two_codes():
    assert {code.spelled_for("1.6") for code in Code} == {
        "FormationViolation",
        "InternalError",
        "NotImplemented",
        "NotSupported",
        "OccurenceConstraintViolation",
        "PropertyConstraintViolation",
        "ProtocolError",
        "SecurityError",
        "TypeConstraintViolation",
    }
