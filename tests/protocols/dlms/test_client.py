"""The client against scripted meters: proper, peculiar and broken ones."""

from contextlib import suppress
from dataclasses import replace
from itertools import count, repeat

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols.dlms import acse, blocks, security, xdlms
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.client import Ciphering, Client, Lls, key_transfer
from protocols.dlms.codes import Conformance, Mechanism
from protocols.dlms.errors import (
    AssociationRefusal,
    CounterRefusal,
    DecipheringError,
    DlmsError,
    LocalProtocolError,
    Refusal,
    RemoteProtocolError,
)
from protocols.dlms.security import Protection, Sender
from protocols.dlms.xdlms import ParameterizedAccess, Selection
from tests.protocols.dlms.script import (
    AT,
    CLIENT_TITLE,
    EVERYTHING,
    FIVE,
    KEYS,
    SERVER_TITLE,
    SIX,
    TIME,
    Script,
    drive,
    hls,
    octets,
)
from tests.protocols.dlms.strategies import MESSAGES, damaged

LONG = Data(Tag.OCTET_STRING, b"\xab" * 30)
DENIED = "read-write-denied"
CONTEXT = "A109 0607 60857405080101"
ACCEPTED = f"{CONTEXT} A203020100 A305A103020100"
TERMS = "08 00 06 5F1F0400 001E1D 0100"


def without(services):
    return EVERYTHING & ~int(services)


def shown(results):
    return [str(result) if isinstance(result, Refusal) else result for result in results]


def aare(fields, user_information=None):
    if user_information:
        size = len(bytes.fromhex(user_information))
        fields += f"BE{size + 2:02X} 04{size:02X} {user_information}"
    return bytes.fromhex(f"61{len(bytes.fromhex(fields)):02X} {fields}")


def associate(answer, client=None):
    client = client or Client()
    drive(client.associate(), lambda _: answer)
    return client


@pytest.mark.parametrize(
    "answer",
    [
        aare(ACCEPTED, f"{TERMS} 0007"),
        aare(ACCEPTED, f"{TERMS} FA00"),
        aare(ACCEPTED, "08 0100 06 5F0400 FFFFFF 0100 0007"),
        aare(f"80020780 {CONTEXT} A203020100", f"{TERMS} 0007"),
    ],
    ids=["plain", "short-name vaa", "old conformance tag, too many bits", "no diagnostic"],
)
def test_an_acceptance_gives_the_terms_however_it_is_written(answer):
    client = associate(answer)
    assert client.terms.max_receive_pdu_size == 256
    assert client.conformance & 0x001E1D == 0x001E1D
    assert Conformance.READ not in client.conformance
    assert client.server_system_title is None


def test_an_acceptance_without_terms_is_taken_for_the_plain_services_with_a_warning(caplog):
    client = associate(aare(ACCEPTED))
    assert Conformance.GET in client.conformance
    assert Conformance.MULTIPLE_REFERENCES not in client.conformance
    assert "states no terms" in caplog.text


@pytest.mark.parametrize(
    ("user_information", "reason"),
    [
        (None, ""),
        (f"{TERMS} 0007", ""),
        ("0E01", ""),
        ("0E 01 06 03", ", pdu-size-too-short"),
        ("0E 01 01 01", ", memory-unavailable"),
    ],
)
@pytest.mark.parametrize("credentials", [lambda: None, hls])
def test_a_rejection_stands_whatever_its_user_information(credentials, user_information, reason):
    answer = aare(f"{CONTEXT} A203020101 A305A10302010D", user_information)
    with pytest.raises(AssociationRefusal) as caught:
        associate(answer, Client(credentials()))
    assert str(caught.value) == "rejected-permanent, authentication-failure" + reason


def title(octets):
    return f"A40A 0408 {octets.hex()}"


@pytest.mark.parametrize(
    ("client", "answer", "cause"),
    [
        (lambda: Client(short_names=True), aare(ACCEPTED, TERMS + "0007"), "and got logical-name"),
        (lambda: Client(hls()), aare(ACCEPTED, TERMS + "0007"), "no system title"),
        (lambda: Client(hls()), aare(ACCEPTED + title(CLIENT_TITLE)), "our own system title"),
        (lambda: Client(hls()), aare(ACCEPTED + title(SERVER_TITLE)), "no ciphered Initiate"),
        (lambda: Client(hls()), aare(ACCEPTED + title(SERVER_TITLE), TERMS + "0007"), "clear"),
    ],
)
def test_an_acceptance_of_something_else_opens_nothing(client, answer, cause):
    client = client()
    with pytest.raises(RemoteProtocolError, match=cause):
        associate(answer, client)
    assert not client.associated


