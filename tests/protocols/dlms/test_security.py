"""The vectors are the Green Book's worked examples, and RFC 3394's for key wrap."""

from contextlib import suppress
from itertools import product

import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from hypothesis import given
from hypothesis import strategies as st

from protocols.dlms import security
from protocols.dlms.errors import (
    DecipheringError,
    LocalProtocolError,
    RemoteProtocolError,
    ReplayError,
)
from protocols.dlms.security import Form, Keys, Protection, ReplayGuard, Sender
from tests.protocols.dlms.strategies import damaged

KEYS = Keys(bytes(range(16)), bytes(range(0xD0, 0xE0)))
TITLE = bytes.fromhex("4D4D4D0000BC614E")
PLAIN = bytes.fromhex("C0010000080000010000FF0200")
CONTENT = "1E 30 01234567 411312FF935A47566827C467BC 7D825C3BE4A77C3FCC056B6B"
SPECIFIC = bytes.fromhex("C8" + CONTENT)
GENERAL = bytes.fromhex("DB 08 4D4D4D0000BC614E" + CONTENT)


@pytest.mark.parametrize(("general", "ciphered"), [(False, SPECIFIC), (True, GENERAL)])
def test_authenticated_encryption_matches_the_vector(general, ciphered):
    assert security.protect(PLAIN, KEYS, Sender(TITLE, 0x01234567), general=general) == ciphered
    assert security.unprotect(ciphered, KEYS, TITLE, ReplayGuard()) == PLAIN


@pytest.mark.parametrize(
    ("title", "counter", "challenge", "tag"),
    [
        ("4D4D4D0000000001", "00000001", b"P6wRJ21F", "1A52FE7DD3E72748973C1E28"),
        ("4D4D4D0000BC614E", "01234567", b"K56iVagY", "FE1466AFB3DBCD4F9389E2B7"),
    ],
)
def test_hls_gmac_matches_the_vectors(title, counter, challenge, tag):
    title, answer = bytes.fromhex(title), bytes.fromhex("10" + counter + tag)
    assert security.answer_challenge(challenge, KEYS, Sender(title, int(counter, 16))) == answer
    assert security.answers_challenge(answer, challenge, KEYS, title)
    assert not security.answers_challenge(answer, challenge.lower(), KEYS, title)
    assert not any(
        security.answers_challenge(answer[:n], challenge, KEYS, title) for n in range(17)
    )


@pytest.mark.parametrize("ciphered", [SPECIFIC, GENERAL])
def test_no_bit_can_be_changed_and_a_forgery_moves_no_counter(ciphered):
    guard = ReplayGuard()
    for bit in range(len(ciphered) * 8):
        forged = (int.from_bytes(ciphered) ^ 1 << bit).to_bytes(len(ciphered))
        with pytest.raises(RemoteProtocolError):
            security.unprotect(forged, KEYS, TITLE, guard)
    assert guard.last is None


@given(damaged([SPECIFIC, GENERAL]))
def test_any_bytes_are_refused_or_are_the_message(octets):
    try:
        plain = security.unprotect(octets, KEYS, TITLE, ReplayGuard())
    except RemoteProtocolError:
        return
    assert plain == PLAIN


def test_a_clear_message_is_refused():
    with pytest.raises(DecipheringError, match="clear"):
        security.unprotect(PLAIN, KEYS, TITLE, ReplayGuard())


def test_counters_may_skip_but_must_rise():
    guard = ReplayGuard()
    for counter in 0, 1, 500:
        guard.accept(counter)
    for counter in 500, 499:
        with pytest.raises(ReplayError):
            guard.accept(counter)


def test_a_counter_never_wraps_around():
    sender = Sender(TITLE, 2**32 - 1)
    assert sender.take_counter() == b"\xff" * 4
    with pytest.raises(security.CounterExhausted):
        sender.take_counter()


@given(st.integers(0, 65_000))
def test_ciphering_adds_no_more_than_the_stated_overhead(size):
    ciphered = security.protect(b"\xc0" + bytes(size), KEYS, Sender(TITLE), general=True)
    assert len(ciphered) - (1 + size) <= security.OVERHEAD


DEDICATED_KEY = b"a dedicated key!"
FORMS = [Form(*form) for form in product((False, True), (False, True), Protection)]


