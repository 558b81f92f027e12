"""UDP sockets. Nothing is queued here: what the kernel has no room for is lost, as UDP allows.

Only a `UdpSender` can wait for room.
"""

import asyncio
import errno
import logging
import socket
from collections.abc import Callable
from typing import Any

from nodes.transport.base import OPENING_ERRORS, Peer, Readiness, TransportError, cause

log = logging.getLogger(__name__)

_MAX_DATAGRAM = 0xFFFF
_NO_ROOM = (errno.EAGAIN, errno.ENOBUFS)
# The kernel doubles it, up to twice net.core.rmem_max, and takes the memory only as it is needed.
_STREAM_BUFFER_BYTES = 2**20

_Candidate = tuple[socket.AddressFamily, Any]


class UdpListener:
    """A bound socket. `port` is the one that it listens on."""

    def __init__(self, bound: socket.socket, receive: Callable[[bytes, Peer], None]) -> None:
        self.port: int = bound.getsockname()[1]
        self._socket = bound
        self._receive = receive
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(bound, self._read)

    def send(self, datagram: bytes, to: Peer) -> None:
        """A datagram that cannot be sent is lost. One peer's bad address is no reason to stop."""
        scope = (0, to.scope_id) if self._socket.family == socket.AF_INET6 else ()
        try:
            self._socket.sendto(datagram, (to.address, to.port, *scope))
        except OSError as error:
            log.debug("cannot send to %s: %s", to, cause(error))

    def widen(self) -> None:
        """Make room for a stream that does not wait for answers, while the process is busy."""
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _STREAM_BUFFER_BYTES)

    def close(self) -> None:
        if self._socket.fileno() >= 0:
            self._loop.remove_reader(self._socket)
            self._socket.close()

    def _read(self) -> None:
        try:
            datagram, sender = self._socket.recvfrom(_MAX_DATAGRAM)
        except OSError:  # Such as a bad checksum, which is found only now.
            return
        self._receive(datagram, Peer.of(sender))


class UdpSender:
    """A connected socket that only sends."""

    def __init__(self, connected: socket.socket) -> None:
        connected.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _STREAM_BUFFER_BYTES)
        self._socket = connected
        self._readiness = Readiness()

    def offer(self, datagram: bytes) -> bool:
        """Send it if the kernel has room, and say whether it had."""
        if self._socket.fileno() < 0:
            raise TransportError("the socket is closed")
        try:
            self._socket.send(datagram)
        except BlockingIOError:
            return False
        except OSError as error:
            raise TransportError(cause(error)) from None
        return True

    async def send(self, datagram: bytes) -> None:
        while not self.offer(datagram):
            await self._readiness.to_write(self._socket.fileno())

    def close(self) -> None:
        self._readiness.end()
        self._socket.close()


class UdpChannel:
    """A socket that talks with one peer.

    A name such as `localhost` may have several addresses. Until one has answered, a refusal moves
    on to the next.
    """

    def __init__(self, candidates: list[_Candidate]) -> None:
        self._candidates = candidates
        self._readiness = Readiness()
        self._socket = self._connect_next()
        self._last = b""

    def send(self, datagram: bytes) -> None:
        self._last = datagram
        try:
            self._socket.send(datagram)
        except OSError as error:
            self._recover(error)

    async def receive(self) -> bytes:
        while True:
            if self._socket.fileno() < 0:
                raise TransportError("the socket is closed")
            # Waiting first lets timeouts fire, however fast the peer sends.
            await self._readiness.to_read(self._socket.fileno())
            try:
                datagram = self._socket.recv(_MAX_DATAGRAM)
            except OSError as error:
                self._recover(error)
            else:
                self._candidates.clear()
                return datagram

    def close(self) -> None:
        self._readiness.end()
        self._socket.close()

    def _recover(self, error: OSError) -> None:
        if error.errno in _NO_ROOM:
            return
        if self._socket.fileno() < 0:
            raise TransportError("the socket is closed") from None
        if not self._candidates:
            raise TransportError(cause(error)) from None
        self.close()
        self._socket = self._connect_next()
        self.send(self._last)

    def _connect_next(self) -> socket.socket:
        try:
            return _first_that_opens(self._candidates, socket.socket.connect)
        except OSError as error:
            raise TransportError(cause(error)) from None


async def listen_udp(
    address: str, port: int, receive: Callable[[bytes, Peer], None]
) -> UdpListener:
    """`receive` is given each datagram and its sender."""
    try:
        bound = _first_that_opens(await _resolve(address, port), socket.socket.bind)
    except OPENING_ERRORS as error:
        where = f"{address} UDP port {port}"
        raise TransportError(f"cannot listen on {where}: {cause(error)}") from None
    return UdpListener(bound, receive)


async def connect_udp(address: str, port: int) -> UdpChannel:
    try:
        return UdpChannel(await _resolve(address, port))
    except OPENING_ERRORS as error:
        raise TransportError(cause(error)) from None


async def open_sender(own_address: str, address: str, port: int) -> UdpSender:
    """Its datagrams come from `own_address`, for a peer that knows us by it."""

    def attach(opened: socket.socket, where: Any) -> None:
        opened.bind((own_address, 0))
        opened.connect(where)

    try:
        return UdpSender(_first_that_opens(await _resolve(address, port), attach))
    except OPENING_ERRORS as error:
        raise TransportError(cause(error)) from None


async def send_datagram(address: str, port: int, datagram: bytes) -> None:
    """Send one datagram from a port of its own. Whether it arrives cannot be known."""
    channel = await connect_udp(address, port)
    try:
        channel.send(datagram)
    finally:
        channel.close()


async def _resolve(address: str, port: int) -> list[_Candidate]:
    """IPv4 comes first. For a literal address, no resolver thread starts."""
    if not 0 <= port <= 0xFFFF:
        raise ValueError("port must be 0-65535")
    try:
        found = socket.getaddrinfo(
            address, port, type=socket.SOCK_DGRAM, flags=socket.AI_NUMERICHOST
        )
    except socket.gaierror:
        loop = asyncio.get_running_loop()
        found = await loop.getaddrinfo(address, port, type=socket.SOCK_DGRAM)
    return sorted(((family, where) for family, *_, where in found), key=lambda each: each[0])


def _first_that_opens(
    candidates: list[_Candidate], attach: Callable[[socket.socket, Any], None]
) -> socket.socket:
    """Takes candidates off the list as it tries them."""
    while True:
        family, where = candidates.pop(0)
        opened = None
        try:
            opened = socket.socket(family, socket.SOCK_DGRAM)
            opened.setblocking(False)
            attach(opened, where)
        except OSError:
            if opened:
                opened.close()
            if not candidates:
                raise
        else:
            return opened