@pytest.mark.parametrize(
    ("answer", "printed"),
    [
        ("D8 02 02", "service-unknown, service-not-supported"),
        ("0E 05 03 02", "service, service-unsupported"),
        ("0E 05 05 01", "access, scope-of-access-violated"),
        ("0E 05 0A 00", "other"),
    ],
)
@pytest.mark.parametrize("credentials", [lambda: None, hls])
def test_an_error_prints_its_standard_name(credentials, answer, printed):
    script = Script(credentials())
    with pytest.raises(Refusal, match=f"^{printed}$"):
        script.run(script.client.get(TIME), answer)


def test_a_ciphered_error_is_a_refusal_too():
    script = Script(hls(), short_names=True)
    with pytest.raises(Refusal, match="definition, object-undefined"):
        script.run(script.client.read([8]), script.in_kind("0E 05 04 01"))


@pytest.mark.parametrize(("counter", "lowest"), [("00000100", 256), ("", None)])
def test_a_stale_counter_is_refused_with_the_one_that_the_server_names(counter, lowest):
    script = Script(hls())
    for exchange in script.client.get(TIME), Client(hls()).associate():
        with pytest.raises(CounterRefusal, match="invocation-counter-error") as caught:
            script.run(exchange, f"D8 01 06 {counter}")
        assert caught.value.lowest_acceptable == lowest


@pytest.mark.parametrize("invoke_id", ["C1", "81", "41", "01"])
def test_an_answer_may_change_priority_and_service_class(invoke_id):
    script = Script()
    assert script.run(script.client.get(TIME), f"C401{invoke_id} 00 1105") == FIVE


def test_an_answer_to_an_earlier_request_is_an_error():
    script = Script()
    script.run(script.client.get(TIME), "C401C1 00 1105")
    with pytest.raises(RemoteProtocolError, match="another request"):
        script.run(script.client.get_list([TIME, TIME]), "C403C1 02 00 1105 00 1105")


def test_a_list_is_one_request_and_each_entry_has_its_own_result():
    script = Script()
    asked = script.client.get_list([TIME, (TIME, Selection(2, SIX))])
    assert shown(script.run(asked, "C403C1 02 00 1105 01 03")) == [FIVE, DENIED]
    assert script.sent == octets(f"C003C1 02 {AT} 00 {AT} 01 02 1106")
    asked = script.client.set_list([(TIME, FIVE), (TIME, SIX)])
    assert shown(script.run(asked, "C505C2 02 03 00")) == [DENIED, None]
    assert script.sent == octets(f"C104C2 02 {AT} 00 {AT} 00 02 1105 1106")
    asked = script.client.invoke_list([(TIME, FIVE), (TIME, None), (TIME, None)])
    assert shown(script.run(asked, "C703C3 03 00 01001106 0000 0300")) == [SIX, None, DENIED]
    assert script.sent == octets(f"C303C3 03 {AT} {AT} {AT} 03 1105 00 00")
    assert script.run(script.client.get_list([])) == []


def test_without_multiple_references_a_list_goes_entry_by_entry():
    script = Script(conformance=without(Conformance.MULTIPLE_REFERENCES))
    results = script.run(script.client.get_list([TIME] * 2), "C401C1 01 03", "C401C2 00 1105")
    assert shown(results) == [DENIED, FIVE]
    assert script.sent == octets(f"C001C1 {AT} 00", f"C001C2 {AT} 00")


@pytest.mark.parametrize("limit", [{"pdu": 30}, {"max_list_size": 2}])
def test_a_list_that_does_not_fit_is_split(limit):
    script = Script(**limit)
    answers = "C403C1 02 00 1105 00 1106", "C401C2 00 1105"
    assert script.run(script.client.get_list([TIME] * 3), *answers) == [FIVE, SIX, FIVE]


def test_without_blocks_a_list_is_split_by_the_size_of_its_values():
    script = Script(conformance=without(Conformance.BLOCK_TRANSFER_WITH_SET_OR_WRITE), pdu=60)
    asked = script.client.set_list([(TIME, LONG)] * 2)
    assert script.run(asked, "C501C1 00", "C501C2 00") == [None, None]


