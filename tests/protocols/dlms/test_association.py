"""The client's and the server's state machines, against each other and against misbehaviour."""

from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols.dlms import acse, security, xdlms
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.classes import CURRENT_ASSOCIATION
from protocols.dlms.client import Client, HlsGmac, Lls
from protocols.dlms.codes import ApplicationContext, Conformance, Mechanism
from protocols.dlms.errors import (
    AssociationRefusal,
    DecipheringError,
    DlmsError,
    LocalProtocolError,
    Refusal,
    RemoteProtocolError,
    ReplayError,
)
from protocols.dlms.security import Keys, ReplayGuard, Sender
from protocols.dlms.server import Server
from tests.protocols.dlms.pair import (
    CLIENT_TITLE,
    CREDENTIALS,
    KEYS,
    REFLECT,
    SERVER_TITLE,
    VALUE,
    Pair,
)
from tests.protocols.dlms.strategies import damaged

AT = "0001 0080010203FF"
GET = bytes.fromhex(f"C001C1 {AT} 02 00")
LONG = Data(Tag.OCTET_STRING, bytes(range(200)))
NOT_ASSOCIATED, DECIPHERING_ERROR = b"\xd8\x01\x01", b"\xd8\x01\x05"


def aarq(**proposal):
    request = xdlms.encode(xdlms.InitiateRequest(**proposal))
    return acse.Aarq(ApplicationContext.LOGICAL_NAME, request)


@pytest.mark.parametrize("kind", CREDENTIALS)
@settings(max_examples=40)
@given(size=st.integers(0, 900), server_pdu=st.integers(70, 400), client_pdu=st.integers(60, 400))
def test_any_size_passes_every_service_within_the_agreed_pdu_sizes(
    kind, size, server_pdu, client_pdu
):
    pair, data = Pair(kind, server_pdu, client_pdu), Data(Tag.OCTET_STRING, bytes(size))
    assert pair.tour(data) == (data, data)
    assert max(map(len, pair.requests[1:-1])) <= server_pdu
    assert max(map(len, pair.answers[1:-1])) <= client_pdu


def test_only_what_is_implemented_and_proposed_is_agreed():
    server = Pair().server
    for proposed, agreed in ("FFFFFF", "603E1D"), ("1C0170", "000010"):
        request = bytes.fromhex(f"01 000000 06 5F1F0400 {proposed} FFFF")
        aare = server.answer(1, acse.encode(replace(aarq(), user_information=request)))
        assert aare.endswith(bytes.fromhex(f"08 00 06 5F1F0400 {agreed} 04B0 0007"))
    assert server.answer(1, bytes.fromhex(f"C101C1 {AT} 02 00 00")) == b"\xd8\x02\x02"


@pytest.mark.parametrize(
    ("request_", "reason"),
    [
        (aarq(dlms_version=5), "no-reason-given, dlms-version-too-low"),
        (aarq(conformance=Conformance.READ), "no-reason-given, incompatible-conformance"),
        (aarq(max_receive_pdu_size=11), "no-reason-given, pdu-size-too-short"),
        (aarq(dedicated_key=bytes(16)), "no-reason-given, other"),
        (replace(aarq(), user_information=None), "no-reason-given, other"),
        (
            replace(aarq(), context=ApplicationContext.SHORT_NAME, mechanism=Mechanism.HLS_GMAC),
            "application-context-name-not-supported",
        ),
        (
            replace(aarq(), mechanism=Mechanism.HLS_GMAC, authentication_value=bytes(8)),
            "application-context-name-not-supported",
        ),
        (
            replace(aarq(), mechanism=Mechanism.HLS_MD5),
            "authentication-mechanism-name-not-recognised",
        ),
    ],
)
def test_a_rejection_gives_the_standards_reason(request_, reason):
    pair = Pair()
    pair.meddle = lambda _: pair.server.answer(1, acse.encode(request_))
    with pytest.raises(AssociationRefusal, match=f"^rejected-permanent, {reason}$"):
        pair.associated()


