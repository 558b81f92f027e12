"""C12.22's messages, meter and client, in virtual time."""

from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.c12 import eax, psem
from protocols.c12.access import Code
from protocols.c12.ap_title import ApTitle
from protocols.c12.c1222 import ber, server
from protocols.c12.c1222.client import Client, Rejected, Stale, random_title
from protocols.c12.c1222.message import Authentication, Header, Mode, ResponseControl, Sealed, seal
from protocols.dlms.errors import DecipheringError, RemoteProtocolError
from tests.protocols.c12.plain_tables import KEY, LONG, PASSWORD, PlainTables

METER, HOST = ApTitle.parse(".123.8437"), ApTitle.parse(".123.4")
CLEAR, AUTHENTICATED, ENCRYPTED = Mode
TITLES = "a20580037bc175 a60480027b04 a803020103"
# The standard's example 8, and a read of ST1 that tshark accepts in the two other modes.
EXAMPLES = {
    f"604f {TITLES} ac0fa20da00ba109800102810448f3d061 be2a2828812688"
    "41d10cda76206811b36f781489a11997773e117cb07aa3aa40374a7107c50da7f7 99c5d4e8": (
        Header(METER, HOST, 3, None, ENCRYPTED, Authentication(2, bytes.fromhex("48f3d061"))),
        [psem.Security(b"PASSWORD", 2).encode(), psem.OffsetRead(1, 16, 16).encode()],
    ),
    "6048 a20480027b04 a403020103 a60580037bc175 a803020103 ac0fa20da00ba109800102810448f3d060"
    "be1e281c811a88 4baee4349631ab5e56a0e6e0e90dfad558591ee4ea 334cb268": (
        Header(HOST, METER, 3, 3, ENCRYPTED, Authentication(2, bytes.fromhex("48f3d060"))),
        [b"\0\0\x10MANUFACTURER SN \x92"],
    ),
    f"601d {TITLES} be092807810580 03300001": (Header(METER, HOST, 3), [b"\x30\0\1"]),
    f"6032 {TITLES} ac0fa20da00ba109800102810400000001 be0d280b810984 03300001 d94c01e9": (
        Header(METER, HOST, 3, None, AUTHENTICATED, Authentication(2, b"\0\0\0\1")),
        [b"\x30\0\1"],
    ),
}
SAMPLES = [bytes.fromhex(text) for text in EXAMPLES]
SECURITY, READ, WRITE = psem.Security(PASSWORD, 7), psem.FullRead(52), psem.FullWrite(6, b"new")
LOGON = psem.Logon(5, b"meternet", 30), psem.Security(PASSWORD)


class Bench:
    def __init__(self, mode=ENCRYPTED, key=KEY, key_id=2, called=METER, size=1232, **settings):
        self.tables = PlainTables()
        settings = server.Settings(**{"password": PASSWORD, "key": KEY} | settings)
        self.server = server.Server(self.tables, settings, size)
        self.client = Client(called, HOST, mode, key, key_id)
        self.now = 0.0

    def answer(self, *services, control=ResponseControl.ALWAYS, peer="here"):
        return self.server.respond(self.client.request(services, 0, control), self.now, peer)

    def codes(self, *services, **options):
        try:
            responses = self.client.responses(self.answer(*services, **options))
        except Rejected as rejection:
            return rejection.code.name.lower()
        return " ".join(Code(each[0]).name.lower() for each in responses)


@pytest.mark.parametrize(("text", "parts"), EXAMPLES.items())
def test_the_examples_are_made_and_read_byte_for_byte(text, parts):
    assert seal(*parts, KEY) == bytes.fromhex(text)
    message = Sealed(bytes.fromhex(text))
    assert (message.header, message.open(KEY)) == parts


def test_the_meter_answers_the_standards_request():
    answer = Sealed(Bench(password=b"PASSWORD").server.respond(SAMPLES[0], 0))
    assert answer.open(KEY) == [b"\0", *Sealed(SAMPLES[1]).open(KEY)]
    header = answer.header
    assert (header.called, header.calling, header.called_invocation_id) == (HOST, METER, 3)


def test_a_device_class_an_indirect_reference_and_a_closing_zero_are_passed_over():
    text = f"6025 {TITLES} be11280f 020100 810a90 4d4e5420 03300001 00"
    assert Sealed(bytes.fromhex(text)).open() == [b"\x30\0\1"]