def test_a_value_that_cannot_be_encoded_stops_a_list_before_anything_is_sent():
    script = Script(max_list_size=1)
    with pytest.raises(LocalProtocolError, match="cannot encode"):
        script.run(script.client.set_list([(TIME, FIVE), (TIME, Data(Tag.UNSIGNED, 256))]))


def test_a_list_answered_in_blocks_holds_a_count_and_each_result():
    script = Script()
    answers = "C402C1 00 00000001 00 03 020011", "C402C1 01 00000002 00 03 050103"
    assert shown(script.run(script.client.get_list([TIME] * 2), *answers)) == [FIVE, DENIED]
    answers = "C702C2 00 00000001 03 020001", "C702C2 01 00000002 05 0011050300"
    asked = script.client.invoke_list([(TIME, None)] * 2)
    assert shown(script.run(asked, *answers)) == [FIVE, DENIED]


def test_a_list_sent_in_blocks_holds_a_count_and_each_value():
    script = Script(pdu=54)
    asked = script.client.set_list([(TIME, LONG), (TIME, FIVE)])
    results = script.run(asked, "C502C1 00000001", "C504C1 02 00 03 00000002")
    assert shown(results) == [None, DENIED]
    assert script.sent == octets(
        f"C105C1 02 {AT} 00 {AT} 00 00 00000001 14 02 091E" + "AB" * 17,
        "C103C1 01 00000002 0F" + "AB" * 13 + "1105",
    )


@pytest.mark.parametrize("answer", ["C401C1 01 03", "C402C1 01 00000001 01 03"])
def test_a_lone_refusal_holds_for_the_whole_list(answer):
    script = Script()
    assert shown(script.run(script.client.get_list([TIME] * 2), answer)) == [DENIED] * 2


@pytest.mark.parametrize(
    ("service", "answer"),
    [
        (lambda client: client.get_list([TIME] * 2), "C401C1 00 1105"),
        (lambda client: client.get_list([TIME] * 2), "C403C1 03 001105 001105 001105"),
        (lambda client: client.set_list([(TIME, FIVE)] * 2), "C501C1 00"),
        (lambda client: client.invoke_list([(TIME, FIVE)] * 2), "C701C1 00 00"),
    ],
)
def test_results_are_never_matched_to_a_list_of_another_length(service, answer):
    script = Script()
    with pytest.raises(RemoteProtocolError, match="a list of 2 was answered with"):
        script.run(service(script.client), answer)


def test_short_names_are_read_and_written():
    script = Script(short_names=True)
    asked = script.client.read([0xFA08, ParameterizedAccess(0x0108, 2, SIX)])
    assert shown(script.run(asked, "0C 02 00 1105 01 03")) == [FIVE, DENIED]
    assert script.sent == octets("05 02 02FA08 04 0108 02 1106")
    asked = script.client.write([(0x0108, FIVE), (0x0110, SIX)])
    assert shown(script.run(asked, "0D 02 00 01 03")) == [None, DENIED]
    assert script.sent == octets("06 02 020108 020110 02 1105 1106")
    with pytest.raises(LocalProtocolError, match="does not offer get"):
        script.run(script.client.get(TIME))


def test_short_names_go_in_blocks_both_ways():
    script = Script(short_names=True, pdu=32)
    asked = script.client.read([ParameterizedAccess(0x0108, 1, LONG)])
    answers = "0C 01 03 0001", "0C 01 02 00 0001 02 0100", "0C 01 02 01 0002 02 1105"
    assert script.run(asked, *answers) == [FIVE]
    assert script.sent == octets(
        "05 01 06 00 0001 14 01 04 0108 01 091E" + "AB" * 13,
        "05 01 06 01 0002 11" + "AB" * 17,
        "05 01 05 0001",
    )
    assert script.run(script.client.write([(0x0108, LONG)]), "0D 01 02 0001", "0D 01 00") == [None]
    assert script.sent == octets(
        "06 01 07 00 0001 01 0914 01 020108 01 091E" + "AB" * 13,
        "06 01 07 01 0002 01 0911" + "AB" * 17,
    )


