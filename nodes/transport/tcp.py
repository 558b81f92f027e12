"""TCP connections, plain or with TLS."""

import asyncio
import math
import socket
import ssl
import struct
from collections.abc import Callable
from contextlib import suppress

from nodes.transport.base import (
    OPENING_ERRORS,
    READ_SIZE,
    Peer,
    StreamEnded,
    TransportError,
    cause,
    queued_in_kernel,
)

_RESET_ON_CLOSE = struct.pack("ii", 1, 0)


class Connection:
    """`peer` is its other end, which has a `certified_name` if it called by TLS."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer
        # A connection that was reset before it was accepted has no address.
        self.peer = Peer.of(writer.get_extra_info("peername") or ("", 0))
        self._socket = writer.get_extra_info("socket")
        names = (writer.get_extra_info("peercert") or {}).get("subjectAltName", ())
        self.certified_name: str = names[0][1] if names else ""

    async def secure(self, tls: ssl.SSLContext, name: str) -> None:
        """Go on as a TLS client of the node that is certified as `name`. The caller times it."""
        try:
            await self._writer.start_tls(tls, server_hostname=name, ssl_handshake_timeout=math.inf)
        except OSError as error:
            raise TransportError(cause(error) or "connection closed by peer") from None

    @property
    def backlog(self) -> int:
        unsent = self._writer.transport.get_write_buffer_size()
        return unsent + queued_in_kernel(self._socket.fileno())

    async def receive(self) -> bytes:
        """Some bytes, and never none: the end of the stream is a `TransportError`."""
        try:
            octets = await self._reader.read(READ_SIZE)
        except OSError as error:
            raise TransportError(cause(error)) from None
        if not octets:
            raise StreamEnded("connection closed by peer")
        return octets

    async def send(self, octets: bytes) -> None:
        """Waits while the peer is far behind, so that nothing piles up here."""
        try:
            self._writer.write(octets)
            await self._writer.drain()
        except OSError as error:
            raise TransportError(cause(error)) from None

    def close(self) -> None:
        """End in good order, unless that would mean waiting for a peer that does not read."""
        if self._writer.transport.get_write_buffer_size():
            self.abort()
        self._writer.close()

    def abort(self) -> None:
        reset(self._writer.transport)


def reset(transport: asyncio.WriteTransport) -> None:
    """End a connection so that the kernel does not go on sending what we gave up on."""
    with suppress(OSError, AttributeError):  # It may be closed already.
        own = transport.get_extra_info("socket")
        own.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
    transport.abort()


class Listener:
    def __init__(self, server: asyncio.Server) -> None:
        self._server = server
        self.port: int = server.sockets[0].getsockname()[1]

    def close(self) -> None:
        """Stop accepting. Connections that were accepted stay."""
        self._server.close()


async def connect(address: str, port: int) -> Connection:
    """For a literal IPv4 or IPv6 address, asyncio starts no resolver thread."""
    try:
        return Connection(*await asyncio.open_connection(address, port))
    except OPENING_ERRORS as error:
        raise TransportError(cause(error)) from None


async def listen(
    address: str,
    port: int,
    accept: Callable[[Connection], None],
    tls: ssl.SSLContext | None = None,
    handshake_s: float | None = None,
) -> Listener:
    """With `tls`, only a caller that ends its handshake within `handshake_s` is accepted."""
    try:
        server = await asyncio.start_server(
            lambda reader, writer: accept(Connection(reader, writer)),
            address,
            port,
            ssl=tls,
            ssl_handshake_timeout=handshake_s,
        )
    except OPENING_ERRORS as error:
        raise TransportError(f"cannot listen on {address} port {port}: {cause(error)}") from None
    return Listener(server)
