"""A meter's end of one stream of bytes: its framing, and the associations that it carries."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections.abc import Callable

from nodes import clock, transport
from nodes.meter import defaults
from nodes.meter.ports.base import Host
from nodes.meter.ports.roster import Roster
from protocols.dlms import hdlc, wrapper
from protocols.dlms.device import LogicalDevice
from protocols.dlms.server import Server
from protocols.dlms.xdlms import MAX_WINDOW

log = logging.getLogger(__name__)

MAX_ASSOCIATIONS = 32
"""On one line. One more pushes out the one that has been quiet for longest."""


class Line(ABC):
    """`window` is that of general block transfer."""

    def __init__(self, host: Host, window: int) -> None:
        self._host = host
        self._window = window
        self._devices = host.model.physical.devices
        self._servers: dict[LogicalDevice, Server] = {}
        self._roster: Roster[tuple[int, int]] = Roster(
            "associations",
            MAX_ASSOCIATIONS,
            host.config.inactivity_timeout_s,
            lambda addresses: self._dismiss(*addresses),
        )

    async def serve(self, stream: transport.Stream, heard: Callable[[], None]) -> None:
        """Answer until cancelled, or until the stream fails. `heard` is told of each frame."""
        try:
            while True:
                while (answer := self._answer_next_frame()) is None:
                    self._feed(octets := await stream.receive())
                    if len(octets) >= transport.READ_SIZE:
                        await asyncio.sleep(0)
                heard()
                if answer:
                    await stream.send(answer)
                # What came in a heap must not keep other connections waiting.
                await asyncio.sleep(0)
        finally:
            self._roster.dismiss_all()
            for server in self._servers.values():
                server.close()

    def respond(self, logical_device: int, client: int, apdu: bytes) -> list[bytes]:
        # A broadcast can move a device that it has yet to reach.
        if (device := self._devices.get(logical_device)) is None:
            return []
        if device not in self._servers:
            self._servers[device] = Server(device, window=self._window)
        return self._host.respond(self._servers[device], client, apdu)

    def drop(self, logical_device: int, client: int) -> None:
        self._roster.remove((logical_device, client))
        device = self._devices.get(logical_device)
        if device is not None and device in self._servers:
            self._servers[device].drop(client)

    def _dismiss(self, logical_device: int, client: int) -> None:
        self.drop(logical_device, client)

    @abstractmethod
    def _feed(self, octets: bytes) -> None: ...

    @abstractmethod
    def _answer_next_frame(self) -> bytes | None:
        """`None` if no frame is whole, and no bytes if the frame gets no answer."""


class WrapperLine(Line):
    def __init__(self, host: Host) -> None:
        super().__init__(host, MAX_WINDOW)
        self._deframer = wrapper.Deframer()

    def _feed(self, octets: bytes) -> None:
        self._deframer.feed(octets)

    def _answer_next_frame(self) -> bytes | None:
        frame = self._deframer.next_frame()
        if frame is None:
            return None
        address, client = frame.destination, frame.source
        # The wrapper discards what is addressed to nobody (IEC 62056-4-7).
        if address not in self._devices:
            return b""
        if client in self._devices[address].accounts:
            self._roster.heard((address, client))
        answers = self.respond(address, client, frame.apdu)
        return b"".join(wrapper.Frame(address, client, apdu).encode() for apdu in answers)


class HdlcLine(Line):
    def __init__(self, host: Host) -> None:
        super().__init__(host, window=1)  # HDLC has windows of its own, and cannot stream APDUs.
        self._deframer = hdlc.Deframer()
        self._secondary = hdlc.Secondary(defaults.PHYSICAL_ADDRESS, self._devices, self)

    def _dismiss(self, logical_device: int, client: int) -> None:
        self._secondary.disconnect(logical_device, client)

    def _feed(self, octets: bytes) -> None:
        self._deframer.feed(octets, clock.monotonic())

    def _answer_next_frame(self) -> bytes | None:
        skipped_before = self._deframer.skipped
        frame = self._deframer.next_frame()
        if skipped := self._deframer.skipped - skipped_before:
            log.warning("skipped %d bytes that are no sound HDLC frame", skipped)
        if frame is None:
            return None
        answers = self._secondary.receive(frame)
        for address in self._secondary.addressees(frame):
            if self._secondary.is_connected(address, frame.source.upper):
                self._roster.heard((address, frame.source.upper))
        return b"".join(answer.encode() for answer in answers)
