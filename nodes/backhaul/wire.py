"""Frames over a connection."""

from nodes import transport
from protocols.backhaul.codec import ProtocolError
from protocols.backhaul.frames import Frame, Framer, Refusal


class Wire:
    def __init__(self, connection: transport.Connection) -> None:
        self._connection = connection
        self._framer = Framer()

    async def send(self, frame: Frame) -> None:
        await self._connection.send(self._framer.encode(frame))

    def pack(self, frame: Frame) -> bytes:
        """For a caller that needs the size first. It must then send these bytes next."""
        return self._framer.encode(frame)

    async def receive(self) -> Frame:
        while (frame := self._framer.next_frame()) is None:
            self._framer.feed(await self._connection.receive())
        if isinstance(frame, Refusal):
            raise ProtocolError(f"the peer refuses: {frame.reason}")
        return frame
