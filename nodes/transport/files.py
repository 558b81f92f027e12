"""Files to and from a URL: http://, https:// and ftp://. All trouble is a `TransportError`."""

import ssl
from collections.abc import Mapping
from dataclasses import dataclass

from nodes.transport.tcp import Listener


@dataclass(frozen=True)
class Downloaded:
    """The content is not kept. `digest` is its last 32 bytes, if they are the rest's SHA-256."""

    size: int
    sha256: bytes
    digest: bytes | None


class Download:
    def __init__(self, url: str, silence_s: float, tls: ssl.SSLContext | None = None) -> None:
        raise NotImplementedError

    async def finish(self) -> Downloaded:
        """Called again after an error, it goes on from where it was, if the server lets it."""
        raise NotImplementedError


async def upload(
    folder_url: str, name: str, content: bytes, silence_s: float, tls: ssl.SSLContext | None = None
) -> None:
    raise NotImplementedError


async def serve(address: str, port: int, files: Mapping[str, bytes]) -> Listener:
    """HTTP. `files` are by path, without a query, and may change. Uploads are read and dropped."""
    raise NotImplementedError
