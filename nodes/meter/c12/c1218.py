"""A meter's C12.18 line, on a serial port or a TCP connection."""

import asyncio
import logging
import math
from collections.abc import Callable

from nodes import clock, transport
from nodes.messages import MeterConfig
from protocols.c12.access import Tables
from protocols.c12.c1218.link import Timers
from protocols.c12.c1218.server import Server

log = logging.getLogger(__name__)

_PATIENCE_S = 30.0


def timers_of(config: MeterConfig) -> Timers:
    """TCP stalls where a cable would lose, so there the timers are only a last resort.

    All repeats of a packet fit in the connection's own time-out, which stands for the idle one.
    """
    if config.transport == "serial":
        return Timers()
    idle_s = config.inactivity_timeout_s
    patience_s = _PATIENCE_S if idle_s is None else idle_s / 6
    return Timers(min(2.0, patience_s), patience_s, patience_s, math.inf)


class C1218Line:
    def __init__(self, config: MeterConfig, tables: Tables, password: bytes | None) -> None:
        self._timers = timers_of(config)
        baud = config.baud if config.transport == "serial" else None
        self._server = Server(tables, password, self._timers, baud)
        self._baud: int | None = None

    async def serve(self, stream: transport.Stream, heard: Callable[[], None]) -> None:
        server, link = self._server, self._server.link
        while True:
            now, advanced_at = clock.monotonic(), link.advanced_at
            octets = server.step(now)
            if link.advanced_at > advanced_at or now < server.waits_until:
                heard()
            await self._follow_baud(stream)
            if octets:
                await stream.send(octets)
            else:
                await self._listen(stream, now)
            # What came in a heap must not keep other connections waiting.
            await asyncio.sleep(0)

    async def _listen(self, stream: transport.Stream, now: float) -> None:
        deadline = self._server.deadline
        if now < self._server.waits_until:  # Wake to tell the port that the client still counts.
            deadline = min(deadline, now + self._timers.acknowledgement_s)
        try:
            async with asyncio.timeout_at(deadline if deadline < math.inf else None):
                self._server.link.feed(await stream.receive(), clock.monotonic())
        except TimeoutError:
            if stream.backlog:
                self._server.link.postpone(clock.monotonic())

    async def _follow_baud(self, stream: transport.Stream) -> None:
        baud = self._server.link.terms.baud
        if baud and baud != self._baud and isinstance(stream, transport.SerialPort):
            self._baud = baud
            try:
                await stream.configure(transport.LineSettings(baud, "8N1"))
            except transport.TransportError as error:
                log.warning("cannot change to %d baud: %s", baud, error)
