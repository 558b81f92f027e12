"""A meter's TCP port."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial

from nodes import transport
from nodes.meter.ports.base import MAX_CONNECTIONS, Conversation, Host, Port
from nodes.meter.ports.roster import Roster
from protocols.dlms.errors import RemoteProtocolError

log = logging.getLogger(__name__)


class TcpPort(Port):
    """Only a whole frame is a sign of life, and none is read while an answer cannot be sent."""

    def __init__(self, host: Host, new_line: Callable[[Host], Conversation]) -> None:
        super().__init__(host)
        self.connections: dict[transport.Connection, asyncio.Task[None]] = {}
        self._new_line = new_line
        self._listener: transport.Listener | None = None
        self._roster: Roster[transport.Connection] = Roster(
            "connections", MAX_CONNECTIONS, host.config.inactivity_timeout_s, self._drop
        )

    async def open(self) -> None:
        address = self._host.config.identity.address
        self._listener = await transport.listen(address, self.number, self._accept)
        self.number = self._listener.port

    def go_dark(self) -> None:
        if self._listener:
            self._listener.close()
            self._listener = None
        self._roster.dismiss_all()

    def _accept(self, connection: transport.Connection) -> None:
        if self._listener is None:
            connection.abort()
            return
        self.connections[connection] = self._host.spawn(self._serve(connection))
        self._roster.heard(connection)

    async def _serve(self, connection: transport.Connection) -> None:
        try:
            heard = partial(self._roster.heard, connection)
            await self._new_line(self._host).serve(connection, heard)
        except transport.TransportError as error:
            log.debug("the connection from %s ended: %s", connection.peer, error)
        except RemoteProtocolError as error:
            log.warning("closing the connection from %s: %s", connection.peer, error)
        finally:
            self._roster.remove(connection)
            self.connections.pop(connection, None)
            connection.close()

    def _drop(self, connection: transport.Connection) -> None:
        self.connections.pop(connection).cancel()
        connection.close()
