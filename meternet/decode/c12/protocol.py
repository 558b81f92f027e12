"""Knows C12.18 by its packets and C12.22 by its messages, and keeps the tables that pass."""

from meternet.decode.c12.c1218 import PacketReader, holds_packet
from meternet.decode.c12.c1222 import DatagramReader, StreamReader, holds_message
from meternet.decode.c12.tables import SeenTables
from meternet.decode.packets import TCP, Packet
from meternet.decode.reading import Context, Protocol, Reader
from nodes.messages.targets import USUAL_PORTS

PORT = USUAL_PORTS["c12.22"]


class C12(Protocol):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._tables = SeenTables()

    def expects(self, packet: Packet) -> bool:
        return PORT in (packet.source_port, packet.destination_port)

    def reader_for(self, packet: Packet, octets: bytes) -> Reader | None:
        is_expected, is_stream = self.expects(packet), packet.protocol == TCP
        if is_stream and holds_packet(octets, is_expected):
            return PacketReader(self.context, self._tables)
        if holds_message(octets, is_expected):
            return (StreamReader if is_stream else DatagramReader)(self.context, self._tables)
        return None
