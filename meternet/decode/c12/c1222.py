"""Finds the messages of C12.22 in datagrams and streams, and deciphers them."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from meternet.decode.c12.narrator import Asked, Narrator, is_response
from meternet.decode.c12.tables import SeenTables
from meternet.decode.lines import REPEATED, UNDECIPHERED
from meternet.decode.packets import UDP, Packet
from meternet.decode.reading import Context, Reader
from meternet.decode.recent import Recent
from meternet.decode.tally import C12, OTHER, SENT_AGAIN, Remark
from meternet.words import plural
from protocols.c12.ap_title import ApTitle
from protocols.c12.c1222 import ber
from protocols.c12.c1222.message import Authentication, Header, Mode, Sealed
from protocols.dlms.errors import DecipheringError, RemoteProtocolError

PROTOCOL = "c12.22"

_REMEMBERED = 16
_OPENING = bytes((ber.MESSAGE,))
_FIRST_ELEMENTS = range(0xA1, 0xA9)


def holds_message(octets: bytes, is_expected: bool) -> bool:
    """On a port that `is_expected` to carry C12, a message's first bytes will do."""
    if not octets.startswith(_OPENING):
        return False
    try:
        size = ber.size_of(octets)
        if is_expected or size is None:
            return size is not None and any(x in _FIRST_ELEMENTS for x in octets[2:5])
        Sealed(octets[:size])
    except RemoteProtocolError:
        return False
    return True


@dataclass
class _Exchange:
    """`size` is that of the request, and `answered_in` the packet of its first answer."""

    asked: Asked = ()
    size: int = 0
    answered_in: int = 0


class _MessageReader(Reader):
    def __init__(self, context: Context, tables: SeenTables) -> None:
        self._context, self._tally = context, context.tally
        self._narrator = Narrator(context, tables, PROTOCOL)
        self._exchanges: Recent[tuple[int, int | None], _Exchange] = Recent(_REMEMBERED)
        self._authentications: list[Authentication | None] = [None, None]
        self._key = b""

    @property
    def held(self) -> int:
        return 1024 + sum(400 + each.size for each in self._exchanges.values())

    def _take(self, packet: Packet, side: int, octets: bytes) -> None:
        try:
            message = Sealed(octets)
            services, marks = self._open(packet, side, message)
        except RemoteProtocolError as error:
            text = f"a message of {plural(len(octets), 'byte')}: {error}"
            self._context.cannot_read(packet, PROTOCOL, text)
            return
        header, details = message.header, _details(message.header)
        exchange = self._exchanges.get((1 - side, header.called_invocation_id)) or _Exchange()
        # A meter may serve a repeated read afresh, so that the bytes differ.
        if exchange.answered_in and packet.protocol == UDP and services and is_response(services):
            self._tell_repeat(packet, len(octets), exchange.answered_in, "answering again like")
            return
        self._tally.parts[C12] += len(octets)
        if not services:
            self._tally.move(message.body_size, C12, OTHER)
            kind = "request" if header.called_invocation_id is None else "response"
            text = f"{plural(message.body_size, 'byte')}, encrypted; no key fits"
            self._context.tell(packet, PROTOCOL, kind, text, *marks, **details)
        elif is_response(services):
            title, asked = _absolute(header.calling), exchange.asked
            exchange.answered_in = packet.number
            self._narrator.response(packet, services, asked, *marks, title=title, **details)
        else:
            title = _absolute(header.called)
            asked = self._narrator.request(packet, services, *marks, title=title, **details)
            self._exchanges.put((side, header.calling_invocation_id), _Exchange(asked, len(octets)))

    def _tell_repeat(self, packet: Packet, size: int, first: int, relation: str = "of") -> None:
        self._tally.retransmissions += 1
        self._tally.parts[SENT_AGAIN] += size
        text = f"{plural(size, 'byte')} {relation} packet {first}"
        self._context.tell(packet, "udp", "datagram", text, REPEATED, repeats=first)

    def _open(
        self, packet: Packet, side: int, message: Sealed
    ) -> tuple[list[bytes], tuple[str, ...]]:
        """The services that can be seen, and the line's marks."""
        header = message.header
        if header.mode is Mode.CLEAR:
            return message.open(), ()
        earlier = self._authentications[side] = header.authentication or self._authentications[side]
        for key in self._keys(packet):
            with suppress(DecipheringError):
                services, self._key = message.open(key, earlier), key
                return services, ()
        self._tally.remarks[Remark.UNDECIPHERED] += 1
        return message.peek() if header.mode is Mode.AUTHENTICATED else [], (UNDECIPHERED,)

    def _keys(self, packet: Packet) -> list[bytes]:
        """A meter with keys of its own uses its encryption key for C12.22 too."""
        secrets = self._context.keyring.secrets_for((packet.destination, packet.source))
        keys = (key for each in secrets for key in (each.c12_key, each.encryption_key))
        return [key for key in dict.fromkeys((self._key, *keys)) if key]


class DatagramReader(_MessageReader):
    """A datagram is a repeat if its bytes have passed lately. They hold an invocation id."""

    def __init__(self, context: Context, tables: SeenTables) -> None:
        super().__init__(context, tables)
        self._sent: Recent[int, int] = Recent(2 * _REMEMBERED)

    def feed(self, packet: Packet, side: int, octets: bytes) -> None:
        if first := self._sent.get(key := hash((side, octets))):
            self._tell_repeat(packet, len(octets), first)
        else:
            self._sent.put(key, packet.number)
            self._take(packet, side, octets)

    def skip(self, packet: Packet, side: int, size: int) -> None:
        """A datagram that was cut has already been told as unreadable."""


class StreamReader(_MessageReader):
    """After bytes that are no message, it goes on at a segment that begins with one."""

    def __init__(self, context: Context, tables: SeenTables) -> None:
        super().__init__(context, tables)
        self._buffers = bytearray(), bytearray()
        self._to_skip = [0, 0]

    @property
    def held(self) -> int:
        return super().held + sum(map(len, self._buffers))

    def feed(self, packet: Packet, side: int, octets: bytes) -> None:
        buffer, to_skip = self._buffers[side], self._to_skip[side]
        buffer += octets[to_skip:]
        self._to_skip[side] = max(0, to_skip - len(octets))
        try:
            while message := ber.take_message(buffer):
                self._take(packet, side, message)
        except RemoteProtocolError:
            self._give_up(packet, buffer, "in no message")

    def skip(self, packet: Packet, side: int, size: int) -> None:
        buffer = self._buffers[side]
        rest = self._to_skip[side] or (ber.size_of(buffer) or 0) - len(buffer)
        self._to_skip[side] = max(0, rest - size)
        if buffer:
            self._give_up(packet, buffer, "of a message that does not end")

    def _give_up(self, packet: Packet, buffer: bytearray, what: str) -> None:
        self._context.cannot_read(packet, PROTOCOL, f"{plural(len(buffer), 'byte')} {what}")
        buffer.clear()


def _absolute(title: ApTitle | None) -> ApTitle | None:
    return title and title.absolute


def _details(header: Header) -> dict[str, Any]:
    return {
        "mode": str(header.mode),
        "called_ap_title": header.called and str(header.called),
        "calling_ap_title": header.calling and str(header.calling),
        "called_invocation_id": header.called_invocation_id,
        "calling_invocation_id": header.calling_invocation_id,
        "key_id": header.authentication and header.authentication.key_id,
    }
