"""Turns one node's unicast datagrams into multicast on a field link. It needs no keys."""

import logging
from ipaddress import ip_address

from nodes.messages import BroadcastRelay
from nodes.transport.base import Peer, TransportError
from nodes.transport.multicast import open_multicast
from nodes.transport.udp import UdpListener, UdpSender, listen_udp

log = logging.getLogger(__name__)


class Relay:
    """`address` is the AP's own. After `start`, `port` is the one that it listens on.

    It queues nothing: the source keeps the pace.
    """

    def __init__(self, address: str, config: BroadcastRelay) -> None:
        self.port = config.port
        self._address = address
        self._config = config
        self._source = ip_address(config.source)
        self._listener: UdpListener | None = None
        self._outlet: UdpSender | None = None
        self._warned_of: set[str] = set()

    async def start(self) -> None:
        device = self._config.device
        try:
            self._outlet = open_multicast(self._address, device, self._config.meter_port)
        except TransportError as error:
            raise TransportError(f"cannot multicast on device {device!r}: {error}") from None
        try:
            self._listener = await listen_udp(self._address, self.port, self._pass_on)
        except BaseException:
            self.close()
            raise
        self._listener.widen()
        self.port = self._listener.port

    def close(self) -> None:
        if self._listener:
            self._listener.close()
        if self._outlet:
            self._outlet.close()

    def _pass_on(self, datagram: bytes, peer: Peer) -> None:
        if ip_address(peer.address) != self._source:
            return
        assert self._outlet
        try:
            if not self._outlet.offer(datagram):
                self._warn_once("the device's queue is full")
        except TransportError as error:
            self._warn_once(str(error))

    def _warn_once(self, cause: str) -> None:
        if cause not in self._warned_of:
            self._warned_of.add(cause)
            log.warning("losing broadcasts on device %r: %s", self._config.device, cause)
