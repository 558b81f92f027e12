"""The places that a central system has named for firmware and diagnostics."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import quote, urlsplit

from meternet.decode.recent import Recent

MAX_LOCATIONS = 4096
_LONGEST = 2048
_PLACES = {
    "UpdateFirmware": (("location",), ("firmware", "location")),
    "GetDiagnostics": (("location",),),
    "GetLog": (("log", "remoteLocation"),),
}


class Locations:
    """By port and path, since a capture seldom shows which address a host's name had."""

    def __init__(self) -> None:
        self._named: Recent[tuple[int | None, bytes], None] = Recent(MAX_LOCATIONS)

    def note(self, action: str, payload: Mapping[str, Any]) -> None:
        for keys in _PLACES.get(action, ()):
            found: Any = payload
            for key in keys:
                found = found.get(key) if isinstance(found, dict) else None
            if isinstance(found, str) and len(found) <= _LONGEST:
                self._add(found)

    def has(self, method: bytes, port: int | None, target: bytes) -> bool:
        """An upload may add a file's name to the location."""
        path = target.partition(b"?")[0].rstrip(b"/")
        is_upload = method in (b"POST", b"PUT")
        folder = path.rpartition(b"/")[0]
        return (port, path) in self._named or (is_upload and (port, folder) in self._named)

    def _add(self, location: str) -> None:
        with suppress(ValueError):  # No station could fetch it either.
            url = urlsplit(location)
            if url.scheme == "http":
                path = quote(url.path.rstrip("/"), safe="/%:@!$&'()*+,;=")
                self._named.put((url.port or 80, path.encode()), None)
