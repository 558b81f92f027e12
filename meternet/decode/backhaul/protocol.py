"""Reads the jobs and results of a backhaul connection."""

from meternet.decode.backhaul import tls, wording
from meternet.decode.backhaul.queues import Queues
from meternet.decode.lines import REPEATED, UNDECIPHERED
from meternet.decode.packets import TCP, Packet
from meternet.decode.reading import Context, Protocol, Reader
from meternet.decode.tally import BACKHAUL, Remark
from meternet.words import plural
from protocols.backhaul import codec, frames
from protocols.backhaul.codec import ProtocolError
from protocols.backhaul.messages import Message

PORT = 4060

_HELLOS = {bytes((tls.CLIENT_HELLO,)): "client-hello", bytes((tls.SERVER_HELLO,)): "server-hello"}
_CLOSE_NOTIFY = b"\x00"
_FRAMER_COST = 128 * 1024


class Backhaul(Protocol):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._queues = Queues()

    def expects(self, packet: Packet) -> bool:
        return packet.protocol == TCP and PORT in (packet.source_port, packet.destination_port)

    def reader_for(self, packet: Packet, octets: bytes) -> Reader | None:
        """Nothing in clear tells it from other TLS, so it is known by its port."""
        is_record = len(octets) > 1 and tls.ALERT <= octets[0] <= tls.APPLICATION_DATA
        if self.expects(packet) and is_record and octets[1] == 3:
            return _Connection(self.context, self._queues)
        return None


class _Connection(Reader):
    def __init__(self, context: Context, queues: Queues) -> None:
        self._context, self._queues = context, queues
        self._session = tls.Session(context.keyring.tls)
        self._framers: dict[int, frames.Framer] = {}
        self._queue_ids = [b"", b""]
        self._obstacles = ["", ""]

    @property
    def held(self) -> int:
        waiting = self._session.waiting(0) + self._session.waiting(1)
        return waiting + _FRAMER_COST * len(self._framers)

    def feed(self, packet: Packet, side: int, octets: bytes) -> None:
        self._context.tally.parts[BACKHAUL] += len(octets)
        if not self._context.narrates:
            return
        if self._obstacles[side]:
            self._hide(packet, side, len(octets))
            return
        try:
            for kind, content, is_clear in self._session.feed(side, octets):
                self._take_record(packet, side, kind, content, is_clear)
        except tls.NoSecret as error:
            self._obstacles[side] = str(error)
            self._hide(packet, side, len(octets))
        except (tls.TlsError, ProtocolError) as error:
            self._obstacles[side] = "it follows bytes that could not be read"
            self._context.cannot_read(packet, "backhaul", str(error))

    def skip(self, packet: Packet, side: int, size: int) -> None:
        if (waiting := self._session.waiting(side)) and not self._obstacles[side]:
            text = f"{plural(waiting, 'byte')} of a record that does not end"
            self._context.cannot_read(packet, "tls", text)
        # Each frame is compressed against those before it, so there is no way back in.
        self._obstacles[side] = self._obstacles[side] or "the capture lacks bytes before it"

    def _hide(self, packet: Packet, side: int, size: int) -> None:
        self._context.tally.remarks[Remark.UNDECIPHERED] += 1
        text = f"{plural(size, 'byte')}: {self._obstacles[side]}"
        self._context.tell(packet, "tls", "tls-data", text, UNDECIPHERED)

    def _take_record(
        self, packet: Packet, side: int, kind: int, content: bytes, is_clear: bool
    ) -> None:
        if kind == tls.HANDSHAKE and is_clear:
            self._context.tell(packet, "tls", _HELLOS.get(content[:1], "handshake"))
        elif kind == tls.ALERT:
            is_close = content[1:] == _CLOSE_NOTIFY
            self._context.tell(packet, "tls", "alert", "close" if is_close else content.hex())
        elif kind == tls.APPLICATION_DATA:
            if side not in self._framers:
                self._framers[side] = frames.Framer()
            self._framers[side].feed(content)
            while (frame := self._framers[side].next_frame()) is not None:
                self._take_frame(packet, side, frame)

    def _take_frame(self, packet: Packet, side: int, frame: frames.Frame) -> None:
        tell = self._context.tell
        match frame:
            case frames.Hello(version, queue):
                self._queue_ids[side] = queue[:64]
                tell(packet, "backhaul", "hello", f"version {version}", version=version)
            case frames.Ack(batches):
                tell(packet, "backhaul", "ack", f"has batch {batches}", batches=batches)
            case frames.Refusal(reason):
                tell(packet, "backhaul", "refusal", reason)
            case frames.Batch(pieces):
                for piece in pieces:
                    self._take_piece(packet, side, piece)

    def _take_piece(self, packet: Packet, side: int, piece: frames.Piece) -> None:
        queue = packet.source, packet.destination, self._queue_ids[side]
        lane = piece.lane.name.lower()
        text = f"{lane} {piece.number}, {plural(len(piece.octets), 'byte')}"
        if self._queues.has(queue, piece):
            self._context.tell(packet, "backhaul", "piece", text, REPEATED, lane=lane)
            return
        try:
            if (octets := self._queues.add(queue, piece)) is None:
                self._context.tell(packet, "backhaul", "piece", text, lane=lane)
                return
            message: Message = codec.decode(octets, Message)
        except ProtocolError as error:
            self._context.cannot_read(packet, "backhaul", str(error))
            return
        self._context.tell(
            packet,
            "backhaul",
            wording.kind_of(message),
            wording.text_of(message),
            about=wording.meters_in(message),
            lane=lane,
            message=wording.details_of(message),
        )
