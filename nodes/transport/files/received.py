"""What has arrived of a file: its size and hashes, and not its content."""

import hashlib
from dataclasses import dataclass

from nodes.transport.base import TransportError

MAX_FILE_BYTES = 2**30
_DIGEST_SIZE = hashlib.sha256().digest_size


@dataclass(frozen=True)
class Downloaded:
    """The content is not kept. `digest` is its last 32 bytes, if they are the rest's SHA-256."""

    size: int
    sha256: bytes
    digest: bytes | None


class Received:
    """`total` and `edition` are the file's size and version, if the server gave them."""

    def __init__(self) -> None:
        self.begin(None, None)

    def begin(self, total: int | None, edition: str | None) -> None:
        check_size(total or 0)
        self.total, self.edition = total, edition
        self.size = 0
        self._before_tail = hashlib.sha256()
        self._tail = b""

    def add(self, octets: bytes) -> None:
        check_size(self.size + len(octets))
        self.size += len(octets)
        unhashed = self._tail + octets
        self._before_tail.update(unhashed[:-_DIGEST_SIZE])
        self._tail = unhashed[-_DIGEST_SIZE:]

    def downloaded(self) -> Downloaded:
        if self.total not in (None, self.size):
            raise TransportError(f"got {self.size:,} bytes of a file of {self.total:,}")
        whole = self._before_tail.copy()
        whole.update(self._tail)
        digest = self._tail if self._tail == self._before_tail.digest() else None
        return Downloaded(self.size, whole.digest(), digest)


def check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise TransportError(f"a file may have {MAX_FILE_BYTES:,} bytes at most")