@pytest.mark.parametrize(
    ("text", "octets"),
    [
        (".123.8437", "8003 7BC175"),
        (".0", "8001 00"),
        ("2.16.124.113620.1.22.0.123.8437", "060B 607C86F754011600 7BC175"),
        ("1.3.4294967295", "0606 2B 8FFFFFFF7F"),
        ("2.999", "0602 8837"),
    ],
)
def test_an_ap_title_is_an_object_identifier(text, octets):
    assert ApTitle.parse(text).encode() == bytes.fromhex(octets)
    assert str(ApTitle.decode(bytes.fromhex(octets))) == text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((text, "is no ApTitle") for text in ("", ".", "1..2", ".1.", "x", ".-1", ".1\n", ".٣")),
        ("123.8437", r"did you mean \.123\.8437"),
        ("2", "no absolute ApTitle"),
        (".4294967296", "end at 4294967295"),
        (".1" * 49, "holds 48 bytes"),
    ],
)
def test_a_bad_ap_title_says_why(text, message):
    with pytest.raises(ValueError, match=message):
        ApTitle.parse(text)


@pytest.mark.parametrize("least", Mode)
@pytest.mark.parametrize("mode", Mode)
def test_a_mode_is_answered_in_kind_unless_it_is_too_weak(mode, least):
    bench = Bench(mode, least_mode=least)
    assert bench.codes(SECURITY, WRITE) == ("ok ok" if mode >= least else "sme")
    assert bench.tables.writes == [(7, 6, b"new")] * (mode >= least)
    assert Sealed(bench.answer(READ)).header.mode is mode


@pytest.mark.parametrize("mode", [AUTHENTICATED, ENCRYPTED])
@pytest.mark.parametrize("fault", [{"key": bytes(16)}, {"key_id": 1}])
def test_another_key_gets_sme_in_clear(mode, fault):
    bench = Bench(mode, **fault)
    assert Sealed(bench.answer(SECURITY, WRITE)).open() == [b"\x0b"]
    assert (bench.codes(SECURITY, WRITE), bench.tables.writes) == ("sme", [])


def test_a_meter_with_a_title_answers_only_to_that_in_either_form():
    titles = METER, METER.absolute, HOST
    codes = [Bench(called=each, ap_title=METER).codes(psem.Identify()) for each in titles]
    assert codes == ["ok", "ok", "uat"]


def test_without_a_session_clearance_ends_with_the_message():
    bench = Bench()
    assert bench.codes(READ, SECURITY, READ) == "isc ok ok"
    assert bench.codes(READ, psem.Security(b"wrong", 7), WRITE) == "isc err isc"
    assert bench.codes(psem.Wait(1), psem.Logoff(), psem.Negotiate(64, 1)) == "isss isss sns"


def test_a_session_keeps_its_user_for_one_peer_in_one_mode_until_logoff():
    bench = Bench()
    assert bench.client.responses(bench.answer(*LOGON)) == [b"\0\0\x1e", b"\0"]
    assert (bench.codes(WRITE), bench.tables.writes) == ("ok", [(5, 6, b"new")])
    assert bench.codes(READ, peer="there") == "isc"
    own, bench.client = bench.client, Client(METER, HOST, CLEAR)
    assert bench.codes(READ) == "isc"
    bench.client = own
    assert bench.codes(LOGON[0], psem.Logoff(), READ) == "isss ok isc"


def test_a_session_ends_after_its_idle_time_which_wait_stretches_once():
    bench = Bench(idle_s=20)
    assert bench.client.responses(bench.answer(*LOGON))[0] == b"\0\0\x14"
    codes = []
    for bench.now, service in (19, psem.Wait(100)), (118, READ), (139, READ):
        codes.append(bench.codes(service))
    assert codes == ["ok", "ok", "isc"]


def test_within_a_session_the_authentication_value_may_be_left_out():
    bench = Bench(AUTHENTICATED)
    bench.answer(*LOGON)
    lead, body = bytes.fromhex("be0d280b810984"), bytes.fromhex("03300034")
    called, calling = "a20d060b607c86f7540116007bc175 a803020103", "a60c060a607c86f7540116007b04"
    nonce = bytes.fromhex(called) + lead + bytes.fromhex(f"{calling} 02 00000000")
    request = bytes.fromhex(f"6021 {TITLES}") + lead + eax.protect(KEY, nonce, body, encrypts=False)
    assert Sealed(bench.server.respond(request, 0, "here")).open(KEY)[0][0] == Code.OK
    assert Sealed(bench.server.respond(request, 0, "there")).open() == [b"\x0b"]


def test_the_response_control_says_whether_to_answer():
    bench, on_failure, never = Bench(), ResponseControl.ON_FAILURE, ResponseControl.NEVER
    assert bench.answer(SECURITY, WRITE, control=on_failure) is None
    assert bench.answer(SECURITY, WRITE, control=never) is None
    assert bench.answer(WRITE, control=never) is None
    assert (bench.codes(WRITE, control=on_failure), len(bench.tables.writes)) == ("isc", 2)


@pytest.mark.parametrize("mode", Mode)
def test_a_write_that_comes_again_is_answered_again_and_carried_out_once(mode):
    bench = Bench(mode)
    old, new = (bench.client.request([SECURITY, psem.FullWrite(6, x)], 0) for x in (b"a", b"b"))
    first = bench.server.respond(old, 0, "here")
    bench.server.respond(new, 1, "here")
    for _ in range(2 * server.MAX_REMEMBERED):
        bench.answer(SECURITY, READ)
    assert bench.server.respond(old, 200, "here") == first
    assert [octets for *_, octets in bench.tables.writes] == [b"a", b"b"]


