"""A client's link: the wrapper over TCP."""

from contextlib import suppress

from nodes import transport
from nodes.links.base import Endpoint, Link
from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.wrapper import Deframer, Frame


class TcpLink(Link):
    def __init__(self, connection: transport.Connection, logical_device: int) -> None:
        self._connection = connection
        self._logical_device = logical_device
        self._deframer = Deframer()

    @property
    def sees_drops(self) -> bool:
        return True

    async def send(self, client: int, apdu: bytes) -> None:
        await self._connection.send(Frame(client, self._logical_device, apdu).encode())

    async def receive(self, client: int) -> bytes:
        while (answer := self._deframer.next_frame()) is None:
            self._deframer.feed(await self._connection.receive())
        if (answer.source, answer.destination) != (self._logical_device, client):
            raise RemoteProtocolError(f"it is from {answer.source} to {answer.destination}")
        return answer.apdu

    async def wait_until_dropped(self) -> None:
        with suppress(transport.TransportError):
            while True:
                await self._connection.receive()

    async def close(self) -> None:
        self._connection.close()

    def abort(self) -> None:
        self._connection.abort()


async def open_tcp(endpoint: Endpoint, retransmit_s: float) -> Link:
    connection = await transport.connect(endpoint.address, endpoint.port)
    return TcpLink(connection, endpoint.logical_device)
