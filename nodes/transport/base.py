"""What all transports share."""

import asyncio
import fcntl
import os
import ssl
import sys
import termios
from dataclasses import dataclass
from typing import Any, Protocol

READ_SIZE = 4096

OPENING_ERRORS = (OSError, ValueError, OverflowError)
"""A host name or port that cannot even be looked up is no `OSError`."""


class TransportError(Exception):
    """A connection could not be made, or is gone. The message says why in plain words."""


class StreamEnded(TransportError):
    """The peer closed the connection in good order, which is how some protocols end a file."""


@dataclass(frozen=True)
class Peer:
    """The other end. `scope_id` is the interface of a link-local IPv6 address."""

    address: str
    port: int
    scope_id: int = 0

    @classmethod
    def of(cls, socket_address: Any) -> "Peer":
        return cls(socket_address[0], socket_address[1], *socket_address[3:])

    def __str__(self) -> str:
        return f"{self.address} port {self.port}"


class Stream(Protocol):
    """Bytes in order, both ways: a TCP connection or a serial port."""

    @property
    def backlog(self) -> int:
        """How many of the bytes given to `send` have not yet reached the other end."""

    async def receive(self) -> bytes: ...

    async def send(self, octets: bytes) -> None: ...

    def close(self) -> None: ...

    def abort(self) -> None: ...


def cause(error: Exception) -> str:
    if not isinstance(error, OSError):
        return f"not a valid address: {error}"
    if isinstance(error, ssl.SSLError):
        said = getattr(error, "verify_message", None) or error.reason or error.strerror
        return f"TLS failed: {str(said).replace('_', ' ').lower()}"
    # asyncio puts "Connect call failed" in place of the system's words.
    if error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    return (error.strerror or str(error)).lower()


def queued_in_kernel(descriptor: int) -> int:
    """Bytes that a terminal has yet to send, or that TCP has yet to see acknowledged."""
    try:
        return int.from_bytes(fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)), sys.byteorder)
    except (OSError, ValueError):
        return 0


class Readiness:
    """Waits until a file descriptor is ready. `end` wakes the waiters before it is closed."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._waits: dict[asyncio.Future[None], tuple[Any, int]] = {}

    async def to_read(self, descriptor: int) -> None:
        await self._wait(descriptor, self._loop.add_reader, self._loop.remove_reader)

    async def to_write(self, descriptor: int) -> None:
        await self._wait(descriptor, self._loop.add_writer, self._loop.remove_writer)

    def end(self) -> None:
        for ready in list(self._waits):
            self._wake(ready)

    async def _wait(self, descriptor: int, watch: Any, unwatch: Any) -> None:
        ready = self._loop.create_future()
        watch(descriptor, self._wake, ready)
        self._waits[ready] = unwatch, descriptor
        try:
            await ready
        finally:
            self._wake(ready)

    def _wake(self, ready: asyncio.Future[None]) -> None:
        if ready in self._waits:
            unwatch, descriptor = self._waits.pop(ready)
            unwatch(descriptor)
        if not ready.done():
            ready.set_result(None)
