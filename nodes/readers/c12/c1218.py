"""A client's C12.18 session, through an optical probe or over TCP."""

import asyncio
import math
from contextlib import suppress
from dataclasses import replace

from nodes import clock, transport
from nodes.hes.errors import Failure, Garbled, Unanswered
from nodes.messages import Target
from nodes.readers.base import Options
from nodes.readers.c12.psem_session import PROGRESS_BYTES, PsemSession, wrong_password
from protocols.c12 import psem
from protocols.c12.access import Code, Refusal
from protocols.c12.c1218.link import BAUD_CODES, BAUDS, USUAL_BAUD, Link, Terms, Timers, Undelivered
from protocols.c12.c1218.packet import MAX_MESSAGE, MAX_PACKETS, PACKET_SIZES
from protocols.dlms.errors import RemoteProtocolError

_SERIAL_PACKET_SIZE = 1024
"""Over TCP each packet costs a round trip, so the largest is best. On a wire, repeats cost."""
_SERIAL_BAUDS = (19200, USUAL_BAUD)
_MOST_STEPS = 2 * MAX_PACKETS + MAX_MESSAGE // PROGRESS_BYTES
"""How often one exchange may start its wait afresh. A meter could begin a message for ever."""


def timers_over_tcp(timeout_s: float) -> Timers:
    """TCP repeats what is lost, so silence is no reason to. A NAK leaves time for its repeat."""
    return Timers(timeout_s * 2 / 3, timeout_s * 2 / 3, acknowledgement_s=math.inf)


class C1218Session(PsemSession):
    """`timeout_s` limits the wait for each packet. A `baud` among the options stays."""

    def __init__(self, target: Target, timeout_s: float, options: Options) -> None:
        super().__init__(target, timeout_s, options)
        self._is_serial = target.transport == "serial"
        self._stream: transport.Stream | None = None
        self._link = self._new_link()

    @property
    def largest_read(self) -> int:
        return min(self._link.terms.largest_message - psem.READ_OVERHEAD, psem.MAX_COUNT)

    @property
    def largest_write(self) -> int:
        return min(self._link.terms.largest_message - psem.WRITE_OVERHEAD, psem.MAX_COUNT)

    async def open(self) -> None:
        try:
            await self._open()
        except Unanswered:
            if not (self._is_serial and self._link.advanced_at > -math.inf):
                raise
            # It acknowledged and kept silent, as for a duplicate of an earlier client's packet.
            await self._open(toggle=True)

    async def _open(self, toggle: bool = False) -> None:
        async with self._connecting():
            self._link = self._new_link()
            self._link.toggle = toggle
            if baud := self._link.terms.baud:
                self._stream = transport.open_serial(self.target.address, baud)
            else:
                self._stream = await transport.connect(self.target.address, self.target.port)
        try:
            await self._identify()
            await self._negotiate()
            await self._log_on()
        except Failure:
            await self.close()
            raise
        except BaseException:
            self.abort()
            raise

    @property
    def _has_session(self) -> bool:
        return self._stream is not None

    def _hang_up(self, *, in_order: bool) -> None:
        stream, self._stream = self._stream, None
        if stream:
            (stream.close if in_order else stream.abort)()

    def _new_link(self) -> Link:
        if self._is_serial:
            return Link(Timers(), Terms(baud=self.options.baud or USUAL_BAUD))
        return Link(timers_over_tcp(self.timeout_s), Terms())

    async def _identify(self) -> None:
        try:
            try:
                await self._ask(psem.Identify())
            except Refusal as refusal:
                if refusal.code is not Code.ISSS:
                    raise
                await self._ask(psem.Terminate())  # An earlier client has left its session open.
                await self._ask(psem.Identify())
        except Refusal as refusal:
            raise Failure(f"identify refused: {refusal}") from None

    async def _negotiate(self) -> None:
        request = psem.Negotiate(PACKET_SIZES[-1], MAX_PACKETS)
        if self._is_serial:
            bauds = (self.options.baud,) if self.options.baud else _SERIAL_BAUDS
            codes = tuple(BAUD_CODES[baud] for baud in bauds if baud in BAUD_CODES)
            request = psem.Negotiate(_SERIAL_PACKET_SIZE, MAX_PACKETS, codes)
        try:
            granted = await self._ask(request)
        except Refusal:
            return  # The service is optional, and the defaults serve.
        assert isinstance(granted, psem.Negotiated)
        if granted.packet_size < PACKET_SIZES[0] or not granted.packets:
            sizes = f"{granted.packets} packets of {granted.packet_size} bytes"
            raise Garbled(f"bad answer to negotiate: it grants {sizes}")
        size = min(granted.packet_size, request.packet_size)
        terms = replace(self._link.terms, packet_size=size, packets=granted.packets)
        baud = BAUDS.get(granted.baud_code or 0, terms.baud)
        if baud and baud != terms.baud and isinstance(self._stream, transport.SerialPort):
            terms = replace(terms, baud=baud)
            with self._explained("negotiate"):
                await self._stream.configure(transport.LineSettings(baud, "8N1"))
        self._link.agree(terms)

    async def _log_on(self) -> None:
        try:
            await self._ask(psem.Logon(*self._user))
        except Refusal as refusal:
            raise Failure(f"logon refused: {refusal}") from None
        try:
            if self._password is not None:
                await self._ask(psem.Security(self._password))
        except Refusal as refusal:
            raise wrong_password(refusal.code) from None

    async def _exchange(self, request: psem.Request) -> bytes:
        if (stream := self._stream) is None:
            raise transport.TransportError("the connection is closed")
        link, sent_at = self._link, clock.monotonic()
        link.send(request.encode())
        try:
            await stream.send(link.transmit(sent_at))
            response = await self._response(stream)
        except (TimeoutError, Undelivered) as error:
            if link.last_damage:
                raise RemoteProtocolError(link.last_damage) from None
            if isinstance(error, Undelivered) and error.is_silent:
                raise TimeoutError(str(error)) from None
            raise
        self.fastest_s = min(self.fastest_s, clock.monotonic() - sent_at)
        return response

    async def _response(self, stream: transport.Stream) -> bytes:
        link, steps = self._link, 0
        patience_s = self.timeout_s + link.terms.duration_s(link.terms.packet_size)
        async with asyncio.timeout(patience_s) as limit:
            while True:
                advanced_at, arrived = link.advanced_at, link.arrived // PROGRESS_BYTES
                await self._listen(stream)
                response = link.next_message(now := clock.monotonic())
                await stream.send(link.transmit(now))
                if response is not None:
                    return response
                grows = link.arrived // PROGRESS_BYTES > arrived and not link.last_damage
                if (grows or link.advanced_at > advanced_at) and steps < _MOST_STEPS:
                    steps += 1
                    limit.reschedule(now + patience_s)

    async def _listen(self, stream: transport.Stream) -> None:
        await asyncio.sleep(0)  # Lets the time-out fire, however fast the meter sends.
        deadline = self._link.deadline
        with suppress(TimeoutError):
            async with asyncio.timeout_at(deadline if deadline < math.inf else None):
                self._link.feed(await stream.receive(), clock.monotonic())