@pytest.mark.parametrize(
    ("credentials", "reason"),
    [
        (Lls(b"guess"), "authentication-failure"),
        (HlsGmac(Keys(bytes(16), KEYS.authentication), Sender(CLIENT_TITLE)), "deciphering-error"),
        (HlsGmac(Keys(KEYS.encryption, bytes(16)), Sender(CLIENT_TITLE)), "deciphering-error"),
        (HlsGmac(KEYS, Sender(SERVER_TITLE)), "calling-ap-title-not-recognized"),
    ],
)
def test_wrong_credentials_open_nothing(credentials, reason):
    pair = Pair()
    with pytest.raises(AssociationRefusal, match=reason):
        pair.run(Client(credentials).associate())
    assert pair.server.answer(1, GET) == NOT_ASSOCIATED


@pytest.mark.parametrize(("size", "result"), [(7, 1), (8, 0), (64, 0), (65, 1)])
def test_a_challenge_has_8_to_64_bytes(size, result):
    request = acse.decode(next(Pair("hls-gmac").client.associate()))
    changed = acse.encode(replace(request, authentication_value=bytes(size)))
    assert acse.decode(Pair().server.answer(1, changed)).result == result


def ciphered_answer(pair, request):
    answer = pair.server.answer(1, security.protect(request, KEYS, pair.credentials.sender))
    if not security.is_ciphered(answer):
        return answer
    return security.unprotect(answer, KEYS, SERVER_TITLE, ReplayGuard())


def test_nothing_is_served_before_the_challenge_is_met_and_there_is_one_try():
    pair = Pair("hls-gmac")
    pair.server.answer(1, next(pair.client.associate()))
    assert ciphered_answer(pair, GET) == bytes.fromhex("C401C1 01 03")
    method = CURRENT_ASSOCIATION.method(1)
    guess = xdlms.ActionRequestNormal(0xC1, method, Data(Tag.OCTET_STRING, bytes(17)))
    assert ciphered_answer(pair, xdlms.encode(guess)) == bytes.fromhex("C701C1 03 00")
    assert ciphered_answer(pair, GET) == NOT_ASSOCIATED


def test_the_client_checks_the_servers_answer_to_its_challenge():
    pair = Pair("hls-gmac")
    wrong = bytes.fromhex("C701C1 00 0100 0911") + bytes(17)
    forged = security.protect(wrong, KEYS, Sender(SERVER_TITLE, 99))
    pair.meddle = lambda answer: forged if answer[0] == 0xCF else answer
    with pytest.raises(RemoteProtocolError, match="wrong answer to our challenge"):
        pair.associated()
    with pytest.raises(LocalProtocolError, match="not associated"):
        pair.run(pair.client.get(VALUE))


def test_a_clear_request_on_a_ciphered_association_is_refused_and_the_association_lives_on():
    pair = Pair("hls-gmac").associated()
    assert pair.server.answer(1, GET) == DECIPHERING_ERROR
    assert pair.run(pair.client.get(VALUE)).value == 7


def test_a_replay_is_refused_on_this_connection_and_on_another():
    pair = Pair("hls-gmac").associated()
    pair.run(pair.client.get(VALUE))
    # The AARQ, the proof, the request that carried it and the GET used the counters 1 to 4.
    assert pair.server.answer(1, pair.requests[-1]) == bytes.fromhex("D80106 00000005")
    assert acse.decode(Server(pair.device).answer(1, pair.requests[0])).result == 1


def test_the_client_refuses_a_clear_or_replayed_answer():
    pair = Pair("hls-gmac").associated()
    pair.meddle = lambda _: bytes.fromhex("C401C2 00 1107")
    with pytest.raises(DecipheringError):
        pair.run(pair.client.get(VALUE))
    pair.meddle = lambda _: pair.answers[1]
    with pytest.raises(ReplayError):
        pair.run(pair.client.get(VALUE))


def test_both_forms_of_ciphering_can_share_an_association():
    pair = Pair("hls-gmac").associated()
    for general, tag in (True, 0xDB), (False, 0xCC):
        request = security.protect(GET, KEYS, pair.credentials.sender, general=general)
        assert pair.server.answer(1, request)[0] == tag


@pytest.mark.parametrize("kind", CREDENTIALS)
def test_a_release_ends_the_association(kind):
    pair = Pair(kind).associated()
    pair.run(pair.client.release())
    assert pair.server.answer(1, GET) == NOT_ASSOCIATED


FIRST_SET, FIRST_ACTION = f"C102C1 {AT} 02 00 00 00000001 0111", f"C304C1 {AT} 01 00 00000001 0111"


