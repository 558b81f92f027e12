"""A meter's end of a line. It speaks only when polled, so it needs no timer."""

import logging
from collections.abc import Collection
from typing import Protocol

from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.hdlc import llc
from protocols.dlms.hdlc.address import NO_STATION
from protocols.dlms.hdlc.frame import NUMBERED, Frame, Kind, control
from protocols.dlms.hdlc.parameters import LARGEST, Parameters
from protocols.dlms.hdlc.transfer import Fault, FrameRejected, Transfer

log = logging.getLogger(__name__)

MAX_BACKLOG = 4
"""With this many answers unacknowledged, a connection takes no further request."""

_RESPONSES = (Kind.UA, Kind.DM, Kind.FRMR)


class Application(Protocol):
    """What the frames are for."""

    def respond(self, logical_device: int, client: int, apdu: bytes) -> list[bytes]: ...

    def drop(self, logical_device: int, client: int) -> None:
        """The connection has ended or begun anew, and with it ends the association."""


class Secondary:
    """One physical device, with a connection for each pair of logical device and client.

    It answers under the address that it was called by, of whichever size. Like most meters, it
    also answers to a logical device alone, and to the all-station physical address.
    """

    def __init__(
        self,
        physical_address: int,
        logical_devices: Collection[int],
        application: Application,
        limits: Parameters = LARGEST,
    ) -> None:
        self._physical_address = physical_address
        self._logical_devices = logical_devices
        self._application = application
        self._limits = limits
        self._connections: dict[tuple[int, int], _Connection] = {}

    def addressees(self, frame: Frame) -> list[int]:
        """The logical devices that a frame is a command for."""
        client, server = frame.source, frame.destination
        if (
            client.size != 1
            or client.upper in (NO_STATION, client.all_station)
            or not server.reaches(self._physical_address)
            or frame.kind in _RESPONSES
        ):
            return []
        if server.upper == server.all_station:
            # All would answer at once, so a broadcast cannot poll.
            allowed = frame.kind in (Kind.UI, Kind.DISC) and not frame.final
            return list(self._logical_devices) if allowed else []
        return [server.upper] if server.upper in self._logical_devices else []

    def receive(self, frame: Frame) -> list[Frame]:
        """The frames to send back."""
        answers = []
        for logical_device in self.addressees(frame):
            answers += self._obey(logical_device, frame.source.upper, frame)
        return answers

    def is_connected(self, logical_device: int, client: int) -> bool:
        return (logical_device, client) in self._connections

    def disconnect(self, logical_device: int, client: int) -> None:
        self._connections.pop((logical_device, client), None)
        self._application.drop(logical_device, client)

    def _obey(self, logical_device: int, client: int, frame: Frame) -> list[Frame]:
        connection = self._connections.get((logical_device, client))
        if frame.kind is Kind.SNRM:
            self.disconnect(logical_device, client)
            return self._connect(logical_device, client, frame)
        if frame.kind is Kind.DISC:
            self.disconnect(logical_device, client)
            return _reply(frame, Kind.UA if connection else Kind.DM)
        if connection is None:
            return _reply(frame, Kind.DM)
        if frame.kind is Kind.UI:
            # Nothing would show that a segment is missing, so only whole messages count.
            if not frame.segmented:
                self._deliver(logical_device, client, frame.information)
        elif (message := connection.receive(frame)) is not None:
            for answer in self._deliver(logical_device, client, message):
                connection.transfer.queue(llc.RESPONSE + answer)
        return connection.answer(frame) if frame.final else []

    def _connect(self, logical_device: int, client: int, snrm: Frame) -> list[Frame]:
        try:
            agreed = self._limits.agreed_with(Parameters.decode(snrm.information))
        except RemoteProtocolError as error:
            log.warning("client %d: HDLC connection refused: %s", client, error)
            return _reply(snrm, Kind.DM)
        transfer = Transfer(snrm.destination, snrm.source, agreed)
        self._connections[logical_device, client] = _Connection(transfer)
        return _reply(snrm, Kind.UA, agreed.encode())

    def _deliver(self, logical_device: int, client: int, message: bytes) -> list[bytes]:
        try:
            apdu = llc.strip(llc.COMMAND, message)
        except RemoteProtocolError as error:
            log.warning("client %d: request discarded: %s", client, error)
            return []
        return self._application.respond(logical_device, client, apdu)


class _Connection:
    """Normal response mode. Once it has rejected a frame, only SNRM or DISC helps."""

    def __init__(self, transfer: Transfer) -> None:
        self.transfer = transfer
        self._rejection = b""

    def receive(self, frame: Frame) -> bytes | None:
        """The message that this frame completes, if any."""
        if self._rejection:
            return None
        transfer = self.transfer
        try:
            self._check(frame)
            transfer.acknowledge(frame)
            if not transfer.expects(frame):
                return None
            # A client that asks anew halfway through an answer does not want the rest.
            transfer.abandon_begun_message()
            return None if self._busy else transfer.accept(frame)
        except FrameRejected as error:
            log.warning("client %d: HDLC frame rejected: %s", frame.source.upper, error)
            states = transfer.receive_state << 5 | transfer.send_state << 1
            self._rejection = bytes((frame.control, states, error.fault))
            return None

    def answer(self, poll: Frame) -> list[Frame]:
        if self._rejection:
            return _reply(poll, Kind.FRMR, self._rejection)
        status = Kind.RNR if self._busy else Kind.RR
        return self.transfer.window() or [self.transfer.supervisory(status)]

    @property
    def _busy(self) -> bool:
        return self.transfer.backlog >= MAX_BACKLOG

    def _check(self, frame: Frame) -> None:
        size, most = len(frame.information), self.transfer.parameters.max_info_field_length_receive
        if frame.kind not in NUMBERED:
            fault = Fault.UNDEFINED_CONTROL_FIELD
            raise FrameRejected(fault, f"{frame.control:#04x} is no control field of DLMS")
        if size and frame.kind is not Kind.I:
            fault = Fault.UNDEFINED_CONTROL_FIELD | Fault.INFORMATION_NOT_PERMITTED
            raise FrameRejected(fault, "an RR or RNR carries no information")
        if size > most:
            raise FrameRejected(Fault.INFORMATION_TOO_LONG, f"{size} bytes are more than {most}")


def _reply(command: Frame, kind: Kind, information: bytes = b"") -> list[Frame]:
    if not command.final:
        return []
    return [Frame(command.source, command.destination, control(kind), information)]
