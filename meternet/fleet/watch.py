"""Sees that files have changed, by polling."""

import asyncio
from pathlib import Path

POLL_S = 0.25

_Stamp = tuple[int, int, int, int] | None


class FileWatch:
    def __init__(self) -> None:
        self._stamps: dict[Path, _Stamp] = {}

    def add(self, path: Path) -> None:
        """Call it before reading, so that no change is missed. The file need not exist."""
        self._stamps.setdefault(path, _stamp(path))

    async def change(self) -> None:
        """Returns once one has changed and all have come to rest, so as not to read half a file."""
        last = self._stamps
        while True:
            await asyncio.sleep(POLL_S)
            now = {path: _stamp(path) for path in self._stamps}
            if now != self._stamps and now == last:
                self._stamps = now
                return
            last = now


def _stamp(path: Path) -> _Stamp:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
