"""Follows one HTTP connection that carries firmware or diagnostics."""

from collections.abc import Iterable

import h11

from meternet.decode.ocpp import wording
from meternet.decode.ocpp.deframer import Unread
from meternet.decode.ocpp.http import HttpStream, Message
from meternet.decode.packets import Packet
from meternet.decode.reading import Context, Reader
from meternet.decode.tally import HTTP

NAME = "http"


class Transfers(Reader):
    def __init__(self, context: Context) -> None:
        self._context = context
        self._streams: list[HttpStream] = []

    @property
    def held(self) -> int:
        return sum(stream.held for stream in self._streams)

    def feed(self, packet: Packet, side: int, octets: bytes) -> None:
        if not self._streams:
            client = 1 - side if octets.startswith(b"HTTP/") else side
            self._streams = [
                HttpStream(self._context.tally, HTTP, of_requests=each == client, has_files=True)
                for each in (0, 1)
            ]
        self._take(packet, side, self._streams[side].feed(octets))

    def skip(self, packet: Packet, side: int, size: int) -> None:
        self._take(packet, side, self._streams[side].skip(size))

    def _take(self, packet: Packet, side: int, events: Iterable[Message | Unread]) -> None:
        for event in events:
            if isinstance(event, Unread):
                self._context.cannot_read(packet, NAME, event.why)
                continue
            if isinstance(event.head, h11.Request):
                self._streams[1 - side].method = event.head.method
            said = wording.of_transfer(event)
            self._context.tell(packet, NAME, said.kind, said.text, *said.marks, **said.details)
