"""EAX', against the example of C12.22 that Zeek's and Wireshark's captures hold."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.c12 import eax
from protocols.dlms.errors import DecipheringError
from tests.protocols.c12.plain_tables import KEY

PLAIN = bytes.fromhex("17 51 50415353574f5244" + "20" * 12 + "0002 08 3f 0001 000010 0010")
NONCE = bytes.fromhex(
    "a20d060b607c86f7540116007bc175 a803020103 ac0fa20da00ba109800102810448f3d061"
    "be2a2828812688 a60c060a607c86f7540116007b04 02 48f3d061"
)
SENT = bytes.fromhex("41d10cda76206811b36f781489a11997773e117cb07aa3aa40374a7107c50da7f7 99c5d4e8")


def test_the_subkeys_are_doubled_as_little_endian_numbers():
    assert [each.hex() for each in eax.subkeys(KEY)] == [
        "013d27b19d897ced55bf53b2fa0dda70",
        "027a4e623b13f9daab7ea764f51bb4e1",
    ]


def test_the_example_is_enciphered_and_deciphered():
    assert eax.protect(KEY, NONCE, PLAIN, encrypts=True) == SENT
    assert eax.unprotect(KEY, NONCE, SENT, encrypts=True) == PLAIN


def test_the_mac_of_an_empty_body_is_the_end_of_the_nonces():
    assert eax.protect(KEY, NONCE, b"", encrypts=True).hex() == "ea59141c"


@given(st.binary(min_size=1, max_size=50), st.binary(max_size=50), st.booleans(), st.data())
def test_what_was_protected_opens_but_not_with_any_bit_changed(header, body, encrypts, data):
    sent = eax.protect(KEY, header, body, encrypts=encrypts)
    assert eax.unprotect(KEY, header, sent, encrypts=encrypts) == body
    whole = bytearray(header + sent)
    whole[data.draw(st.integers(0, len(whole) - 1))] ^= 1 << data.draw(st.integers(0, 7))
    parts = bytes(whole[: len(header)]), bytes(whole[len(header) :])
    with pytest.raises(DecipheringError):
        eax.unprotect(KEY, *parts, encrypts=encrypts)
