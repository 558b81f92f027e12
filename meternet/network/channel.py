"""Messages over the Unix sockets that a run's processes inherit.

Pickle is safe here: these sockets have no name, and both ends are this program.
"""

import asyncio
import pickle
import socket
from collections.abc import Sequence
from typing import Any

_LENGTH_BYTES = 4
_MAX_PACKET_BYTES = 4096
_MAX_DESCRIPTORS = 2


def frame(message: object) -> bytes:
    body = pickle.dumps(message)
    return len(body).to_bytes(_LENGTH_BYTES) + body


def receive_blocking(stream: socket.socket) -> Any:
    """One framed message, for a process without an event loop."""

    def exactly(count: int) -> bytes:
        data = bytearray()
        while len(data) < count:
            if not (more := stream.recv(count - len(data))):
                raise EOFError
            data += more
        return bytes(data)

    return pickle.loads(exactly(int.from_bytes(exactly(_LENGTH_BYTES))))


class Channel:
    """Framed messages of any size over a stream socket. Sending never waits."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    @classmethod
    async def open(cls, stream: socket.socket) -> "Channel":
        return cls(*await asyncio.open_unix_connection(sock=stream))

    def send(self, message: object) -> None:
        if not self._writer.is_closing():
            self._writer.write(frame(message))

    async def receive(self) -> Any:
        """The next message, or None once the other end has gone."""
        try:
            length = int.from_bytes(await self._reader.readexactly(_LENGTH_BYTES))
            return pickle.loads(await self._reader.readexactly(length))
        except (EOFError, ConnectionError):
            return None

    def close(self) -> None:
        self._writer.transport.abort()


def send_packet(packets: socket.socket, message: object, fds: Sequence[int] = ()) -> None:
    """A small message with descriptors, over a SOCK_SEQPACKET socket."""
    socket.send_fds(packets, [pickle.dumps(message)], fds)


def receive_packet(packets: socket.socket) -> tuple[Any, list[int]]:
    """The next message and its descriptors. The message is None once the other end has gone."""
    try:
        data, fds, _, _ = socket.recv_fds(packets, _MAX_PACKET_BYTES, _MAX_DESCRIPTORS)
    except ConnectionError:
        return None, []
    return (pickle.loads(data) if data else None), fds
