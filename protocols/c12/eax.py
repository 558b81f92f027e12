"""EAX' with AES-128, as C12.22 has it. It is not the EAX of cryptographic libraries."""

import hmac
from functools import lru_cache

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from protocols.dlms.errors import DecipheringError

KEY_SIZE = 16
MAC_SIZE = 4

_BLOCK = 16


def protect(key: bytes, header: bytes, body: bytes, *, encrypts: bool) -> bytes:
    """The body as it is sent, and its MAC. No `header` may ever serve twice with one key."""
    if not encrypts:
        return body + _mac(key, header + body)[-MAC_SIZE:]
    nonce = _mac(key, header)
    ciphertext = _count(key, nonce, body)
    return ciphertext + _tag(key, nonce, ciphertext)


def unprotect(key: bytes, header: bytes, protected: bytes, *, encrypts: bool) -> bytes:
    body, sent = protected[:-MAC_SIZE], protected[-MAC_SIZE:]
    nonce = _mac(key, header if encrypts else header + body)
    if not hmac.compare_digest(sent, _tag(key, nonce, body) if encrypts else nonce[-MAC_SIZE:]):
        raise DecipheringError("its MAC is wrong")
    return _count(key, nonce, body) if encrypts else body


@lru_cache(maxsize=256)
def subkeys(key: bytes) -> tuple[bytes, bytes]:
    """D and Q."""
    d = _doubled(_chain(key, bytes(_BLOCK), bytes(_BLOCK)))
    return d, _doubled(d)


def _tag(key: bytes, nonce: bytes, ciphertext: bytes) -> bytes:
    tag = _xor(nonce, _mac(key, ciphertext, starts_at_q=True)) if ciphertext else nonce
    return tag[-MAC_SIZE:]


def _mac(key: bytes, octets: bytes, *, starts_at_q: bool = False) -> bytes:
    d, q = subkeys(key)
    missing = -len(octets) % _BLOCK
    if missing:
        octets += b"\x80".ljust(missing, b"\0")
    last = _xor(octets[-_BLOCK:], q if missing else d)
    return _chain(key, q if starts_at_q else d, octets[:-_BLOCK] + last)


def _chain(key: bytes, start: bytes, blocks: bytes) -> bytes:
    return Cipher(algorithms.AES(key), modes.CBC(start)).encryptor().update(blocks)[-_BLOCK:]


def _count(key: bytes, nonce: bytes, octets: bytes) -> bytes:
    counter = bytearray(nonce)
    counter[12] &= 0x7F
    counter[14] &= 0x7F
    return Cipher(algorithms.AES(key), modes.CTR(bytes(counter))).encryptor().update(octets)


def _doubled(block: bytes) -> bytes:
    carry, doubled = divmod(int.from_bytes(block, "little") << 1, 1 << 8 * _BLOCK)
    return (doubled ^ 0x87 * carry).to_bytes(_BLOCK, "little")


def _xor(one: bytes, other: bytes) -> bytes:
    return (int.from_bytes(one) ^ int.from_bytes(other)).to_bytes(_BLOCK)
