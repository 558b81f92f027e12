"""A connection whose waits last for as long as bytes move."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager
from typing import Self, TypeVar

from nodes.transport.base import StreamEnded, TransportError
from nodes.transport.tcp import Connection, connect

_PIECE = 16 * 1024
_LOOKS = 4  # At the backlog, in each `silence_s`.
_FIRST_POLL_S, _LONGEST_POLL_S = 0.005, 0.5

_T = TypeVar("_T")


class Silence(TransportError):
    """Nothing moved for too long."""


class Patient:
    """As a context, it closes the connection, and resets it if there was trouble."""

    def __init__(self, connection: Connection, silence_s: float) -> None:
        self.peer = connection.peer
        self._connection = connection
        self._silence_s = silence_s
        self._sent = 0

    @property
    def delivered(self) -> int:
        """The bytes that the peer has acknowledged. All that were sent, once it is closed."""
        return self._sent - self._connection.backlog

    def __enter__(self) -> Self:
        return self

    def __exit__(self, trouble: type[BaseException] | None, *_: object) -> None:
        if trouble:
            self._connection.abort()
        else:
            self._connection.close()

    async def secure(self, tls: ssl.SSLContext, name: str) -> None:
        await self._while_moving(self._connection.secure(tls, name))

    async def receive(self) -> bytes:
        """No bytes if the peer has closed in good order."""
        try:
            return await self._while_moving(self._connection.receive())
        except StreamEnded:
            return b""

    async def send(self, octets: bytes) -> None:
        for start in range(0, len(octets), _PIECE):
            self._sent += len(piece := octets[start : start + _PIECE])
            await self._while_moving(self._connection.send(piece))

    async def flush(self) -> None:
        """Until the peer has all that was sent."""

        async def emptied() -> None:
            poll_s = _FIRST_POLL_S
            while self._connection.backlog:  # The kernel has no event for this.
                await asyncio.sleep(poll_s)
                poll_s = min(2 * poll_s, _LONGEST_POLL_S, self._silence_s / _LOOKS)

        await self._while_moving(emptied())

    async def _while_moving(self, waiting: Awaitable[_T]) -> _T:
        """On a slow link, what was sent long ago may still be leaving the kernel."""
        loop, backlog = asyncio.get_running_loop(), self._connection.backlog
        timer: asyncio.TimerHandle

        def look() -> None:
            nonlocal backlog, timer
            before, backlog = backlog, self._connection.backlog
            if backlog != before and not timeout.expired():
                timeout.reschedule(loop.time() + self._silence_s)
            timer = loop.call_later(self._silence_s / _LOOKS, look)

        async with _within(self._silence_s) as timeout:
            timer = loop.call_later(self._silence_s / _LOOKS, look)
            try:
                return await waiting
            finally:
                timer.cancel()


async def call(host: str, port: int, silence_s: float) -> Patient:
    async with _within(silence_s):
        return Patient(await connect(host, port), silence_s)


@asynccontextmanager
async def _within(silence_s: float) -> AsyncIterator[asyncio.Timeout]:
    try:
        async with asyncio.timeout(silence_s) as timeout:
            yield timeout
    except TimeoutError:
        raise Silence(f"no progress for {silence_s:g} s") from None
