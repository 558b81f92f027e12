"""Security setup, dedicated keys, replays, and what an observer hears of them."""

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.keywrap import aes_key_wrap
from gurux_dlms import GXDLMSException
from gurux_dlms.objects import GXDLMSData, GXDLMSSecuritySetup

from protocols.dlms import acse, security, xdlms
from protocols.dlms.codes import ApplicationContext, Diagnostic, Mechanism
from protocols.dlms.security import MAX_COUNTER, Form, Keys, Protection
from protocols.dlms.server import Server
from tests.protocols.dlms.devices import (
    AT_ENERGY,
    AT_SECURITY,
    AT_THING,
    DEDICATED_KEY,
    ENERGY,
    MASTER_KEY,
    PASSWORD,
    Raw,
    Site,
)
from tests.protocols.dlms.gurux_in_memory import Denied, Gurux
from tests.protocols.dlms.pair import CLIENT_TITLE, KEYS, SERVER_TITLE

NEW = Keys(b"new encryption k", b"new authenticate")
GET, GOT = f"C001C1 {AT_THING} 02 00", "C401C1 00 1107"
DONE, NOT_ASSOCIATED, UNDECIPHERED = "C701C1 00 00", "D8 01 01", "D8 01 05"
DEDICATED = {"form": Form(dedicated=True), "dedicated_key": DEDICATED_KEY}
ONLY_AUTHENTICATED = Form(protection=Protection.AUTHENTICATED)


def setup_object():
    found = GXDLMSSecuritySetup("0.0.43.0.0.255")
    found.version = 0
    return found


def transfer(*keys, master_key=MASTER_KEY):
    entries = "".join(f"0202 16{n:02X} 0918 {aes_key_wrap(master_key, k).hex()}" for n, k in keys)
    return f"C301C1 {AT_SECURITY} 02 01 01{len(keys):02X} {entries}"


def activate(policy):
    return f"C301C1 {AT_SECURITY} 01 01 16{policy:02X}"


def test_the_security_setup_tells_policy_suite_and_both_titles():
    site = Site()
    peer = Gurux(site)
    assert [peer.raw(setup_object(), n) for n in (2, 3, 4, 5)] == [3, 0, b"PEER0001", SERVER_TITLE]
    assert Gurux(site, 32).raw(setup_object(), 4) == b"PEER0001"


def test_gurux_transfers_keys_and_goes_on_under_them():
    site, thing = Site(), GXDLMSData("0.128.1.2.3.255")
    peer = Gurux(site)
    keys = [(0, bytearray(NEW.encryption)), (2, bytearray(NEW.authentication))]
    peer.run(setup_object().globalKeyTransfer(peer.client, bytearray(MASTER_KEY), keys))
    peer.use(NEW)
    assert peer.raw(thing, 2) == 7
    assert site.events == [("KEY_CHANGE", 1)]
    with pytest.raises(GXDLMSException):
        Gurux(site)
    assert Gurux(site, keys=NEW).raw(thing, 2) == 7


def test_gurux_cannot_weaken_the_policy():
    peer = Gurux(Site())
    peer.run(setup_object().activate(peer.client, 3))
    with pytest.raises(Denied, match=r"^3$"):
        peer.run(setup_object().activate(peer.client, 0))


def test_a_key_change_ends_the_clients_other_ciphered_associations():
    site = Site(lax=True)
    changer, other, reader = Raw(site, form=Form()), Raw(site, **DEDICATED), Raw(site, 16)
    changer.sender.next_counter += 10
    changer.gets(transfer((0, NEW.encryption)), DONE)
    other.gets(GET, NOT_ASSOCIATED)
    reader.gets("C001C1 000F 0000280000FF 08 00", "C401C1 00 1602")
    changer.gets(GET, UNDECIPHERED)
    changer.keys = Keys(NEW.encryption, KEYS.authentication)
    changer.gets(GET, GOT)


def test_a_client_may_still_release_under_the_keys_that_it_replaced():
    peer = Gurux(Site())
    keys = [(0, bytearray(NEW.encryption))]
    peer.run(setup_object().globalKeyTransfer(peer.client, bytearray(MASTER_KEY), keys))
    peer.release()
    assert peer.answers[-1][0] == acse.RLRE


@pytest.mark.parametrize(
    ("request_", "result"),
    [
        (transfer((0, NEW.encryption), master_key=bytes(16)), "FA"),
        (transfer((0, NEW.encryption), (2, NEW.authentication))[:-16] + "00" * 8, "FA"),
        (f"C301C1 {AT_SECURITY} 02 01 0101 0202 1600 0910 {'00' * 16}", "FA"),
        (transfer((0, NEW.encryption), (0, NEW.authentication)), "0C"),
        (transfer((0, NEW.encryption), (4, NEW.authentication)), "0C"),
        (transfer(), "0C"),
    ],
)
def test_a_transfer_with_any_bad_key_changes_none(request_, result):
    raw = Raw(form=Form())
    raw.gets(request_, f"C701C1 {result} 00")
    raw.gets(GET, GOT)
    assert (raw.site.device.accounts[1].keys, raw.site.events) == (KEYS, [])


