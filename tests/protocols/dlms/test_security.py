"""The vectors are the Green Book's worked examples."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.dlms import security
from protocols.dlms.errors import DecipheringError, RemoteProtocolError, ReplayError
from protocols.dlms.security import Keys, ReplayGuard, Sender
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
