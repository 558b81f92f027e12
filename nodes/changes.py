"""Waiting until something holds, where whoever changes it says so."""

import asyncio
from collections.abc import Callable
from contextlib import suppress


class Changes:
    def __init__(self) -> None:
        self._changed = asyncio.Event()

    def tell(self) -> None:
        self._changed.set()
        self._changed.clear()

    async def until(self, holds: Callable[[], object], deadline: float | None) -> bool:
        """Whether it came to hold by then, on the monotonic clock."""
        with suppress(TimeoutError):
            async with asyncio.timeout_at(deadline):
                while not holds():
                    await self._changed.wait()
        return bool(holds())