def test_the_master_key_can_be_replaced_and_then_wraps_the_next_keys():
    raw, master_key = Raw(), b"second masterkey"
    raw.gets(transfer((3, master_key), (1, bytes(16))), DONE)
    raw.gets(transfer((0, NEW.encryption)), "C701C1 FA 00")
    raw.gets(transfer((0, NEW.encryption), master_key=master_key), DONE)


@pytest.mark.parametrize(
    ("key", "lowest"), [((0, NEW.encryption), 0), ((0, KEYS.encryption), 2), ((2, bytes(16)), 2)]
)
def test_the_accepted_counter_restarts_only_under_another_encryption_key(key, lowest):
    raw = Raw(form=Form())
    raw.gets(transfer(key), DONE)
    assert raw.site.next_counter() == lowest
    assert raw.site.device.sender.next_counter == 3


def test_a_key_that_comes_back_brings_its_counter_with_it():
    raw = Raw(form=Form())
    recorded = raw.seal(f"C301C1 {AT_ENERGY} 01 00")
    raw.gets(transfer((0, NEW.encryption)), DONE)
    raw.keys = Keys(NEW.encryption, KEYS.authentication)
    raw.gets(transfer((0, KEYS.encryption)), DONE)
    assert raw.send(recorded) == [bytes.fromhex("D80106 00000003")]
    assert raw.site.value(ENERGY) == 1234


@pytest.mark.parametrize("policy", [1, 2, 3])
def test_an_activated_policy_ends_clear_associations_and_admits_no_more(policy):
    raw = Raw()
    raw.gets(activate(policy), DONE)
    raw.gets(GET, NOT_ASSOCIATED)
    assert Raw(raw.site).aare.diagnostic is Diagnostic.APPLICATION_CONTEXT_NAME_NOT_SUPPORTED
    Raw(raw.site, form=Form()).gets(f"C001C1 {AT_SECURITY} 02 00", f"C401C1 00 16{policy:02X}")
    Raw(raw.site, 32, password=PASSWORD).gets(GET, GOT)


@pytest.mark.parametrize(("old", "new"), [(1, 0), (1, 2), (2, 1), (3, 0), (3, 1), (3, 2)])
def test_no_policy_gives_up_what_the_last_one_demanded(old, new):
    raw = Raw(form=Form())
    raw.gets(activate(old), DONE)
    raw.gets(activate(new), "C701C1 03 00")
    raw.gets(activate(3), DONE)


def test_authentication_alone_serves_until_the_policy_demands_encryption():
    raw = Raw(form=ONLY_AUTHENTICATED)
    (answer,) = raw.send(raw.seal(GET))
    assert answer[2] == 0x10
    assert bytes.fromhex(GOT) in answer
    raw.gets(activate(3), DONE)
    raw.gets(GET, NOT_ASSOCIATED)
    assert Raw(raw.site, form=ONLY_AUTHENTICATED).aare.result == 1


def test_an_association_keeps_the_protection_it_began_with_and_encryption_alone_is_none():
    raw = Raw(form=Form())
    raw.form = ONLY_AUTHENTICATED
    raw.gets(GET, UNDECIPHERED)
    assert Raw(form=Form(protection=Protection.ENCRYPTED)).aare.result == 1


@pytest.mark.parametrize(
    "asked",
    [
        {"dedicated_key": DEDICATED_KEY},
        {"dedicated_key": DEDICATED_KEY, "form": ONLY_AUTHENTICATED},
        {"dedicated_key": bytes(15), "form": Form()},
    ],
)
def test_a_dedicated_key_must_come_encrypted_and_whole(asked):
    assert Raw(**asked).aare.user_information == bytes.fromhex("0E 01 06 00")


def test_a_dedicated_key_counts_by_itself():
    site = Site(lax=True)
    site.device.accounts[1].guard.last = 500
    raw = Raw(site, **DEDICATED)
    request = raw.seal(GET)
    assert request[3:7] == bytes(4)
    assert raw.open(*raw.send(request)) == bytes.fromhex(GOT)
    assert raw.send(request) == [bytes.fromhex("D80106 00000001")]
    assert (site.next_counter(), site.events) == (502, [("REPLAY", 1)])


