"""Deciphers a TLS 1.3 connection (RFC 8446) with logged secrets.

Scapy's TLS needs both ends' packets as its own objects, and keeps every session for good.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM, ChaCha20Poly1305
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand

CHANGE_CIPHER_SPEC, ALERT, HANDSHAKE, APPLICATION_DATA = range(20, 24)
CLIENT_HELLO, SERVER_HELLO = 1, 2

_HEADER_SIZE, _NONCE_SIZE = 5, 12
_RANDOM = slice(6, 38)


class TlsError(Exception):
    """Nothing more of this direction can be read."""


class NoSecret(TlsError):
    pass


class _Suite(NamedTuple):
    cipher: type[AESGCM] | type[ChaCha20Poly1305]
    key_size: int
    hash: hashes.HashAlgorithm

    def expand(self, secret: bytes, label: bytes, size: int) -> bytes:
        info = size.to_bytes(2) + bytes((6 + len(label),)) + b"tls13 " + label + b"\0"
        return HKDFExpand(self.hash, size, info).derive(secret)


_SUITES = {
    b"\x13\x01": _Suite(AESGCM, 16, hashes.SHA256()),
    b"\x13\x02": _Suite(AESGCM, 32, hashes.SHA384()),
    b"\x13\x03": _Suite(ChaCha20Poly1305, 32, hashes.SHA256()),
}


class _Epoch:
    """The records under one secret."""

    def __init__(self, suite: _Suite, secret: bytes) -> None:
        self.secret = secret
        self._cipher = suite.cipher(suite.expand(secret, b"key", suite.key_size))
        self._iv = int.from_bytes(suite.expand(secret, b"iv", _NONCE_SIZE))
        self._count = 0

    def open(self, header: bytes, body: bytes) -> bytes | None:
        nonce = (self._iv ^ self._count).to_bytes(_NONCE_SIZE)
        try:
            plain = self._cipher.decrypt(nonce, body, header)
        except InvalidTag:
            return None
        self._count += 1
        return plain


class Session:
    """`secrets` are by label and client random, as a key log has them."""

    def __init__(self, secrets: Mapping[tuple[str, bytes], bytes]) -> None:
        self._secrets = secrets
        self._buffers = [b"", b""]
        self._epochs: list[_Epoch | None] = [None, None]
        self._client, self._random = 0, b""
        self._suite: _Suite | None = None

    def waiting(self, side: int) -> int:
        return len(self._buffers[side])

    def feed(self, side: int, octets: bytes) -> Iterator[tuple[int, bytes, bool]]:
        """Each record that `octets` complete: its type, its content, and whether it was clear."""
        self._buffers[side] += octets
        while len(buffer := self._buffers[side]) >= _HEADER_SIZE:
            if not CHANGE_CIPHER_SPEC <= buffer[0] <= APPLICATION_DATA or buffer[1] != 3:
                raise TlsError("this is not the start of a TLS record")
            if len(buffer) < (end := _HEADER_SIZE + int.from_bytes(buffer[3:5])):
                return
            header, body, self._buffers[side] = buffer[:5], buffer[5:end], buffer[end:]
            if header[0] == APPLICATION_DATA:
                inner = self._open(side, header, body).rstrip(b"\0")
                yield int.from_bytes(inner[-1:]), inner[:-1], False
            else:
                if header[0] == HANDSHAKE and len(body) > _RANDOM.stop:
                    self._note_hello(side, body)
                yield header[0], body, True

    def _note_hello(self, side: int, message: bytes) -> None:
        if message[0] == CLIENT_HELLO:
            self._client, self._random = side, message[_RANDOM]
        elif message[0] == SERVER_HELLO:
            start = _RANDOM.stop + 1 + message[_RANDOM.stop]
            self._suite = _SUITES.get(message[start : start + 2])

    def _open(self, side: int, header: bytes, body: bytes) -> bytes:
        """A record that the present secret does not open is the first under a later one."""
        present, suite = self._epochs[side], self._suite
        if present and (plain := present.open(header, body)) is not None:
            return plain
        if not self._random or suite is None:
            raise NoSecret("the capture lacks a TLS 1.3 handshake")
        end = "CLIENT" if side == self._client else "SERVER"
        labels = f"{end}_HANDSHAKE_TRAFFIC_SECRET", f"{end}_TRAFFIC_SECRET_0"
        secrets = [self._secrets.get((label, self._random), b"") for label in labels]
        if present:
            secrets.append(suite.expand(present.secret, b"traffic upd", suite.hash.digest_size))
        for secret in filter(None, secrets):
            self._epochs[side] = epoch = _Epoch(suite, secret)
            if (plain := epoch.open(header, body)) is not None:
                return plain
        raise NoSecret(
            "no TLS secret fits" if any(secrets) else "its TLS secrets are in no key log"
        )
