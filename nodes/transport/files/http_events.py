"""Either end of an HTTP/1.1 connection, as the events of `h11`."""

import h11

from nodes.transport.base import TransportError
from nodes.transport.files.patient import Patient

MAX_HEAD_BYTES = 16 * 1024
_SHOWN = 100

Headers = list[tuple[str, str]]


class NotHttp(TransportError):
    def __init__(self, error: h11.ProtocolError) -> None:
        super().__init__(f"HTTP failed: {str(error)[:_SHOWN]}")
        self.status = error.error_status_hint


class Channel:
    def __init__(self, line: Patient, role: type[h11.CLIENT] | type[h11.SERVER]) -> None:
        self.state = h11.Connection(role, MAX_HEAD_BYTES)
        self._line = line

    async def receive(self) -> object:
        has_ended = False
        try:
            while (event := self.state.next_event()) is h11.NEED_DATA:
                octets = await self._line.receive()
                has_ended = not octets
                self.state.receive_data(octets)
        except h11.ProtocolError as error:
            if not has_ended:
                raise NotHttp(error) from None
            event = h11.ConnectionClosed()
        if isinstance(event, h11.ConnectionClosed):
            raise TransportError("connection closed by peer")
        return event

    async def send(self, *events: h11.Event) -> None:
        """In one write, so that a short message is one packet."""
        await self._line.send(b"".join(self.state.send(event) or b"" for event in events))


def header(message: h11.Request | h11.Response, name: str) -> str | None:
    values = (value for key, value in message.headers if key == name.encode())
    return next((value.decode("latin-1") for value in values), None)
