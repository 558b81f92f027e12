"""Knows IEC 62056-21 and its MeterSim dialect by how a conversation begins."""

import re
from functools import cached_property

from meternet.decode.dlms.protocol import Dlms
from meternet.decode.iec.conversation import Conversation
from meternet.decode.packets import TCP, Packet
from meternet.decode.reading import Protocol, Reader
from nodes.messages import USUAL_PORTS
from protocols.iec62056_21.characters import seven_bits
from protocols.iec62056_21.deframer import SIGN_ON

PORT = USUAL_PORTS["iec62056-21"]

_LONGEST_OPENING = 160
# NULs wake a battery meter. A sign-on, an identification, a command, or the dialect's request.
_OPENING = re.compile(
    rb"\0*(%b|/[A-Za-z]{3}[0-9][ -~]*\r\n|\x01[PRW][0-9]\x02[ -~]*\(|P\.01\([0-9]{10}\)\()"
    % SIGN_ON.pattern
)
_ON_ITS_PORT = re.compile(rb"\x06[0-9].[0-9]\r\n|ACK050\r?\n|\x02[ -~]*\(|\x01B0\x03|/[ -~]+\r\n")
_FIRST = frozenset(b"\0/\x01P\xaf\x81")


class Iec(Protocol):
    """Many other programs use its port, so what is unknown there is not called unreadable."""

    def expects(self, packet: Packet) -> bool:
        return False

    def reader_for(self, packet: Packet, octets: bytes) -> Reader | None:
        is_its_port = PORT in (packet.source_port, packet.destination_port)
        if packet.protocol != TCP or not octets or not (is_its_port or octets[0] in _FIRST):
            return None
        start = seven_bits(octets[:_LONGEST_OPENING])
        if _OPENING.match(start) or (
            is_its_port and (_ON_ITS_PORT.match(start) or SIGN_ON.search(start))
        ):
            return Conversation(self.context, self._dlms.hdlc_reader)
        return None

    def finish(self, last: Packet) -> None:
        self._dlms.finish(last)

    def close(self) -> None:
        self._dlms.close()

    @cached_property
    def _dlms(self) -> Dlms:
        """For what mode E hands over."""
        return Dlms(self.context)
