"""Security suite 0: AES-GCM-128 for messages and HLS-GMAC, and AES key wrap."""

import hmac
import secrets
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from cryptography.hazmat.primitives import keywrap
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from protocols.dlms.codes import Code
from protocols.dlms.errors import DecipheringError, LocalProtocolError, ReplayError
from protocols.dlms.octets import Reader, with_length

KEY_SIZE = 16
SYSTEM_TITLE_SIZE = 8
CHALLENGE_SIZES = range(8, 65)
MAX_COUNTER = 0xFFFF_FFFF

OVERHEAD = 30
"""The most that ciphering adds: tag 1, system title 9, length 3, security header 5, GCM tag 12."""

GENERAL_GLO_CIPHERING, GENERAL_DED_CIPHERING = 0xDB, 0xDC

_HEADER_SIZE, _TAG_SIZE, _FULL_TAG_SIZE = 5, 12, 16
_BROADCAST_KEY_SET = 0x40

# The tag of each APDU, and of its forms under the global and the dedicated key.
_TAGS = {
    0x01: (0x21, 0x41),  # InitiateRequest
    0x05: (0x25, 0x45),  # ReadRequest
    0x06: (0x26, 0x46),  # WriteRequest
    0x08: (0x28, 0x48),  # InitiateResponse
    0x0C: (0x2C, 0x4C),  # ReadResponse
    0x0D: (0x2D, 0x4D),  # WriteResponse
    0x0E: (0x2E, 0x4E),  # ConfirmedServiceError
    0x16: (0x36, 0x56),  # UnconfirmedWriteRequest
    0x18: (0x38, 0x58),  # InformationReportRequest
    0xC0: (0xC8, 0xD0),  # get-request
    0xC1: (0xC9, 0xD1),  # set-request
    0xC2: (0xCA, 0xD2),  # event-notification-request
    0xC3: (0xCB, 0xD3),  # action-request
    0xC4: (0xCC, 0xD4),  # get-response
    0xC5: (0xCD, 0xD5),  # set-response
    0xC7: (0xCF, 0xD7),  # action-response
}
_GENERAL_TAGS = GENERAL_GLO_CIPHERING, GENERAL_DED_CIPHERING
# What a ciphered APDU's tag says: the tag inside (None if any), and whether the key is dedicated.
_CIPHERED = {
    tag: (inner, bool(dedicated))
    for inner, tags in (*_TAGS.items(), (None, _GENERAL_TAGS))
    for dedicated, tag in enumerate(tags)
}


class Protection(Code):
    """The security control byte, for suite 0 and a unicast key.

    Without authentication anybody can alter a message or its counter unnoticed.
    """

    AUTHENTICATED = 0x10
    ENCRYPTED = 0x20
    AUTHENTICATED_AND_ENCRYPTED = 0x30


_AUTHENTICATED, _ENCRYPTED, _BOTH = Protection
# The security control byte of each protection, under the unicast and under the broadcast key.
_CONTROL = {
    (protection, broadcast): bytes((protection | (_BROADCAST_KEY_SET if broadcast else 0),))
    for protection in Protection
    for broadcast in (False, True)
}
_PROTECTIONS = {(byte[0], broadcast): each for (each, broadcast), byte in _CONTROL.items()}


class CounterExhausted(LocalProtocolError):
    """Every invocation counter has been used with this key and system title."""


@dataclass(frozen=True)
class Keys:
    encryption: bytes = field(repr=False)
    authentication: bytes = field(repr=False)

    def __post_init__(self) -> None:
        if len(self.encryption) != KEY_SIZE or len(self.authentication) != KEY_SIZE:
            raise LocalProtocolError(f"the keys of suite 0 have {KEY_SIZE} bytes")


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


class Form(NamedTuple):
    """How an APDU is ciphered. An answer goes in the form of its request."""

    general: bool = False
    dedicated: bool = False
    protection: Protection = Protection.AUTHENTICATED_AND_ENCRYPTED

    def protect(
        self, apdu: bytes, keys: Keys, sender: Sender, dedicated_key: bytes | None = None
    ) -> bytes:
        """`apdu` in this form. The dedicated key is used only if the form asks for it."""
        if self.dedicated and dedicated_key is None:
            raise LocalProtocolError("there is no dedicated key")
        return protect(
            apdu,
            keys,
            sender,
            general=self.general,
            dedicated_key=dedicated_key if self.dedicated else None,
            protection=self.protection,
        )


