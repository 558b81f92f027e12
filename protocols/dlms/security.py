"""Security suite 0: authenticated encryption with AES-GCM-128, and HLS-GMAC."""

import hmac
import secrets
from dataclasses import dataclass, field

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from protocols.dlms.errors import DecipheringError, LocalProtocolError, ReplayError
from protocols.dlms.octets import Reader, with_length

SYSTEM_TITLE_SIZE = 8
CHALLENGE_SIZES = range(8, 65)
MAX_COUNTER = 0xFFFF_FFFF

OVERHEAD = 30
"""The most that ciphering adds: tag 1, system title 9, length 3, security header 5, GCM tag 12."""

GENERAL_GLO_CIPHERING = 0xDB

_AUTHENTICATED = b"\x10"
_AUTHENTICATED_AND_ENCRYPTED = b"\x30"
_TAG_SIZE = 12

# The tag of each APDU, and of its globally ciphered form.
_GLO_TAGS = {
    0x01: 0x21,
    0x08: 0x28,
    0xC0: 0xC8,
    0xC1: 0xC9,
    0xC3: 0xCB,
    0xC4: 0xCC,
    0xC5: 0xCD,
    0xC7: 0xCF,
}
_CIPHERED_TAGS = frozenset({GENERAL_GLO_CIPHERING, *_GLO_TAGS.values()})


class CounterExhausted(LocalProtocolError):
    """Every invocation counter has been used with this key and system title."""


@dataclass(frozen=True)
class Keys:
    encryption: bytes = field(repr=False)
    authentication: bytes = field(repr=False)

    def __post_init__(self) -> None:
        if len(self.encryption) != 16 or len(self.authentication) != 16:
            raise LocalProtocolError("the keys of suite 0 have 16 bytes")


class Sender:
    """A system title and its invocation counter, which together make each nonce.

    GCM is broken by a nonce that comes twice under one key. So all associations that share a key
    and a system title must share one `Sender`.
    """

    def __init__(self, system_title: bytes, next_counter: int = 1) -> None:
        if len(system_title) != SYSTEM_TITLE_SIZE:
            raise LocalProtocolError(f"a system title has {SYSTEM_TITLE_SIZE} bytes")
        self.system_title = system_title
        self.next_counter = next_counter

    def take_counter(self) -> bytes:
        if self.next_counter > MAX_COUNTER:
            raise CounterExhausted("the invocation counter is used up; only a new key helps")
        self.next_counter += 1
        return (self.next_counter - 1).to_bytes(4)


@dataclass
class ReplayGuard:
    """The last invocation counter accepted from a peer. Counters may skip, but must rise."""

    last: int | None = None

    @property
    def lowest_acceptable(self) -> int:
        return 0 if self.last is None else self.last + 1

    def accept(self, counter: int) -> None:
        if counter < self.lowest_acceptable:
            raise ReplayError(f"invocation counter {counter} does not rise above {self.last}")
        self.last = counter


def new_challenge() -> bytes:
    return secrets.token_bytes(16)


def is_ciphered(apdu: bytes) -> bool:
    return bool(apdu) and apdu[0] in _CIPHERED_TAGS


def protect(apdu: bytes, keys: Keys, sender: Sender, *, general: bool = False) -> bytes:
    """`apdu` authenticated and encrypted, in its service's own form or the general one."""
    control, counter = _AUTHENTICATED_AND_ENCRYPTED, sender.take_counter()
    sealed = _seal(keys, sender.system_title + counter, control + keys.authentication, apdu)
    content = with_length(control + counter + sealed)
    if general:
        return bytes((GENERAL_GLO_CIPHERING,)) + with_length(sender.system_title) + content
    return bytes((_GLO_TAGS[apdu[0]],)) + content


def unprotect(apdu: bytes, keys: Keys, system_title: bytes, guard: ReplayGuard) -> bytes:
    """The APDU inside, if the holder of `system_title` made it and it is no replay."""
    if not is_ciphered(apdu):
        raise DecipheringError("a clear message came on a ciphered association")
    reader = Reader(apdu)
    tag = reader.byte()
    if tag == GENERAL_GLO_CIPHERING and reader.counted() not in (system_title, b""):
        raise DecipheringError("the system title is not the association's")
    content = reader.counted()
    reader.finish()
    control, counter, sealed = content[:1], content[1:5], content[5:]
    if control != _AUTHENTICATED_AND_ENCRYPTED or len(sealed) <= _TAG_SIZE:
        raise DecipheringError("the message is not authenticated and encrypted with suite 0")
    mode = modes.GCM(system_title + counter, sealed[-_TAG_SIZE:], min_tag_length=_TAG_SIZE)
    decryptor = Cipher(algorithms.AES(keys.encryption), mode).decryptor()
    decryptor.authenticate_additional_data(control + keys.authentication)
    try:
        plain = decryptor.update(sealed[:-_TAG_SIZE]) + decryptor.finalize()
    except InvalidTag:
        raise DecipheringError("the message was altered, or made with other keys") from None
    if tag not in (GENERAL_GLO_CIPHERING, _GLO_TAGS.get(plain[0])):
        raise DecipheringError("the ciphered message is not of the service that its tag names")
    # Only now, or a forged message could push the counter up and lock the real peer out.
    guard.accept(int.from_bytes(counter))
    return plain


def answer_challenge(challenge: bytes, keys: Keys, sender: Sender) -> bytes:
    """HLS-GMAC's f(challenge): security control, invocation counter and tag."""
    return _gmac(challenge, keys, sender.system_title, sender.take_counter())


def answers_challenge(answer: bytes, challenge: bytes, keys: Keys, system_title: bytes) -> bool:
    return hmac.compare_digest(answer, _gmac(challenge, keys, system_title, answer[1:5]))


def _gmac(challenge: bytes, keys: Keys, system_title: bytes, counter: bytes) -> bytes:
    associated = _AUTHENTICATED + keys.authentication + challenge
    return _AUTHENTICATED + counter + _seal(keys, system_title + counter, associated, b"")


def _seal(keys: Keys, nonce: bytes, associated: bytes, plain: bytes) -> bytes:
    encryptor = Cipher(algorithms.AES(keys.encryption), modes.GCM(nonce)).encryptor()
    encryptor.authenticate_additional_data(associated)
    return encryptor.update(plain) + encryptor.finalize() + encryptor.tag[:_TAG_SIZE]
