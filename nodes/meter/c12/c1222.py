"""A meter's C12.22 ports: a line for each TCP connection, or one UDP port."""

import asyncio
import logging
from collections.abc import Callable

from nodes import clock, transport
from nodes.meter.ports import Host, Port
from protocols.c12.access import Tables
from protocols.c12.c1222 import ber
from protocols.c12.c1222.message import MAX_DATAGRAM
from protocols.c12.c1222.server import Server, Settings
from protocols.dlms.errors import RemoteProtocolError

log = logging.getLogger(__name__)


class C1222Line:
    def __init__(self, tables: Tables, settings: Settings) -> None:
        self._server = Server(tables, settings, ber.MAX_SIZE)

    async def serve(self, stream: transport.Stream, heard: Callable[[], None]) -> None:
        buffer = bytearray()
        while True:
            while (message := ber.take_message(buffer)) is None:
                buffer += await stream.receive()
            response = self._server.respond(message, clock.monotonic())
            heard()
            if response:
                await stream.send(response)
            # What came in a heap must not keep other connections waiting.
            await asyncio.sleep(0)


class C1222UdpPort(Port):
    def __init__(self, host: Host, tables: Tables, settings: Settings) -> None:
        super().__init__(host)
        self._server = Server(tables, settings, MAX_DATAGRAM)
        self._listener: transport.UdpListener | None = None

    async def open(self) -> None:
        address = self._host.config.identity.address
        self._listener = await transport.listen_udp(address, self.number, self._receive)
        self.number = self._listener.port

    def go_dark(self) -> None:
        if self._listener:
            self._listener.close()
            self._listener = None
        self._server.sessions.clear()

    def _receive(self, datagram: bytes, peer: transport.Peer) -> None:
        try:
            response = self._server.respond(datagram, clock.monotonic(), peer)
        except RemoteProtocolError as error:
            log.warning("discarding a datagram from %s: %s", peer, error)
        except Exception as error:
            self._host.fail(error)
        else:
            if response and self._listener:
                self._listener.send(response, peer)
