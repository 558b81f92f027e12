"""How a C12.22 request gets its answer: on a TCP connection, or in datagrams that may be lost."""

import asyncio
from contextlib import suppress
from typing import Protocol

from nodes import clock, transport
from nodes.links.patience import first_retransmission_s
from nodes.readers.c12.psem_session import PROGRESS_BYTES
from protocols.c12.c1222 import ber
from protocols.c12.c1222.client import Client, Stale
from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.retransmission import RetransmissionTimer


class Carrier(Protocol):
    async def ask(self, client: Client, request: bytes) -> list[bytes]:
        """The responses in the answer to the client's last request."""

    def end(self, *, in_order: bool) -> None: ...


class TcpCarrier:
    def __init__(self, connection: transport.Connection, timeout_s: float) -> None:
        self._connection, self._timeout_s = connection, timeout_s
        self._buffer = bytearray()

    async def ask(self, client: Client, request: bytes) -> list[bytes]:
        buffer = self._buffer
        async with asyncio.timeout(self._timeout_s) as limit:
            await self._connection.send(request)
            while (answer := ber.take_message(buffer)) is None:
                arrived = len(buffer) // PROGRESS_BYTES
                buffer += await self._connection.receive()
                if len(buffer) // PROGRESS_BYTES > arrived:
                    limit.reschedule(clock.monotonic() + self._timeout_s)
        return client.responses(answer)

    def end(self, *, in_order: bool) -> None:
        (self._connection.close if in_order else self._connection.abort)()


class UdpCarrier:
    """Anybody can send a datagram, so a bad one is passed over, and told only if no good comes."""

    def __init__(self, channel: transport.UdpChannel, timeout_s: float) -> None:
        self._channel, self._timeout_s = channel, timeout_s
        self._timer = RetransmissionTimer(first_retransmission_s(timeout_s))

    async def ask(self, client: Client, request: bytes) -> list[bytes]:
        self._channel.send(request)
        self._timer.sent(clock.monotonic())
        fault: Exception = TimeoutError()
        with suppress(TimeoutError):
            async with asyncio.timeout(self._timeout_s):
                while True:
                    try:
                        responses = client.responses(await self._receive(request))
                    except Stale:
                        self._timer.answered_again(clock.monotonic())
                    except RemoteProtocolError as error:
                        fault = error
                    else:
                        self._timer.answered(clock.monotonic())
                        return responses
        raise fault

    def end(self, *, in_order: bool) -> None:
        self._channel.close()

    async def _receive(self, request: bytes) -> bytes:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout_at(self._timer.deadline):
                    return await self._channel.receive()
            self._channel.send(request)
            self._timer.sent_again(clock.monotonic())
