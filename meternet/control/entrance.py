"""Accepts connections, bounds their number and their idleness, and ends them."""

import asyncio
import os
import socket
from collections.abc import Sequence
from contextlib import suppress
from http import HTTPStatus
from typing import Any, cast

from aiohttp import web
from aiohttp.http import HttpProcessingError

from meternet.control import limits, wire
from meternet.control.routes import Routes, refuse
from meternet.control.wire import Refusal
from meternet.live.address import peer_of

_UNSENT_BYTES = 16_384
_CLIENTS_FAULTS = (HttpProcessingError, web.RequestPayloadError, ConnectionError)


class Entrance:
    """The port, or the owner's socket."""

    def __init__(self, listeners: Sequence[socket.socket], routes: Routes) -> None:
        self._loop = asyncio.get_running_loop()
        self.routes = routes
        self._web = web.Server(routes.respond, handler_cancellation=True)
        self._transports: set[asyncio.Transport] = set()
        self._refusals: set[asyncio.Task[None]] = set()
        self._accepting = [asyncio.create_task(self._accept(each)) for each in listeners]

    async def close(self) -> None:
        tasks = [*self._accepting, *self._refusals]
        for task in tasks:
            task.cancel()
        try:
            await asyncio.wait(tasks)
            with suppress(TimeoutError):
                async with asyncio.timeout(limits.FAREWELL_S):
                    await self.routes.end()
                    self._web.pre_shutdown()
                    await self._web.shutdown()
        finally:
            for transport in list(self._transports):
                transport.abort()
        await asyncio.sleep(0)  # An aborted transport closes its socket on the next turn.

    async def _accept(self, listener: socket.socket) -> None:
        listener.setblocking(False)
        while True:
            try:
                await self._until_readable(listener)
                await self._receive(listener.accept()[0])
            except OSError:  # Out of files, say. Those who wait stay in the backlog.
                await asyncio.sleep(0.1)

    async def _until_readable(self, listener: socket.socket) -> None:
        """asyncio's `sock_accept` logs an error if it is cancelled just as a client comes."""
        readable = asyncio.Event()
        self._loop.add_reader(listener, readable.set)
        try:
            await readable.wait()
        finally:
            self._loop.remove_reader(listener)

    async def _receive(self, client: socket.socket) -> None:
        refusal = self._refusal(client)
        if refusal is None:
            if client.family != socket.AF_UNIX:
                # Or the kernel would keep megabytes of old news for a slow viewer.
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _UNSENT_BYTES)
            await self._loop.connect_accepted_socket(
                lambda: _Connection(self._web, self._transports), client
            )
            return
        if len(self._refusals) < limits.CONNECTIONS:
            task = asyncio.create_task(_turn_away(client, refusal))
            self._refusals.add(task)
            task.add_done_callback(self._refusals.discard)
            task.add_done_callback(lambda _: client.close())
        else:
            client.close()
        await asyncio.sleep(0)

    def _refusal(self, client: socket.socket) -> Refusal | None:
        if self.routes.for_owner and peer_of(client).uid != os.geteuid():
            return Refusal(HTTPStatus.FORBIDDEN, "this socket serves only the user who started it")
        if len(self._transports) >= limits.CONNECTIONS:
            cause = f"{limits.CONNECTIONS} connections are open already; try later"
            return Refusal(HTTPStatus.SERVICE_UNAVAILABLE, cause)
        return None


class _Connection(web.RequestHandler):
    """aiohttp's, but it drops a client that takes nothing, and logs none of a client's faults."""

    def __init__(self, server: web.Server, transports: set[asyncio.Transport]) -> None:
        super().__init__(
            server,
            loop=asyncio.get_running_loop(),
            keepalive_timeout=limits.PATIENCE_S,
            auto_decompress=False,
            access_log=None,  # type: ignore[arg-type]
        )
        self._transports = transports
        self._giving_up: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._own = cast(asyncio.Transport, transport)
        self._own.set_write_buffer_limits(0)
        self._transports.add(self._own)
        super().connection_made(transport)

    def connection_lost(self, exc: BaseException | None) -> None:
        self._transports.discard(self._own)
        if self._giving_up:
            self._giving_up.cancel()
        super().connection_lost(exc)

    async def start(self) -> None:
        try:
            await super().start()
        except ValueError as error:  # aiohttp would leave the connection open and unserved.
            self._own.write(_as_http(_not_http(f"its URL cannot be read: {error}")))
            self.force_close()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._giving_up = self._loop.call_later(limits.PATIENCE_S, self._own.abort)

    def resume_writing(self) -> None:
        if self._giving_up:
            self._giving_up.cancel()
        super().resume_writing()

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        if not isinstance(exc, HttpProcessingError):
            return super().handle_error(request, status, exc, message)
        return refuse(_not_http(exc.message))

    def log_exception(self, *args: Any, **kw: Any) -> None:
        if not isinstance(kw.get("exc_info"), _CLIENTS_FAULTS):
            super().log_exception(*args, **kw)


async def _turn_away(client: socket.socket, refusal: Refusal) -> None:
    """Nothing that it sends is parsed. It is read, as closing on unread bytes resets the client."""
    loop = asyncio.get_running_loop()
    with suppress(OSError):
        async with asyncio.timeout(limits.PATIENCE_S):
            await loop.sock_recv(client, 65_536)  # An answer before its request upsets a client.
            await loop.sock_sendall(client, _as_http(refusal))
            while await loop.sock_recv(client, 65_536):
                await asyncio.sleep(0)


def _not_http(fault: str) -> Refusal:
    first_line = fault.partition("\n")[0][:120].rstrip(":")
    return Refusal(HTTPStatus.BAD_REQUEST, f"the request is not valid HTTP: {first_line}")


def _as_http(refusal: Refusal) -> bytes:
    """For where aiohttp has no request to respond to."""
    body = wire.encode(wire.failure(refusal))
    head = (
        f"HTTP/1.1 {refusal.status.value} {refusal.status.phrase}\r\nConnection: close\r\n"
        f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
    )
    return head.encode() + body
