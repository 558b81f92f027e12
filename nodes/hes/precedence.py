"""Lets urgent work have the field to itself."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

HEAD_START_S = 10.0
"""RFC 8036's target for a disconnect. A meter that is silent holds the rest up for no longer."""


class Precedence:
    def __init__(self) -> None:
        self._claims: set[object] = set()
        self._clear = asyncio.Event()
        self._clear.set()

    @contextmanager
    def claimed(self) -> Iterator[None]:
        claim = object()
        self._claims.add(claim)
        self._clear.clear()
        timer = asyncio.get_running_loop().call_later(HEAD_START_S, self._end, claim)
        try:
            yield
        finally:
            timer.cancel()
            self._end(claim)

    async def give_way(self) -> None:
        await self._clear.wait()

    def _end(self, claim: object) -> None:
        self._claims.discard(claim)
        if not self._claims:
            self._clear.set()
