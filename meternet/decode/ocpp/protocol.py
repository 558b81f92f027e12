"""Knows OCPP by its handshake or its messages, and HTTP by the files that OCPP names.

The readers are imported when they are first needed, since each run ends with a pass like this.
"""

import re

from meternet.decode.ocpp.frame_heads import begin_a_frame, begin_a_message
from meternet.decode.ocpp.inflation import Allowance
from meternet.decode.ocpp.locations import Locations
from meternet.decode.packets import TCP, Packet
from meternet.decode.reading import Context, Protocol, Reader
from nodes.messages.configs import CentralConfig

PORT, FILES_PORT = CentralConfig.port, CentralConfig.file_port

_RESPONSE = re.compile(rb"HTTP/1\.[01] [0-9]{3}")
_REQUEST = re.compile(rb"(GET|HEAD|POST|PUT) (/[!-~]*)")
_SUBPROTOCOL = re.compile(rb"\nsec-websocket-protocol:[ -~]{0,200}ocpp", re.IGNORECASE)


class Ocpp(Protocol):
    """Many other programs use its ports, so what is unknown there is not called unreadable."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._locations, self._allowance = Locations(), Allowance()

    def expects(self, packet: Packet) -> bool:
        return False

    def reader_for(self, packet: Packet, octets: bytes) -> Reader | None:
        if packet.protocol != TCP:
            return None
        ports = packet.source_port, packet.destination_port
        request = _REQUEST.match(octets)
        if not (request or _RESPONSE.match(octets)):
            is_ocpp = begin_a_frame(octets) if PORT in ports else begin_a_message(octets)
            return self._socket(has_handshake=False) if is_ocpp else None
        if _SUBPROTOCOL.search(octets) or (PORT in ports and octets.startswith(b"GET /ocpp/")):
            return self._socket(has_handshake=True)
        if FILES_PORT in ports or (
            request and self._locations.has(request[1], packet.destination_port, request[2])
        ):
            from meternet.decode.ocpp.transfers import Transfers

            return Transfers(self.context)
        return None

    def _socket(self, has_handshake: bool) -> Reader:
        from meternet.decode.ocpp.conversation import Conversation

        return Conversation(self.context, self._locations, self._allowance, has_handshake)