def test_a_recorded_association_cannot_be_replayed_even_into_one_with_its_dedicated_key():
    raw = Raw(**DEDICATED)
    request = raw.seal(GET)
    raw.send(request)
    server = Server(raw.site.device)
    assert acse.decode(server.answer(1, raw.aarq)).result == 1
    assert server.answer(1, request) == bytes.fromhex(NOT_ASSOCIATED)
    assert Raw(raw.site, **DEDICATED).send(request) == [bytes.fromhex("D80106 00000001")]


def test_a_dedicated_request_without_a_dedicated_key_is_not_deciphered():
    raw = Raw(form=Form())
    raw.form, raw.dedicated_key = Form(dedicated=True), DEDICATED_KEY
    raw.gets(GET, UNDECIPHERED)


def test_counters_may_skip_but_must_rise():
    raw = Raw(form=Form())
    raw.sender.next_counter = 0x1000
    raw.gets(GET, GOT)
    raw.sender.next_counter = 0x0FFF
    raw.gets(GET, "D80106 00001001")


@pytest.mark.parametrize(
    ("form", "tags"),
    [
        (Form(), "25 2C 26 2D 25 2E"),
        (Form(dedicated=True), "45 4C 46 4D 45 4E"),
        (Form(general=True), "DB" * 6),
        (Form(general=True, dedicated=True), "DC" * 6),
    ],
)
def test_short_names_are_ciphered_in_the_form_of_the_request_and_so_are_their_errors(form, tags):
    raw, seen = Raw(short_names=True, form=form, dedicated_key=DEDICATED_KEY), []
    for request, answer in [
        ("05 01 02 0108", "0C 01 00 1107"),
        ("06 01 02 0108 01 1108", "0D 01 00"),
        ("05 00", "0E 05 03 00"),
    ]:
        sealed = raw.seal(request)
        (answered,) = raw.send(sealed)
        assert raw.open(answered) == bytes.fromhex(answer)
        seen += sealed[0], answered[0]
    assert bytes(seen) == bytes.fromhex(tags)


def gmac(title, counter, challenge):
    associated = b"\x10" + KEYS.authentication + challenge
    return (
        b"\x10" + counter + AESGCM(KEYS.encryption).encrypt(title + counter, b"", associated)[:12]
    )


def pending_by_short_name():
    raw = Raw(Site(), short_names=True, form=Form())
    initiate = raw.seal(xdlms.encode(xdlms.InitiateRequest(conformance=0x180000)))
    context = ApplicationContext.SHORT_NAME_WITH_CIPHERING
    aarq = acse.Aarq(context, initiate, Mechanism.HLS_GMAC, b"K56iVagY", CLIENT_TITLE)
    raw.site.events.clear()
    return raw, acse.decode(*raw.send(acse.encode(aarq))).authentication_value


def test_hls_is_completed_by_short_name():
    raw, challenge = pending_by_short_name()
    raw.gets("05 01 02 0108", "0C 01 01 03")
    answer = raw.ask(f"05 01 04 FA58 00 0911 {gmac(CLIENT_TITLE, bytes(4), challenge).hex()}")
    assert answer == bytes.fromhex("0C 01 00 0911") + gmac(SERVER_TITLE, answer[6:10], b"K56iVagY")
    raw.gets("05 01 02 0108", "0C 01 00 1107")


def test_a_wrong_answer_by_short_name_ends_the_association():
    raw, _ = pending_by_short_name()
    raw.gets(f"05 01 04 FA58 00 0911 {'00' * 17}", "0C 01 01 03")
    raw.gets("05 01 02 0108", "0E 05 02 01")
    assert raw.site.events == [("AUTHENTICATION_FAILURE", 1)]


def test_an_observer_hears_of_each_attempt_and_cannot_break_the_server():
    site = Site(lax=True)
    site.device.observe(lambda _: 1 / 0)
    Raw(site, 32, password=b"guess")
    Raw(site, form=Form(), keys=NEW)
    raw = Raw(site, form=Form())
    raw.send(bytes.fromhex(GET))
    raw.send(raw.aarq)
    raw.gets(GET, GOT)
    assert site.events == [
        ("AUTHENTICATION_FAILURE", 32),
        ("DECIPHERING_FAILURE", 1),
        ("DECIPHERING_FAILURE", 1),
        ("REPLAY", 1),
    ]


def test_with_its_counter_used_up_a_server_refuses_before_it_acts_and_serves_clear_clients():
    raw = Raw(form=Form())
    raw.site.device.sender.next_counter = MAX_COUNTER
    assert security.is_ciphered(*raw.send(raw.seal(GET)))
    raw.gets(f"C301C1 {AT_ENERGY} 01 00", "D8 01 01")
    assert Raw(raw.site, form=Form()).aare.result == 1
    Raw(raw.site, 32, password=PASSWORD).gets(f"C001C1 {AT_ENERGY} 02 00", "C401C1 00 06000004D2")
