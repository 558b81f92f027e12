"""The connection to the central system: making it, watching it, and making it again."""

from __future__ import annotations

import asyncio
import ssl
from functools import lru_cache
from itertools import count
from typing import TYPE_CHECKING
from urllib.parse import quote, urlsplit

from nodes.charger.outbox import Message
from nodes.ocpp_session import Declined, OcppSession, Unanswered
from nodes.transport import TransportError, websocket
from nodes.transport.base import cause
from nodes.transport.headers import basic_authorization
from protocols.ocpp.errors import Fault
from protocols.ocpp.frames import MAX_MESSAGE_BYTES, Payload
from protocols.ocpp.versions import SUBPROTOCOLS

if TYPE_CHECKING:
    from nodes.charger.station import Station

FIRST_PAUSE_S = 1.0
LONGEST_PAUSE_S = 30.0


class Uplink:
    """`trouble` is why it has no connection, if that is known. While it `is_held_closed`, it
    makes none."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._session: OcppSession | None = None
        self.ping_s = self._failures = 0
        self.trouble = ""
        self.is_held_closed = self._has_tried = False

    @property
    def is_connected(self) -> bool:
        return self._session is not None

    @property
    def is_trying(self) -> bool:
        return "uplink" in self._station.chores and not self._session

    @property
    def is_on_first_try(self) -> bool:
        return self.is_trying and not self._has_tried

    def open(self) -> None:
        """Connect, and do so again whenever the connection is lost."""
        self.drop()
        self._failures, self._has_tried = 0, False
        if not self.is_held_closed:
            self._station.chores.spawn("uplink", self._stay_connected())

    def reopen(self) -> None:
        self.is_held_closed = False
        if not self.is_on_first_try:
            self.open()

    async def close(self) -> None:
        """With the closing handshake."""
        session = self._session
        self.drop(aborts=False)
        if session:
            try:
                await session.socket.close()
            finally:
                session.socket.abort()

    def drop(self, *, aborts: bool = True) -> None:
        """End the connection at once, and make no other."""
        self._station.chores.cancel("uplink")
        self._hang_up(aborts=aborts)

    def abort(self, why: str) -> None:
        """End a connection that seems dead. Another follows."""
        if self._session:
            self.trouble = why
            self._hang_up()

    async def call(self, message: Message) -> Payload:
        """Raises `Declined`; or `Unanswered` or `TransportError`, and then it is offline."""
        session = self._session
        if not session:
            raise TransportError("not connected")
        try:
            answer = await session.call(*message, self._station.config.response_timeout_s)
        except Fault as fault:
            raise Declined(f"{message.action} would break its schema: {fault}") from None
        except (Unanswered, TransportError) as error:
            if session is self._session:
                self.abort(str(error))
            raise
        self._failures = 0
        return answer

    def tls_for(self, url: str) -> ssl.SSLContext | None:
        """Raises `TransportError`."""
        config = self._station.config
        if not url.lower().startswith(("wss:", "https:")):
            return None
        return _tls(config.authorities, config.station.uplink.verifies_certificate)

    def schedule_ping(self) -> None:
        station = self._station
        station.chores.cancel("ping")
        self.ping_s = station.settings.number("WebSocketPingInterval")
        if self._session and self.ping_s:
            station.chores.after("ping", self.ping_s, self._begin_ping, self._session)

    def _begin_ping(self, session: OcppSession) -> None:
        self._station.chores.spawn("pong", self._ping(session))

    async def _ping(self, session: OcppSession) -> None:
        timeout_s = self._station.config.response_timeout_s
        try:
            async with asyncio.timeout(timeout_s):
                await session.socket.ping()
        except TimeoutError:
            self.abort(f"no pong within {timeout_s:g} s")
        except TransportError:
            pass  # The session sees the same.
        else:
            self.schedule_ping()

    async def _stay_connected(self) -> None:
        station = self._station
        for attempt in count():
            try:
                socket = await self._connect()
            except TransportError as error:
                self._has_tried = True
                if str(error) != self.trouble:
                    self.trouble = str(error)
                    station.warn(f"cannot connect: {error}")
            else:
                await self._serve(socket)
            limit = station.spec.uplink.reconnect_retries
            if limit is not None and self._failures >= limit:
                station.warn(f"stays offline after {limit} retries")
                return
            await asyncio.sleep(self._pause_s(attempt))
            self._failures += 1

    def _pause_s(self, attempt: int) -> float:
        station = self._station
        jitter = station.random(f"back-off/{attempt}").random()
        if station.spec.uplink.backs_off_exponentially:
            longest_s = min(FIRST_PAUSE_S * (1 << min(self._failures, 16)), LONGEST_PAUSE_S)
            return longest_s * (1 - jitter / 2)
        return max(station.settings.number("ConnectionTimeOut"), FIRST_PAUSE_S) * (1 + jitter / 5)

    async def _connect(self) -> websocket.WebSocket:
        station, spec = self._station, self._station.spec
        headers = dict(spec.uplink.headers)
        if spec.uplink.password is not None:
            user = spec.uplink.user or spec.id
            headers["Authorization"] = basic_authorization(user, spec.uplink.password)
        timeout_s = spec.uplink.handshake_timeout_s or station.config.response_timeout_s
        try:
            parts = urlsplit(station.settings.url)
            url = parts._replace(path=f"{parts.path.rstrip('/')}/{quote(spec.id, '')}").geturl()
            async with asyncio.timeout(timeout_s):
                return await websocket.connect(
                    url,
                    SUBPROTOCOLS[spec.version],
                    max_bytes=MAX_MESSAGE_BYTES,
                    headers=headers,
                    compression=spec.uplink.compression,
                    tls=self.tls_for(url),
                )
        except ValueError as error:
            raise TransportError(cause(error)) from None
        except TimeoutError:
            raise TransportError(f"no handshake within {timeout_s:g} s") from None

    async def _serve(self, socket: websocket.WebSocket) -> None:
        station, spec = self._station, self._station.spec
        session = self._session = OcppSession(
            socket, spec.version, spec.id, station.obey, strict=spec.strict, observe=station.observe
        )
        self.trouble, self._has_tried = "", True
        station.note("connected")
        self.schedule_ping()
        station.registration.connected()
        ended = await session.run()
        self.trouble = self.trouble or str(ended)
        station.warn(f"offline: {self.trouble}")
        self._hang_up()

    def _hang_up(self, *, aborts: bool = True) -> None:
        session, self._session = self._session, None
        if session:
            if aborts:
                session.socket.abort()
            for chore in ("ping", "pong"):
                self._station.chores.cancel(chore)
            self._station.outbox.hang_up()
            self._station.registration.hang_up()


@lru_cache(maxsize=4)
def _tls(authorities: str | None, verifies: bool) -> ssl.SSLContext:
    """Shared, since the system's certificates take far more memory than a station."""
    context = ssl.create_default_context()
    if not verifies:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    try:
        if authorities:
            context.load_verify_locations(cadata=authorities)
    except (ssl.SSLError, TypeError):
        raise TransportError("the authorities are not certificates in PEM") from None
    return context
