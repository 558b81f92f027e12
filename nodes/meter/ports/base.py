"""What a meter and its port need of each other."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any, Protocol

from nodes import transport
from nodes.messages import MeterConfig
from nodes.meter.model import Model
from protocols.dlms.server import Server

MAX_CONNECTIONS = 64
"""One more pushes out the one that has been quiet for longest. On UDP, associations count."""


@dataclass(frozen=True)
class Host:
    """The meter behind a port. An error in a spawned task ends it, as does one given to `fail`."""

    config: MeterConfig
    model: Model
    spawn: Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]
    fail: Callable[[BaseException], None]

    def respond(self, server: Server, client: int, apdu: bytes) -> list[bytes]:
        """No answer leaves before the counters that it used are stored."""
        answers = server.respond(client, apdu)
        self.model.commit()
        return answers


class Conversation(Protocol):
    """A meter's end of one stream of bytes."""

    async def serve(self, stream: transport.Stream, heard: Callable[[], None]) -> None:
        """Answer until cancelled, or until the stream fails. `heard` is told of each frame."""


class Port(ABC):
    """Once open, `number` is the TCP or UDP port, or `path` is the serial device."""

    def __init__(self, host: Host) -> None:
        self.number = host.config.port
        self.path: str | None = None
        self._host = host

    @abstractmethod
    async def open(self) -> None:
        """Begin to answer. After `go_dark`, that is at the same place as before."""

    @abstractmethod
    def go_dark(self) -> None:
        """Stop answering, and end every association."""

    def close(self) -> None:
        self.go_dark()