@pytest.mark.parametrize(
    ("options", "service", "answer"),
    [
        ({"short_names": True}, lambda client: client.write([(8, LONG)]), "0D 01 00"),
        ({}, lambda client: client.invoke(TIME, LONG), "C701C1 00 00"),
        ({"general_blocks": True}, lambda client: client.set(TIME, LONG), "C501C1 00"),
        ({"general_blocks": True}, lambda c: c.set(TIME, LONG), "E0 81 0001 0001 04 C501C100"),
    ],
)
def test_success_before_the_last_block_is_not_believed(options, service, answer):
    script = Script(pdu=32, **options)
    with pytest.raises(RemoteProtocolError, match=r"not acknowledged|before the request's last"):
        script.run(service(script.client), answer)


def test_hls_by_short_name_reads_the_associations_method():
    script = Script(hls(), short_names=True)
    assert script.unprotect(script.sent[1]).startswith(bytes.fromhex("05 01 04 FA58 00 0911 10"))
    assert script.client.server_system_title == SERVER_TITLE


def test_general_blocks_carry_a_request_one_at_a_time_and_an_answer_in_windows():
    script = Script(pdu=39, general_blocks=True, window=2)
    results = script.run(
        script.client.invoke(TIME, LONG),
        "E0 05 0001 0001 00",
        "E0 45 0002 0002 02 C701",
        "E0 05 0003 0002 02 C100",
        "E0 85 0004 0003 04 01001105",
    )
    assert results == FIVE
    assert script.sent == octets(
        f"E0 02 0001 0000 1E C301C1 {AT} 01 091E" + "AB" * 15,
        "E0 82 0002 0001 0F" + "AB" * 15,
        "",
        "E0 82 0003 0003 00",
    )


def test_a_client_with_a_window_of_one_never_waits_without_sending():
    script = Script(general_blocks=True)
    answers = "E0 41 0001 0001 03 C401C1", "E0 81 0002 0001 03 001105"
    assert script.run(script.client.get(TIME), *answers) == FIVE
    assert all(script.sent)


def test_general_blocks_that_were_proposed_are_taken_even_if_they_were_not_agreed():
    script = Script(conformance=without(Conformance.GENERAL_BLOCK_TRANSFER), general_blocks=True)
    answers = "E0 01 0001 0000 03 C401C1", "E0 81 0002 0001 03 001105"
    assert script.run(script.client.get(TIME), *answers) == FIVE
    assert script.sent == octets(f"C001C1 {AT} 00", "E0 81 0001 0001 00")


@pytest.mark.parametrize(("general", "tag"), [(False, 0xD0), (True, 0xDC)])
def test_a_dedicated_key_is_new_for_each_association_and_travels_encrypted(general, tag):
    options = {"general": general, "dedicated": True, "protection": Protection.AUTHENTICATED}
    script = Script(hls(**options))
    assert script.dedicated_key not in script.sent[0]
    assert script.dedicated_key != Script(hls(**options)).dedicated_key
    assert script.run(script.client.get(TIME), script.in_kind("C401C2 00 1105")) == FIVE
    assert script.sent[0][0] == tag


def test_a_server_may_count_from_zero_under_the_dedicated_key():
    script = Script(Ciphering(KEYS, Sender(CLIENT_TITLE), dedicated=True))
    script.sender = Sender(SERVER_TITLE, 0)
    assert script.run(script.client.get(TIME), script.in_kind("C401C1 00 1105")) == FIVE


def test_an_answer_with_less_protection_than_the_request_is_refused():
    script = Script(Lls(b"secret", Ciphering(KEYS, Sender(CLIENT_TITLE))))
    assert (script.aarq.mechanism, script.aarq.context.ciphered) == (Mechanism.LLS, True)
    weak = security.protect(
        *octets("C401C1 00 1105"), KEYS, script.sender, protection=Protection.ENCRYPTED
    )
    with pytest.raises(DecipheringError, match="not authenticated and encrypted"):
        script.run(script.client.get(TIME), weak.hex())


def test_a_key_transfer_holds_each_keys_id_and_rfc_3394s_wrapping():
    key = bytes.fromhex("00112233445566778899AABBCCDDEEFF")
    wrapped = "0918 1FA68B0A8112B447AEF34BD8FB5A7B829D3E862371D2CFE5"
    parameter = key_transfer(bytes(range(16)), encryption=key, authentication=key)
    assert [xdlms.RAW_VALUE.encode(parameter)] == octets(
        f"0102 0202 1600 {wrapped} 0202 1602 {wrapped}"
    )