def test_sessions_and_remembered_requests_are_bounded():
    bench = Bench(CLEAR)
    for peer in range(300):
        bench.answer(*LOGON, peer=peer)
    assert (len(bench.server.sessions), len(bench.server.remembered)) == (64, 256)
    assert [bench.codes(READ, peer=peer) for peer in (0, 299)] == ["isc", "ok"]


def test_a_response_that_is_too_large_is_rstl_with_the_limit():
    bench = Bench()
    assert (
        bench.client.responses(bench.answer(SECURITY, psem.FullRead(64)))[1].hex() == "10000004d0"
    )
    assert bench.codes(*[psem.Identify()] * 33) == "onp"


@given(st.lists(st.integers(0, 1300), min_size=1, max_size=15), st.sampled_from([1, 48]))
def test_no_response_outgrows_a_datagram(counts, title_size):
    bench = Bench(called=ApTitle.parse(".1" * title_size))
    reads = [x for n in counts for x in (psem.OffsetRead(64, 0, n), psem.Identify())]
    answer = bench.answer(SECURITY, *reads)
    assert len(answer) <= 1280 - 40 - 8
    for count, response in zip(counts, bench.client.responses(answer)[1::2], strict=True):
        assert response[0] == Code.RSTL or response[3:-1] == LONG[:count]


def test_a_meter_does_not_answer_an_answer():
    bench = Bench(key=bytes(16))
    assert bench.server.respond(bench.answer(READ), 0) is None
    assert bench.server.respond(SAMPLES[1], 0) is None


def test_no_nonce_comes_twice_though_all_share_a_key_a_title_and_a_second():
    requests = [Bench().client.request([READ], 0) for _ in range(100)]
    client = Client(METER, random_title(), ENCRYPTED, KEY)
    requests += [client.request([READ], 0) for _ in range(100)]
    answers = [Bench().server.respond(requests[0], 0) for _ in range(100)]
    assert len({Sealed(each).header for each in requests + answers}) == 300
    assert random_title() != random_title()


def test_the_client_believes_no_stale_weaker_forged_or_reflected_answer():
    bench = Bench()
    earlier = bench.answer(SECURITY, READ)
    request = bench.client.request([SECURITY, READ], 0)
    good = Sealed(bench.server.respond(request, 0))
    header, responses = good.header, good.open(KEY)
    for octets, error, message in (
        (earlier, Stale, "another request"),
        (request, Stale, "another request"),
        (seal(replace(header, called=METER), responses, KEY), Stale, r"for \.123\.8437"),
        (seal(header, responses, bytes(16)), DecipheringError, "MAC is wrong"),
        (seal(replace(header, mode=CLEAR), responses), DecipheringError, "it is clear"),
        (seal(replace(header, mode=CLEAR), [b"\x05"]), DecipheringError, "it is clear"),
        (seal(replace(header, mode=AUTHENTICATED), responses, KEY), DecipheringError, "it is auth"),
    ):
        with pytest.raises(error, match=message):
            bench.client.responses(octets)


@st.composite
def mangled(draw):
    octets = bytearray(draw(st.sampled_from(SAMPLES)))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(octets) - 1))
        size = draw(st.sampled_from([1, 1, 1, 0, 2]))
        octets[at : at + size] = draw(st.binary(min_size=1, max_size=1))
    return bytes(octets)


@given(mangled() | st.binary(max_size=40))
def test_any_bytes_get_a_sound_answer_none_or_a_protocol_error(octets):
    bench = Bench()
    bench.client.request([READ], 0)
    with pytest.raises(RemoteProtocolError):
        bench.client.responses(octets)
    try:
        answer = bench.server.respond(octets, 0)
    except RemoteProtocolError:
        return
    assert answer is None or Sealed(answer).open(KEY)[0][0] < 0x20


@given(st.lists(st.binary(min_size=1, max_size=300), min_size=1, max_size=3), st.integers(1, 50))
def test_messages_are_found_however_the_stream_is_cut(services, step):
    header = EXAMPLES[next(iter(EXAMPLES))][0]
    stream, buffer, found = seal(header, services, KEY) * 2, bytearray(), []
    for start in range(0, len(stream), step):
        buffer.extend(stream[start : start + step])
        found += iter(lambda: ber.take_message(buffer), None)
    assert [Sealed(each).open(KEY) for each in found] == [services] * 2


@given(st.binary(max_size=8))
def test_a_stream_never_waits_for_more_than_a_message_may_have(octets):
    with suppress(RemoteProtocolError):
        assert (ber.size_of(b"\x60" + octets) or 0) <= 0xFFFF
