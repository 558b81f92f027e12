"""A client's link: the wrapper over UDP."""

import asyncio
import logging

from nodes import clock, transport
from nodes.links.base import Endpoint, Link
from protocols.dlms.datagrams import NoAnswer, Requester
from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.retransmission import RetransmissionTimer
from protocols.dlms.wrapper import Frame

log = logging.getLogger(__name__)


class UdpLink(Link):
    def __init__(
        self, channel: transport.UdpChannel, logical_device: int, timer: RetransmissionTimer
    ) -> None:
        self._channel = channel
        self._logical_device = logical_device
        self._requester = Requester(timer)

    @property
    def sees_drops(self) -> bool:
        return False

    async def send(self, client: int, apdu: bytes) -> None:
        self._requester.send(apdu, clock.monotonic())
        self._transmit(client)

    async def receive(self, client: int) -> bytes:
        while (apdu := self._requester.next_apdu()) is None:
            try:
                async with asyncio.timeout_at(self._requester.deadline):
                    datagram = await self._channel.receive()
            except TimeoutError:
                pass
            else:
                self._take(client, datagram)
            self._transmit(client)
        return apdu

    async def wait_until_dropped(self) -> None:
        await asyncio.Event().wait()

    async def close(self) -> None:
        self._channel.close()

    def abort(self) -> None:
        self._channel.close()

    def _transmit(self, client: int) -> None:
        try:
            apdu = self._requester.transmit(clock.monotonic())
        except NoAnswer as error:
            raise transport.TransportError(str(error)) from None
        if apdu is not None:
            self._channel.send(Frame(client, self._logical_device, apdu).encode())

    def _take(self, client: int, datagram: bytes) -> None:
        try:
            frame = Frame.decode(datagram)
        except RemoteProtocolError as error:
            log.debug("a datagram is discarded: %s", error)
            return
        # The client that used the link before may still get copies of its answers.
        if (frame.source, frame.destination) == (self._logical_device, client):
            self._requester.receive(frame.apdu, clock.monotonic())


async def open_udp(endpoint: Endpoint, retransmit_s: float) -> Link:
    timer = RetransmissionTimer(retransmit_s)
    channel = await transport.connect_udp(endpoint.address, endpoint.port)
    return UdpLink(channel, endpoint.logical_device, timer)