class Ciphered(NamedTuple):
    """A ciphered APDU as an onlooker sees it. Only the general forms have a `system_title`."""

    tag: int
    system_title: bytes
    security_control: int
    invocation_counter: int
    sealed: bytes

    @classmethod
    def decode(cls, apdu: bytes) -> "Ciphered":
        if not is_ciphered(apdu):
            raise DecipheringError("a clear message came on a ciphered association")
        reader = Reader(apdu)
        title = reader.counted() if reader.byte() in _GENERAL_TAGS else b""
        content = reader.counted()
        reader.finish()
        if len(content) <= _HEADER_SIZE:
            raise DecipheringError("the ciphered message is empty")
        counter = int.from_bytes(content[1:_HEADER_SIZE])
        return cls(apdu[0], title, content[0], counter, content[_HEADER_SIZE:])

    def encode(self) -> bytes:
        title = with_length(self.system_title) if self.tag in _GENERAL_TAGS else b""
        header = bytes((self.security_control,)) + self.invocation_counter.to_bytes(4)
        return bytes((self.tag,)) + title + with_length(header + self.sealed)

    @property
    def is_broadcast(self) -> bool:
        return bool(self.security_control & _BROADCAST_KEY_SET)

    @property
    def is_authenticated(self) -> bool:
        return bool(self.security_control & _AUTHENTICATED)

    @property
    def plain_size(self) -> int:
        return max(0, len(self.sealed) - _TAG_SIZE * self.is_authenticated)

    def open(self, keys: Keys, system_title: bytes, dedicated_key: bytes | None = None) -> bytes:
        """The APDU inside. This takes replays and any protection, so a peer needs `unprotect`."""
        sealed, broadcast = self.sealed, self.is_broadcast
        protection = _protection(self.security_control, broadcast)
        inner, dedicated = _CIPHERED[self.tag]
        key = dedicated_key if dedicated else keys.encryption
        if key is None:
            raise DecipheringError("the message needs a dedicated key, and none was agreed")
        if len(system_title) != SYSTEM_TITLE_SIZE:
            raise DecipheringError(f"the sender has no system title of {SYSTEM_TITLE_SIZE} bytes")
        gcm, nonce = _gcm(bytes(key)), system_title + self.invocation_counter.to_bytes(4)
        plain = sealed if protection is _ENCRYPTED else sealed[:-_TAG_SIZE]
        # AESGCM checks only full tags, and a `Cipher` for each message costs several times as much.
        # But GCM's encryption is its own inverse, so we apply it, seal the result and compare.
        if protection is not _AUTHENTICATED:
            plain = gcm.encrypt(nonce, plain, None)[:-_FULL_TAG_SIZE]
        expected = _seal(gcm, nonce, protection, keys.authentication, plain, broadcast)
        if not plain or not hmac.compare_digest(sealed, expected):
            raise DecipheringError("the message was altered, or made with other keys")
        if inner is not None and plain[0] != inner:
            raise DecipheringError("the ciphered message is not of the service that its tag names")
        return plain


def inner_tag(tag: int) -> int | None:
    """The tag of the APDU inside a ciphered one. The general forms do not tell."""
    return _CIPHERED[tag][0]


def new_challenge() -> bytes:
    return secrets.token_bytes(16)


def new_key() -> bytes:
    return secrets.token_bytes(KEY_SIZE)


def is_ciphered(apdu: bytes) -> bool:
    return bool(apdu) and apdu[0] in _CIPHERED


def is_dedicated(apdu: bytes) -> bool:
    return is_ciphered(apdu) and _CIPHERED[apdu[0]][1]


def form_of(apdu: bytes) -> Form:
    """What a ciphered APDU claims. Only `unprotect` shows whether the claim is true."""
    _, protection = _parse(apdu)
    inner, dedicated = _CIPHERED[apdu[0]]
    return Form(inner is None, dedicated, protection)


def system_title_of(apdu: bytes, *, broadcast: bool = False) -> bytes:
    """The sender that a ciphered APDU claims. Only the general forms name one."""
    return _parse(apdu, broadcast)[0].system_title


def protect(
    apdu: bytes,
    keys: Keys,
    sender: Sender,
    *,
    general: bool = False,
    dedicated_key: bytes | None = None,
    protection: Protection = Protection.AUTHENTICATED_AND_ENCRYPTED,
    broadcast: bool = False,
) -> bytes:
    """`apdu` ciphered, in its service's own form or the general one.

    A `dedicated_key` takes the place of the global encryption key. With `broadcast`, the message
    says that this is the broadcast key.
    """
    if not apdu or not (general or apdu[0] in _TAGS):
        raise LocalProtocolError(f"APDU '{apdu[:1].hex()}' has no ciphered form of its own")
    dedicated = dedicated_key is not None
    gcm = _gcm(bytes(keys.encryption if dedicated_key is None else dedicated_key))
    counter = sender.take_counter()
    nonce = sender.system_title + counter
    sealed = _seal(gcm, nonce, protection, keys.authentication, apdu, broadcast)
    content = with_length(_CONTROL[protection, broadcast] + counter + sealed)
    if general:
        return bytes((_GENERAL_TAGS[dedicated],)) + with_length(sender.system_title) + content
    return bytes((_TAGS[apdu[0]][dedicated],)) + content