@pytest.mark.parametrize(
    ("requests", "answer"),
    [
        (["C002C1 00000001"], "C402C1 01 00000001 01 10"),
        ([GET.hex(), "C002C1 00000005"], "C402C1 01 00000005 01 13"),
        ([GET.hex(), "C302C1 00000001"], "C701C1 10 00"),
        (["C103C1 01 00000002 0105"], "C503C1 12 00000002"),
        ([FIRST_SET, "C103C1 01 00000002 0105"], "C503C1 00 00000002"),
        ([FIRST_SET, "C103C1 01 00000003 0105"], "C503C1 13 00000003"),
        ([FIRST_SET, "C103C1 01 00000002 020505"], "C503C1 11 00000002"),
        ([FIRST_SET, "C306C1 01 00000002 0105"], "C701C1 10 00"),
        ([FIRST_ACTION, "C306C1 01 00000002 0105"], "C701C1 00 01 00 1105"),
        ([FIRST_ACTION, "C306C1 01 00000003 0105"], "C701C1 0F 00"),
        ([f"C001C1 {AT} 09 00"], "C401C1 01 04"),
        ([f"C001C1 {AT} 02 01 01 00"], "C401C1 01 0D"),
        ([f"C101C1 {AT} 01 00 00"], "C501C1 03"),
        ([f"C301C1 {AT} 09 00"], "C701C1 04 00"),
        (["C003C1 00"], "D8 02 03"),
        (["C004C1 00"], "D8 02 02"),
        (["C001C1"], "D8 02 03"),
        (["C0" * 200], "D8 01 04"),
    ],
)
def test_requests_out_of_order_or_shape_get_the_standards_error(requests, answer):
    pair = Pair(server_pdu=100).associated()
    pair.run(pair.client.set(VALUE, LONG))
    answers = [pair.server.answer(1, bytes.fromhex(request)) for request in requests]
    assert answers[-1] == bytes.fromhex(answer)


def test_a_request_in_blocks_cannot_grow_without_end():
    pair = Pair().associated()
    with pytest.raises(Refusal, match="long-action-aborted"):
        pair.run(pair.client.invoke(REFLECT, Data(Tag.OCTET_STRING, bytes(1_000_000))))
    assert sum(map(len, pair.requests)) < 140_000


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("C401C9 00 1107", "invoke id of another request"),
        ("C501C1 00", "expected GetResponseWithDatablock, not SetResponseNormal"),
        ("C402C1 00 00000001 00 00", "block 1 is empty"),
        ("C402C1 00 00000001 00 0111", "block 1 came after block 1"),
    ],
)
def test_a_server_cannot_confuse_the_client_or_keep_it_for_ever(answer, cause):
    pair = Pair().associated()
    pair.meddle = lambda _: bytes.fromhex(answer)
    with pytest.raises(RemoteProtocolError, match=cause):
        pair.run(pair.client.get(VALUE))


def test_success_before_the_last_block_is_not_believed():
    pair = Pair(server_pdu=100).associated()
    pair.meddle = lambda _: bytes.fromhex("C501C1 00")
    with pytest.raises(RemoteProtocolError, match="block 1 was not acknowledged"):
        pair.run(pair.client.set(VALUE, LONG))


def recorded(kind):
    pair = Pair(kind, server_pdu=100)
    pair.tour(LONG)
    return pair


TOURS = [recorded("lls"), recorded("hls-gmac")]


@settings(max_examples=200)
@given(st.lists(damaged([apdu for tour in TOURS for apdu in tour.requests]), max_size=6))
def test_the_server_answers_any_bytes_and_then_serves_a_proper_client(apdus):
    pair = Pair("lls", server_pdu=100).associated()
    assert all(pair.server.answer(1, apdu) for apdu in apdus)
    pair.client = Client(Lls(b"secret"))
    assert pair.tour(LONG) == (LONG, LONG)


@pytest.mark.parametrize("kind", ["lls", "hls-gmac"])
@settings(max_examples=200)
@given(st.integers(0, 14), st.data())
def test_the_client_meets_any_answer_with_a_result_or_an_error_of_ours(kind, turn, data):
    pair = Pair(kind, server_pdu=100)
    pair.meddle = lambda answer: (
        data.draw(damaged([TOURS[0].answers[turn % len(TOURS[0].answers)]]))
        if len(pair.answers) == turn + 1
        else answer
    )
    with suppress(DlmsError):
        results = pair.tour(LONG)
        assert kind == "lls" or results == (LONG, LONG)
    assert len(pair.requests) < 500
