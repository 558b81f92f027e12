"""Knows DLMS by its frames, and keeps what outlasts a connection."""

from meternet.decode.dlms.association import Associations, Shared
from meternet.decode.dlms.hdlc import HdlcReader, holds_hdlc
from meternet.decode.dlms.wrapper import DatagramReader, StreamReader, holds_wrapper
from meternet.decode.packets import TCP, Packet
from meternet.decode.reading import Context, Protocol, Reader

PORT = 4059


class Dlms(Protocol):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._ports = context.ports | {PORT}
        self._shared = Shared(context)

    def expects(self, packet: Packet) -> bool:
        return packet.source_port in self._ports or packet.destination_port in self._ports

    def reader_for(self, packet: Packet, octets: bytes) -> Reader | None:
        is_expected = self.expects(packet)
        kind: type[StreamReader | DatagramReader | HdlcReader]
        if holds_hdlc(octets, is_expected):
            kind = HdlcReader
        elif packet.protocol == TCP and holds_wrapper(octets, is_expected):
            kind = StreamReader
        elif packet.protocol != TCP and (is_expected or holds_wrapper(octets, False)):
            kind = DatagramReader
        else:
            return None
        return kind(self.context, Associations(self._shared))

    def hdlc_reader(self) -> Reader:
        """For a conversation that another protocol hands over."""
        return HdlcReader(self.context, Associations(self._shared))

    def finish(self, last: Packet) -> None:
        self._shared.images.finish(last)

    def close(self) -> None:
        self._shared.images.close()