def unprotect(
    apdu: bytes,
    keys: Keys,
    system_title: bytes,
    guard: ReplayGuard,
    *,
    dedicated_key: bytes | None = None,
    demand: Protection | None = Protection.AUTHENTICATED_AND_ENCRYPTED,
    broadcast: bool = False,
) -> bytes:
    """The APDU inside, if the holder of `system_title` made it and it is no replay.

    It must have at least the protection in `demand`; with None, any will do. Each key has its own
    counter, so an APDU that `is_dedicated` needs a `guard` of its own. It must name the broadcast
    key if `broadcast` is set, and otherwise must not.
    """
    ciphered, protection = _parse(apdu, broadcast)
    if ciphered.system_title and ciphered.system_title != system_title:
        raise DecipheringError("the system title is not the association's")
    if demand is not None and protection is not demand and protection is not _BOTH:
        raise DecipheringError(f"the message is not {_in_words(demand)} with suite 0")
    plain = ciphered.open(keys, system_title, dedicated_key)
    # Only now, or a forged message could push the counter up and lock the real peer out.
    guard.accept(ciphered.invocation_counter)
    return plain


def answer_challenge(challenge: bytes, keys: Keys, sender: Sender) -> bytes:
    """HLS-GMAC's f(challenge): security control, invocation counter and tag."""
    return _gmac(challenge, keys, sender.system_title, sender.take_counter())


def answers_challenge(answer: bytes, challenge: bytes, keys: Keys, system_title: bytes) -> bool:
    return hmac.compare_digest(answer, _gmac(challenge, keys, system_title, answer[1:5]))


def wrap_key(master_key: bytes, key: bytes) -> bytes:
    """`key` under the master key, as RFC 3394 wraps it."""
    if len(master_key) != KEY_SIZE or len(key) != KEY_SIZE:
        raise LocalProtocolError(f"the keys of suite 0 have {KEY_SIZE} bytes")
    return keywrap.aes_key_wrap(master_key, key)


def unwrap_key(master_key: bytes, wrapped: bytes) -> bytes:
    if len(master_key) != KEY_SIZE:
        raise LocalProtocolError(f"the keys of suite 0 have {KEY_SIZE} bytes")
    if len(wrapped) != KEY_SIZE + 8:
        raise DecipheringError(f"a wrapped key has {KEY_SIZE + 8} bytes, not {len(wrapped)}")
    try:
        return keywrap.aes_key_unwrap(master_key, wrapped)
    except keywrap.InvalidUnwrap:
        raise DecipheringError("the key was altered, or wrapped with another master key") from None


def _parse(apdu: bytes, broadcast: bool = False) -> tuple[Ciphered, Protection]:
    """Refuses one that names the other key set."""
    ciphered = Ciphered.decode(apdu)
    return ciphered, _protection(ciphered.security_control, broadcast)


def _protection(control: int, broadcast: bool) -> Protection:
    protection = _PROTECTIONS.get((control, broadcast))
    if protection is None:
        key_set = "broadcast" if broadcast else "unicast"
        raise DecipheringError(f"security control {control:#04x} is not {key_set} with suite 0")
    return protection


def _in_words(protection: Protection) -> str:
    return str(protection).replace("-", " ")


def _gmac(challenge: bytes, keys: Keys, system_title: bytes, counter: bytes) -> bytes:
    gcm, nonce = _gcm(bytes(keys.encryption)), system_title + counter
    sealed = _seal(gcm, nonce, _AUTHENTICATED, keys.authentication, challenge)
    return _CONTROL[_AUTHENTICATED, False] + counter + sealed[-_TAG_SIZE:]


def _seal(
    gcm: AESGCM,
    nonce: bytes,
    protection: Protection,
    authentication_key: bytes,
    plain: bytes,
    broadcast: bool = False,
) -> bytes:
    """What follows the security header: the text, encrypted or not, and the tag if there is one."""
    if protection is _ENCRYPTED:
        return gcm.encrypt(nonce, plain, None)[:-_FULL_TAG_SIZE]
    associated = _CONTROL[protection, broadcast] + authentication_key
    if protection is _AUTHENTICATED:
        return plain + gcm.encrypt(nonce, b"", associated + plain)[:_TAG_SIZE]
    return gcm.encrypt(nonce, plain, associated)[: _TAG_SIZE - _FULL_TAG_SIZE]


@lru_cache(maxsize=1024)
def _gcm(key: bytes) -> AESGCM:
    if len(key) != KEY_SIZE:
        raise LocalProtocolError(f"the keys of suite 0 have {KEY_SIZE} bytes")
    return AESGCM(key)
