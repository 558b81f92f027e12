"""What a meter's UDP ports share."""

import logging
from abc import abstractmethod
from collections.abc import Iterable

from nodes import transport
from nodes.meter.ports.base import Host, Port
from protocols.dlms.errors import RemoteProtocolError

log = logging.getLogger(__name__)


class DatagramPort(Port):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._listener: transport.UdpListener | None = None

    async def open(self) -> None:
        address = self._host.config.identity.address
        self._listener = await transport.listen_udp(address, self.number, self._receive)
        self.number = self._listener.port

    def go_dark(self) -> None:
        if self._listener:
            self._listener.close()
            self._listener = None

    @abstractmethod
    def _answers(self, datagram: bytes, peer: transport.Peer) -> Iterable[bytes]:
        """A `RemoteProtocolError` discards the datagram."""

    def _receive(self, datagram: bytes, peer: transport.Peer) -> None:
        try:
            answers = self._answers(datagram, peer)
        except RemoteProtocolError as error:
            log.warning("discarding a datagram from %s: %s", peer, error)
        except Exception as error:
            self._host.fail(error)
        else:
            for answer in answers:
                if self._listener:
                    self._listener.send(answer, peer)