@pytest.mark.parametrize(
    "options",
    [{"window": 0}, {"window": 2}, {"window": 64, "general_blocks": True}, {"max_list_size": 0}],
)
def test_options_that_cannot_be_honoured_are_refused(options):
    with pytest.raises(LocalProtocolError):
        Client(**options)


@pytest.mark.parametrize(
    ("options", "answer", "cause"),
    [
        ({}, "C402C1 00 0000{:04X} 00 00", "block 1 is empty"),
        ({}, "C402C1 00 0000{:04X} 00 01 00", "more than 100 blocks"),
        ({}, "C402C1 00 0000{:04X} 00 82F000" + "00" * 0xF000, "more than 4194304 bytes"),
        ({"short_names": True}, "0C 01 02 00 {:04X} 00", "block 1 is empty"),
        ({"short_names": True}, "0C 01 02 00 {:04X} 01 00", "more than 100 blocks"),
        ({"general_blocks": True}, "E0 01 {:04X} 0001 00", "nothing new"),
        ({"general_blocks": True, "window": 9}, "E0 41 {:04X} 0001 00", "nothing new"),
        ({"general_blocks": True}, "E0 01 {:04X} 0001 82F000" + "00" * 0xF000, "4194304 bytes"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_endless_blocks_end_in_an_error(options, answer, cause, monkeypatch):
    monkeypatch.setattr(blocks, "MAX_BLOCKS", 100)
    script, numbers = Script(**options), count(1)
    asked = script.client.read([8]) if "short_names" in options else script.client.get(TIME)
    with pytest.raises(RemoteProtocolError, match=cause):
        script.run(asked, *repeat(lambda _: bytes.fromhex(answer.format(next(numbers))), 300))


# Each exchange, with the options that it needs and answers that see it through.
EXCHANGES = {
    "get": ({}, lambda c: c.get(TIME), "C402C1 00 00000001 00 0111", "C402C1 01 00000002 00 0105"),
    "get_list": ({}, lambda c: c.get_list([TIME] * 2), "C403C1 02 00 1105 01 03"),
    "set": ({}, lambda c: c.set(TIME, MORE), "C502C1 00000001", "C503C1 00 00000002"),
    "set_list": ({}, lambda c: c.set_list([(TIME, FIVE)] * 2), "C505C1 02 00 03"),
    "invoke": ({}, lambda c: c.invoke(TIME, MORE), "C704C1 00000001", "C702C1 01 00000001 021105"),
    "invoke_list": ({}, lambda c: c.invoke_list([(TIME, None)] * 2), "C703C1 02 0000 0300"),
    "read": (
        {"short_names": True},
        lambda c: c.read([8]),
        "0C 01 02 00 0001 02 0100",
        "0C 01 02 01 0002 02 1105",
    ),
    "write": ({"short_names": True}, lambda c: c.write([(8, MORE)]), "0D 01 02 0001", "0D 01 00"),
    "general": (
        {"general_blocks": True, "window": 2},
        lambda c: c.set(TIME, MORE),
        "E0 01 0001 0001 00",
        "E0 41 0002 0002 02 C501",
        "E0 81 0003 0002 02 C100",
    ),
    "release": ({}, lambda c: c.release(), "6303 800100"),
    "associate": ({}, lambda _: Client().associate(), aare(ACCEPTED, TERMS + "0007").hex()),
}
MORE = Data(Tag.OCTET_STRING, bytes(60))


def as_answer(message):
    if isinstance(message, xdlms.Service):
        message = replace(message, invoke_id=0xC1)
    return (xdlms if isinstance(message, xdlms.Message) else acse).encode(message)


any_message = st.one_of(*MESSAGES.values()).map(as_answer)


@pytest.mark.parametrize("name", EXCHANGES)
@settings(max_examples=60)
@given(st.data())
def test_any_answers_lead_to_a_result_or_an_error_of_ours(name, data):
    options, service, *proper = EXCHANGES[name]
    script = Script(pdu=60, **options)
    script.run(service(script.client), *proper)
    assert len(script.sent) == len(proper)

    script = Script(pdu=60, **options)
    answers = [data.draw(st.just(x) | damaged([x]) | any_message).hex() for x in octets(*proper)]
    with suppress(DlmsError):
        script.run(service(script.client), *answers, "")
