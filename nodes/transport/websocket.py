"""WebSockets, through the `websockets` package. Only a run with chargers imports this."""

import ssl
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from logging import CRITICAL, getLogger

from websockets import ConnectionClosed, InvalidStatus, Request, Response, Subprotocol
from websockets import WebSocketException as _Trouble
from websockets.asyncio import client, server
from websockets.asyncio.connection import Connection

from nodes.transport.base import OPENING_ERRORS, TransportError, cause
from nodes.transport.headers import PRODUCT
from nodes.transport.tcp import Listener, reset

_CLOSING_S = 2.0
# All that it would log comes back as an exception, which the caller puts in its own words.
_SILENT = getLogger(f"{__name__}.websockets")
_SILENT.setLevel(CRITICAL)


class WebSocket:
    """Once it has ended, each of its waits is a `TransportError`."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.subprotocol: str = connection.subprotocol or ""
        self.path = connection.request.path if connection.request else ""

    async def receive(self) -> str | bytes:
        with _explaining():
            return await self._connection.recv()

    async def send(self, text: str) -> None:
        with _explaining():
            await self._connection.send(text)

    async def ping(self) -> None:
        """Returns with the pong. The caller times it."""
        with _explaining():
            await (await self._connection.ping())

    async def close(self) -> None:
        """With the closing handshake, if the peer joins in within two seconds."""
        await self._connection.close()

    def abort(self) -> None:
        reset(self._connection.transport)


class _Direct(client.connect):
    def process_redirect(self, exc: Exception) -> Exception:
        """Traffic goes only where the user said."""
        return exc


async def connect(
    url: str,
    subprotocol: str,
    *,
    max_bytes: int,
    headers: Mapping[str, str] | None = None,
    compression: bool = False,
    tls: ssl.SSLContext | None = None,
) -> WebSocket:
    """The caller times it, and sends its own pings. `tls` is used for `wss://` alone."""
    is_secure = url.lower().startswith("wss:")
    with _explaining():
        connection = await _Direct(
            url,
            subprotocols=[Subprotocol(subprotocol)],
            additional_headers=headers,
            compression="deflate" if compression else None,
            user_agent_header=PRODUCT,
            proxy=None,
            open_timeout=None,
            ping_interval=None,
            close_timeout=_CLOSING_S,
            max_size=max_bytes,
            logger=_SILENT,
            ssl=(tls or True) if is_secure else None,
        )
    socket = WebSocket(connection)
    if socket.subprotocol != subprotocol:
        socket.abort()
        raise TransportError(f"the server does not speak {subprotocol}")
    return socket


async def listen(
    address: str,
    port: int,
    subprotocol_at: Callable[[str], str | None],
    serve: Callable[[WebSocket], Awaitable[None]],
    *,
    max_bytes: int,
    handshake_s: float,
) -> Listener:
    """A path without a subprotocol gets 404. It compresses if asked to, and never pings."""

    def admit(connection: server.ServerConnection, request: Request) -> Response | None:
        if subprotocol_at(request.path):
            return None
        return connection.respond(HTTPStatus.NOT_FOUND, "")

    def select(connection: server.ServerConnection, offered: object) -> Subprotocol | None:
        assert connection.request
        assert isinstance(offered, list)
        wanted = subprotocol_at(connection.request.path)
        return next((each for each in offered if each == wanted), None)

    try:
        listening = await server.serve(
            lambda connection: serve(WebSocket(connection)),
            address,
            port,
            process_request=admit,
            select_subprotocol=select,
            server_header=PRODUCT,
            open_timeout=handshake_s,
            ping_interval=None,
            close_timeout=_CLOSING_S,
            max_size=max_bytes,
            logger=_SILENT,
            backlog=4096,
        )
    except OPENING_ERRORS as error:
        raise TransportError(f"cannot listen on {address} port {port}: {cause(error)}") from None
    return Listener(listening.server)


@contextmanager
def _explaining() -> Iterator[None]:
    try:
        yield
    except InvalidStatus as error:
        answer = error.response
        raise TransportError(f"HTTP {answer.status_code} {answer.reason_phrase}") from None
    except ConnectionClosed as error:
        if error.rcvd_then_sent or (error.rcvd and not error.sent):
            raise TransportError(f"connection closed by peer: {error.rcvd}") from None
        raise TransportError(f"connection closed: {error.sent or 'no close frame'}") from None
    except _Trouble as error:
        raise TransportError(str(error)) from None
    except OPENING_ERRORS as error:
        raise TransportError(cause(error)) from None
