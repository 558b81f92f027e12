"""To be written."""

from meternet.decode.packets import Packet
from meternet.decode.reading import Protocol, Reader


class C12(Protocol):
    def expects(self, packet: Packet) -> bool:
        return False

    def reader_for(self, packet: Packet, octets: bytes) -> Reader | None:
        return None
