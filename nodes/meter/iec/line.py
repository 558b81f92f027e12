"""The meter's end of one stream of bytes: a session's times, speeds and hand-over."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from nodes import clock, transport
from nodes.meter.ports.base import Host
from nodes.meter.ports.lines import HdlcLine
from protocols.iec62056_21.characters import BINARY_FRAMING, TEXT_FRAMING, with_parity
from protocols.iec62056_21.deframer import Deframer
from protocols.iec62056_21.messages import Message, Noise, OptionSelect
from protocols.iec62056_21.mode_e import HandOver
from protocols.iec62056_21.server import Application, Server
from protocols.iec62056_21.session import LAPSE_S, LONGEST_REACTION_S, REACTION_S, SWITCH_S, Phase

MAX_COMMAND = 132 * 1024
"""In bytes. The longest value of a data object fits, in hex."""


class IecLine:
    """Only a serial port has speeds, and pauses before its answers."""

    def __init__(self, application: Application, host: Host) -> None:
        self._host = host
        self._server = Server(application)
        self._deframer = Deframer(MAX_COMMAND)
        self._heard_at = clock.monotonic()

    async def serve(self, stream: transport.Stream, heard: Callable[[], None]) -> None:
        port = stream if isinstance(stream, transport.SerialPort) else None
        while True:
            await self._follow(port)
            # A stray STX must not swallow the dialect's lines.
            self._deframer.one_line = self._server.phase is not Phase.PROGRAMMING
            if self._server.phase is Phase.HDLC:
                await self._hand_over(stream, heard)
            elif message := self._deframer.next_message():
                await self._answer(stream, port, message, heard)
            else:
                await self._listen(stream, port)
            # What came in a heap must not keep other connections waiting.
            await asyncio.sleep(0)

    async def _listen(self, stream: transport.Stream, port: transport.SerialPort | None) -> None:
        phase = self._server.phase
        # After a readout, a serial line keeps its speed just long enough for a NAK.
        patience_s = LONGEST_REACTION_S if port and phase is Phase.READOUT else LAPSE_S
        lapses = phase is Phase.PROGRAMMING or (port and phase is Phase.READOUT)
        try:
            async with asyncio.timeout_at(self._heard_at + patience_s if lapses else None):
                self._deframer.feed(await stream.receive())
        except TimeoutError:
            self._server.restart()

    async def _answer(
        self,
        stream: transport.Stream,
        port: transport.SerialPort | None,
        message: Message,
        heard: Callable[[], None],
    ) -> None:
        if answer := self._server.receive(message):
            self._host.model.commit()
            if port and isinstance(message, OptionSelect):
                await self._follow(port)
                await asyncio.sleep(SWITCH_S)
            elif port:
                await asyncio.sleep(REACTION_S)
            await stream.send(with_parity(answer) if self._deframer.parity else answer)
            if port:
                await port.drain()
        if not isinstance(message, Noise):
            self._heard_at = clock.monotonic()
            heard()

    async def _follow(self, port: transport.SerialPort | None) -> None:
        if port:
            framing = BINARY_FRAMING if self._server.phase is Phase.HDLC else TEXT_FRAMING
            if (settings := transport.LineSettings(self._server.baud, framing)) != port.settings:
                await port.configure(settings)

    async def _hand_over(self, stream: transport.Stream, heard: Callable[[], None]) -> None:
        lent = _Lent(stream, self._deframer.rest())
        with suppress(_Returned):
            await HdlcLine(self._host).serve(lent, heard)
        self._server.restart()
        self._deframer.feed(lent.hand_over.sign_on)


class _Returned(Exception):
    pass


class _Lent:
    """A stream that HDLC has until it disconnects, falls silent, or a reader signs on anew."""

    def __init__(self, stream: transport.Stream, first: bytes) -> None:
        self.hand_over = HandOver()
        self.close, self.abort = stream.close, stream.abort
        self._stream = stream
        self._first = first

    @property
    def backlog(self) -> int:
        return self._stream.backlog

    async def receive(self) -> bytes:
        if self.hand_over.is_over:
            raise _Returned
        octets, self._first = self._first, b""
        try:
            async with asyncio.timeout(LAPSE_S):
                octets = octets or await self._stream.receive()
        except TimeoutError:
            raise _Returned from None
        self.hand_over.from_reader(octets, clock.monotonic())
        if self.hand_over.is_over:
            raise _Returned
        return octets

    async def send(self, octets: bytes) -> None:
        self.hand_over.from_meter(octets, clock.monotonic())
        await self._stream.send(octets)