def opened(apdu, **options):
    options = {"dedicated_key": DEDICATED_KEY, "demand": None} | options
    return security.unprotect(apdu, KEYS, TITLE, ReplayGuard(), **options)


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_each_form_is_what_plain_gcm_gives_and_can_be_told_from_its_apdu(form):
    control, counter = bytes((form.protection,)), bytes.fromhex("01234567")
    key = DEDICATED_KEY if form.dedicated else KEYS.encryption
    gcm = Cipher(algorithms.AES(key), modes.GCM(TITLE + counter)).encryptor()
    encrypted, authenticated = form.protection & 0x20, form.protection & 0x10
    gcm.authenticate_additional_data(control + KEYS.authentication + (b"" if encrypted else PLAIN))
    text = (gcm.update(PLAIN) if encrypted else PLAIN) + gcm.finalize()
    content = control + counter + text + (gcm.tag[:12] if authenticated else b"")
    head = {
        (False, False): b"\xc8",
        (False, True): b"\xd0",
        (True, False): b"\xdb\x08" + TITLE,
        (True, True): b"\xdc\x08" + TITLE,
    }[form.general, form.dedicated]
    apdu = form.protect(PLAIN, KEYS, Sender(TITLE, 0x01234567), DEDICATED_KEY)
    assert apdu == head + bytes((len(content),)) + content
    assert security.form_of(apdu) == form
    assert opened(apdu) == PLAIN


@pytest.mark.parametrize(("demand", "given_"), list(product(Protection, repeat=2)))
def test_a_message_needs_all_the_protection_that_is_demanded(demand, given_):
    apdu = security.protect(PLAIN, KEYS, Sender(TITLE), protection=given_)
    if demand & ~given_:
        with pytest.raises(DecipheringError, match="the message is not"):
            opened(apdu, demand=demand)
    else:
        assert opened(apdu, demand=demand) == PLAIN


@pytest.mark.parametrize("protection", [Protection.AUTHENTICATED, Protection.ENCRYPTED])
def test_both_protections_are_demanded_unless_the_caller_says_otherwise(protection):
    apdu = security.protect(PLAIN, KEYS, Sender(TITLE), protection=protection)
    with pytest.raises(DecipheringError, match="not authenticated and encrypted"):
        security.unprotect(apdu, KEYS, TITLE, ReplayGuard())


def test_no_bit_of_a_message_that_is_only_authenticated_can_be_changed():
    apdu = security.protect(PLAIN, KEYS, Sender(TITLE), protection=Protection.AUTHENTICATED)
    for bit in range(len(apdu) * 8):
        forged = (int.from_bytes(apdu) ^ 1 << bit).to_bytes(len(apdu))
        with pytest.raises(RemoteProtocolError):
            opened(forged, demand=Protection.AUTHENTICATED)


@pytest.mark.parametrize(("key", "cause"), [(None, "none was agreed"), (bytes(16), "other keys")])
def test_a_dedicated_message_needs_its_key(key, cause):
    apdu = security.protect(PLAIN, KEYS, Sender(TITLE), dedicated_key=DEDICATED_KEY)
    with pytest.raises(DecipheringError, match=cause):
        opened(apdu, dedicated_key=key)


@given(damaged([form.protect(PLAIN, KEYS, Sender(TITLE), DEDICATED_KEY) for form in FORMS]))
def test_any_bytes_in_any_form_are_the_peers_error_or_a_message(octets):
    with suppress(RemoteProtocolError):
        assert security.system_title_of(octets) in octets
        authenticated = security.form_of(octets).protection & 0x10
        assert opened(octets) == PLAIN or not authenticated


def test_a_message_without_a_ciphered_form_is_our_error_and_costs_no_counter():
    sender = Sender(TITLE)
    with pytest.raises(LocalProtocolError, match="no ciphered form"):
        security.protect(b"\x0f", KEYS, sender)
    assert sender.next_counter == 1


KEY = bytes.fromhex("00112233445566778899AABBCCDDEEFF")
WRAPPED = bytes.fromhex("1FA68B0A8112B447 AEF34BD8FB5A7B82 9D3E862371D2CFE5")


def test_key_wrap_matches_the_vector():
    assert security.wrap_key(bytes(range(16)), KEY) == WRAPPED
    assert security.unwrap_key(bytes(range(16)), WRAPPED) == KEY


@given(damaged([WRAPPED]).filter(WRAPPED.__ne__))
def test_no_other_bytes_unwrap(octets):
    with pytest.raises(DecipheringError):
        security.unwrap_key(bytes(range(16)), octets)
