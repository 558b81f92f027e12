"""Files to and from a URL: http://, https:// and ftp://. All trouble is a `TransportError`."""

import ssl

from nodes.transport.files import ftp, http_client
from nodes.transport.files.http_server import serve
from nodes.transport.files.location import Location
from nodes.transport.files.received import MAX_FILE_BYTES, Downloaded, Received

__all__ = ["MAX_FILE_BYTES", "Download", "Downloaded", "serve", "upload"]


class Download:
    """It gives up only after `silence_s` without progress, however slow the link is."""

    def __init__(self, url: str, silence_s: float, tls: ssl.SSLContext | None = None) -> None:
        self._url = url
        self._silence_s = silence_s
        self._tls = tls
        self._received = Received()

    async def finish(self) -> Downloaded:
        """Called again after an error, it goes on from where it was, if the server lets it."""
        location = Location.of(self._url)
        if location.scheme == "ftp":
            await ftp.get(location, self._received, self._silence_s)
        else:
            await http_client.get(location, self._received, self._silence_s, self._tls)
        return self._received.downloaded()


async def upload(
    folder_url: str, name: str, content: bytes, silence_s: float, tls: ssl.SSLContext | None = None
) -> None:
    folder = Location.of(folder_url)
    if folder.scheme == "ftp":
        await ftp.put(folder.holding(name), content, silence_s)
    else:
        await http_client.put(folder, name, content, silence_s, tls)
