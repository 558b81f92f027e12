"""A meter's C12.22 ports: a line for each TCP connection, or one UDP port."""

import asyncio
from collections.abc import Callable

from nodes import clock, transport
from nodes.meter.ports import Host
from nodes.meter.ports.datagram_port import DatagramPort
from protocols.c12.access import Tables
from protocols.c12.c1222 import ber
from protocols.c12.c1222.message import MAX_DATAGRAM
from protocols.c12.c1222.server import Server, Settings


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


class C1222UdpPort(DatagramPort):
    def __init__(self, host: Host, tables: Tables, settings: Settings) -> None:
        super().__init__(host)
        self._server = Server(tables, settings, MAX_DATAGRAM)

    def go_dark(self) -> None:
        super().go_dark()
        self._server.sessions.clear()

    def _answers(self, datagram: bytes, peer: transport.Peer) -> list[bytes]:
        response = self._server.respond(datagram, clock.monotonic(), peer)
        return [response] if response else []
