"""Follows one WebSocket: its handshake, its control frames, and the calls that it carries."""

import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from urllib.parse import unquote

import h11

from meternet.decode.ocpp import frame_heads, http, wording
from meternet.decode.ocpp.deframer import Deframer, Message, Unread
from meternet.decode.ocpp.http import HttpStream
from meternet.decode.ocpp.inflation import Allowance
from meternet.decode.ocpp.locations import Locations
from meternet.decode.ocpp.wording import Said
from meternet.decode.packets import Packet
from meternet.decode.reading import Context, Reader
from meternet.decode.recent import Recent
from meternet.decode.tally import WEBSOCKET
from meternet.words import plural
from protocols.ocpp import frames
from protocols.ocpp.frames import Call, Malformed
from protocols.ocpp.versions import SUBPROTOCOLS, Version

NAME, CARRIER = "ocpp", "websocket"

MAX_UNANSWERED = 64
"""Of each end's calls, to name the action of an answer."""

_VERSIONS = {subprotocol: version for version, subprotocol in SUBPROTOCOLS.items()}
_LONGEST_NAME = 128


@dataclass
class _Side:
    """It is in its `handshake` while it has one."""

    deframer: Deframer
    handshake: HttpStream | None = None
    unanswered: Recent[str, str] = field(default_factory=lambda: Recent(MAX_UNANSWERED))


class Conversation(Reader):
    def __init__(
        self, context: Context, locations: Locations, allowance: Allowance, has_handshake: bool
    ) -> None:
        self._context, self._locations = context, locations
        self._sides = [_Side(Deframer(context.tally, allowance, has_handshake)) for _ in (0, 1)]
        self._is_opening = has_handshake
        self._station: str | None = None
        self._version: Version | None = None

    @property
    def held(self) -> int:
        return sum(
            side.deframer.held + (side.handshake.held if side.handshake else 0)
            for side in self._sides
        )

    def feed(self, packet: Packet, side: int, octets: bytes) -> None:
        if self._is_opening:
            self._is_opening, client = False, 1 - side if octets.startswith(b"HTTP/") else side
            self._expect_http(client, of_requests=True)
            self._expect_http(1 - client, of_requests=False)
        own = self._sides[side]
        if own.handshake and not own.handshake.is_in_step and frame_heads.begin_a_frame(octets):
            own.handshake = None
        if handshake := own.handshake:
            self._take(packet, side, handshake.feed(octets))
            octets, handshake.rest = handshake.rest, b""
        if octets:
            self._take(packet, side, own.deframer.feed(octets))

    def skip(self, packet: Packet, side: int, size: int) -> None:
        own = self._sides[side]
        self._take(packet, side, (own.handshake or own.deframer).skip(size))

    def _expect_http(self, side: int, *, of_requests: bool) -> None:
        self._sides[side].handshake = HttpStream(
            self._context.tally, WEBSOCKET, of_requests=of_requests, has_files=False
        )

    def _take(
        self, packet: Packet, side: int, events: Iterable[http.Message | Message | Unread]
    ) -> None:
        for event in events:
            if isinstance(event, Unread):
                self._context.cannot_read(packet, CARRIER, event.why)
            elif isinstance(event, http.Message):
                self._follow_handshake(side, event)
                self._tell(packet, CARRIER, wording.of_handshake(event))
            elif event.opcode.is_control:
                self._tell(packet, CARRIER, wording.of_control(event))
            else:
                self._take_message(packet, side, event)

    def _follow_handshake(self, side: int, message: http.Message) -> None:
        own, other = self._sides[side], self._sides[1 - side]
        if isinstance(message.head, h11.Request):
            path = message.head.target.decode("latin-1").partition("?")[0]
            self._station = unquote(path.rpartition("/")[2])[:_LONGEST_NAME] or None
            if message.is_upgrade:
                own.handshake = None
        elif message.is_upgrade:
            own.handshake = other.handshake = None
            self._version = _VERSIONS.get(message.header("sec-websocket-protocol"))
            extensions = message.header("sec-websocket-extensions")
            own.deframer.inflater.begin(_window_bits(extensions, "server"))
            other.deframer.inflater.begin(_window_bits(extensions, "client"))
        elif other.handshake is None:
            self._expect_http(1 - side, of_requests=True)

    def _take_message(self, packet: Packet, side: int, message: Message) -> None:
        try:
            frame = frames.decode(message.content)
        except Malformed as error:
            size = plural(len(message.content), "byte")
            self._context.cannot_read(packet, NAME, f"{size} that are no OCPP message: {error}")
            return
        action: str | None
        if isinstance(frame, Call):
            action = frame.action[:_LONGEST_NAME]
            self._sides[side].unanswered.put(frame.id, action)
            self._locations.note(action, frame.payload)
        else:
            action = self._sides[1 - side].unanswered.pop(frame.id, None)
        if self._context.narrates:
            self._tell(packet, NAME, wording.of_frame(frame, action, self._version, message))

    def _tell(self, packet: Packet, protocol: str, said: Said) -> None:
        about = (self._station,) if self._station else ()
        details = {"station": self._station, **said.details}
        self._context.tell(
            packet, protocol, said.kind, said.text, *said.marks, about=about, **details
        )


def _window_bits(extensions: str, end: str) -> int:
    agreed = re.search(rf'{end}_max_window_bits\s*=\s*"?(1[0-5]|[89])\b', extensions)
    # zlib makes 9 of 8.
    return max(9, int(agreed[1])) if agreed else zlib.MAX_WBITS
