"""A meter's UDP port, for the wrapper."""

from typing import NamedTuple

from nodes import clock, transport
from nodes.meter.ports.base import MAX_CONNECTIONS, Host
from nodes.meter.ports.datagram_port import DatagramPort
from nodes.meter.ports.roster import Roster
from protocols.dlms import acse
from protocols.dlms.codes import AssociationResult
from protocols.dlms.datagrams import Responder
from protocols.dlms.device import LogicalDevice
from protocols.dlms.server import Server
from protocols.dlms.wrapper import Frame

_AARE, _RLRE, _EXCEPTION_RESPONSE = b"\x61", b"\x63", b"\xd8"


class _Key(NamedTuple):
    peer: transport.Peer
    client: int
    device: LogicalDevice


class _Caller:
    """One client at one address, and its association with one logical device if it has one."""

    def __init__(self, host: Host, key: _Key) -> None:
        self.associated = False
        self.responder = Responder(self._serve)
        self._host = host
        self._client = key.client
        self._server = Server(key.device)

    def end(self) -> None:
        self._server.close()

    def _serve(self, apdu: bytes) -> list[bytes]:
        answers = self._host.respond(self._server, self._client, apdu)
        for answer in answers:
            if answer.startswith(_AARE):
                aare = acse.decode(answer)
                assert isinstance(aare, acse.Aare)
                self.associated |= aare.result is AssociationResult.ACCEPTED
            elif answer.startswith(_RLRE):
                self.associated = False
        return answers


class UdpPort(DatagramPort):
    """Callers without an association are counted apart, so they can push out only each other.

    They are kept at all so that a refused AARQ or an RLRQ can come again, and get the same answer.
    """

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        timeout_s = host.config.inactivity_timeout_s
        self.callers: dict[_Key, _Caller] = {}
        self._associated = Roster("associations", MAX_CONNECTIONS, timeout_s, self._forget)
        self._others = Roster(None, MAX_CONNECTIONS, None, self._forget)

    def go_dark(self) -> None:
        super().go_dark()
        self._associated.dismiss_all()
        self._others.dismiss_all()

    def _answers(self, datagram: bytes, peer: transport.Peer) -> list[bytes]:
        frame = Frame.decode(datagram)
        device = self._host.model.physical.devices.get(frame.destination)
        # Two servers that answered each other's exceptions would never stop.
        if device is None or frame.apdu.startswith(_EXCEPTION_RESPONSE):
            return []
        answers = self._respond(_Key(peer, frame.source, device), frame.apdu)
        return [Frame(frame.destination, frame.source, apdu).encode() for apdu in answers]

    def _respond(self, key: _Key, apdu: bytes) -> list[bytes]:
        if key not in self.callers:
            self.callers[key] = _Caller(self._host, key)
            self._others.heard(key)
        caller = self.callers[key]
        answers = caller.responder.respond(apdu, clock.monotonic())
        (self._others if caller.associated else self._associated).remove(key)
        (self._associated if caller.associated else self._others).heard(key)
        return answers

    def _forget(self, key: _Key) -> None:
        self.callers.pop(key).end()
