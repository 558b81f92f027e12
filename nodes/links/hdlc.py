"""A client's link: HDLC over TCP or a serial port."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from nodes import clock, transport
from nodes.links.base import Endpoint, Link
from nodes.links.patience import goodbye_s
from protocols.dlms import hdlc
from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError
from protocols.dlms.retransmission import RetransmissionTimer

_BITS_PER_OCTET = 10


class HdlcLink(Link):
    """Holds one HDLC connection at a time, since many meters allow no more."""

    def __init__(
        self,
        stream: transport.Stream,
        server: hdlc.Address,
        timer: RetransmissionTimer,
        octet_s: float = 0.0,
    ) -> None:
        self._stream = stream
        self._server = server
        self._timer = timer
        self._octet_s = octet_s
        self._deframer = hdlc.Deframer()
        self._primary: hdlc.Primary | None = None

    @property
    def sees_drops(self) -> bool:
        return isinstance(self._stream, transport.Connection)

    async def send(self, client: int, apdu: bytes) -> None:
        primary = await self._connect(client)
        primary.send(apdu)
        await self._transmit(primary)

    async def receive(self, client: int) -> bytes:
        primary = self._primary
        if primary is None or primary.client != client:
            raise LocalProtocolError(f"client {client} has sent nothing")
        while (apdu := primary.next_apdu()) is None:
            await self._step(primary)
        return apdu

    async def wait_until_dropped(self) -> None:
        if not self.sees_drops:
            await asyncio.Event().wait()
        with suppress(transport.TransportError):
            while True:
                await self._stream.receive()

    async def close(self) -> None:
        patience_s = goodbye_s(self._timer.round_trip_s)
        try:
            with suppress(TimeoutError, transport.TransportError, RemoteProtocolError):
                async with asyncio.timeout(patience_s):
                    await self._disconnect()
        finally:
            self._stream.close()

    def abort(self) -> None:
        self._primary = None
        self._stream.abort()

    async def _connect(self, client: int) -> hdlc.Primary:
        primary = self._primary
        if primary is None or primary.client != client:
            await self._disconnect()
            primary = hdlc.Primary(client, self._server, self._timer, octet_s=self._octet_s)
            self._primary = primary
        await self._step_until(primary, lambda: primary.state is not hdlc.State.CONNECTING)
        if primary.state is not hdlc.State.CONNECTED:
            raise transport.TransportError("the HDLC connection has ended")
        return primary

    async def _disconnect(self) -> None:
        primary, self._primary = self._primary, None
        if primary:
            primary.disconnect()
            await self._step_until(primary, lambda: primary.state is hdlc.State.DISCONNECTED)

    async def _step_until(self, primary: hdlc.Primary, done: Callable[[], bool]) -> None:
        while not done():
            await self._step(primary)

    async def _step(self, primary: hdlc.Primary) -> None:
        """Send what is due, and wait for some bytes or for the timer."""
        if primary.state is hdlc.State.DISCONNECTED:
            raise transport.TransportError("the HDLC connection has ended")
        await self._transmit(primary)
        try:
            async with asyncio.timeout_at(primary.deadline):
                octets = await self._stream.receive()
        except TimeoutError:
            # What has not left yet, or what TCP is still trying to deliver, is not lost.
            if self._stream.backlog:
                self._timer.postpone(clock.monotonic())
        else:
            self._take(primary, octets, clock.monotonic())

    async def _transmit(self, primary: hdlc.Primary) -> None:
        if octets := primary.transmit(clock.monotonic()):
            await self._stream.send(octets)

    def _take(self, primary: hdlc.Primary, octets: bytes, now: float) -> None:
        self._deframer.feed(octets, now)
        try:
            while frame := self._deframer.next_frame():
                primary.receive(frame, now)
        except hdlc.Disconnected as error:
            raise transport.TransportError(str(error)) from None
        if self._deframer.within_frame:
            self._timer.postpone(now)


async def open_hdlc_over_tcp(endpoint: Endpoint, retransmit_s: float) -> Link:
    server, timer = server_of(endpoint), RetransmissionTimer(retransmit_s)
    return HdlcLink(await transport.connect(endpoint.address, endpoint.port), server, timer)


async def open_hdlc_over_serial(endpoint: Endpoint, retransmit_s: float) -> Link:
    server, timer = server_of(endpoint), RetransmissionTimer(retransmit_s)
    port = transport.open_serial(endpoint.address, endpoint.baud)
    return HdlcLink(port, server, timer, _BITS_PER_OCTET / endpoint.baud)


def server_of(endpoint: Endpoint) -> hdlc.Address:
    try:
        return hdlc.Address.of_server(endpoint.logical_device, endpoint.physical_address)
    except LocalProtocolError as error:
        raise transport.TransportError(str(error)) from None
