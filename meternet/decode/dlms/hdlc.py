"""Joins the APDUs that HDLC frames carry."""

from dataclasses import dataclass, field

from meternet.decode.dlms.association import Associations
from meternet.decode.lines import REPEATED
from meternet.decode.packets import Packet
from meternet.decode.reading import Context, Reader
from meternet.decode.recent import Recent
from meternet.decode.tally import DLMS, OTHER, SENT_AGAIN
from meternet.words import plural
from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.hdlc import Address, Deframer, Frame, Kind, llc
from protocols.dlms.hdlc.frame import FLAG, FORMAT_TYPE, MAX_LENGTH, MODULUS
from protocols.dlms.hdlc.transfer import MAX_APDU_SIZE

_MAX_STATIONS = 64


def holds_hdlc(octets: bytes, is_expected: bool) -> bool:
    """On a port that `is_expected` to carry DLMS, a frame's first bytes will do."""
    opens = len(octets) > 1 and octets[0] == FLAG and octets[1] >> 4 == FORMAT_TYPE >> 12
    if opens == is_expected:
        return opens
    deframer = Deframer()
    deframer.feed(octets, 0.0)
    # A wrapper's APDU may hold a frame as a value.
    return deframer.next_frame() is not None and not octets.startswith(b"\x00\x01")


@dataclass
class _Sender:
    """`sent` has a hash of the last information under each N(S), and its packet."""

    expected: int | None = None
    message: bytes = b""
    sent: dict[int, tuple[int, int]] = field(default_factory=dict)


class HdlcReader(Reader):
    def __init__(self, context: Context, associations: Associations) -> None:
        self._context, self._associations = context, associations
        self._deframers = [Deframer(), Deframer()]
        self._senders: Recent[tuple[int, Address, Address], _Sender] = Recent(_MAX_STATIONS)

    @property
    def held(self) -> int:
        begun = sum(len(sender.message) + 1024 for sender in self._senders.values())
        return 2 * MAX_LENGTH + begun + self._associations.held

    def feed(self, packet: Packet, side: int, octets: bytes) -> None:
        deframer = self._deframers[side]
        self._context.tally.parts[DLMS] += len(octets)
        deframer.feed(octets, packet.time_s)
        while True:
            frame = deframer.next_frame()
            if skipped := deframer.skipped:
                deframer.skipped = 0
                self._give_up(packet, skipped, "in no sound frame")
            if frame is None:
                return
            self._take(packet, side, frame)

    def skip(self, packet: Packet, side: int, size: int) -> None:
        if waiting := self._deframers[side].waiting:
            self._give_up(packet, waiting, "of a frame that does not end")
        self._deframers[side] = Deframer()
        for key in [key for key in self._senders if key[0] == side]:
            self._drop_message(packet, self._senders.pop(key))
        self._associations.forget_requests()
        if not size:
            self._associations.end(packet, side)

    def _take(self, packet: Packet, side: int, frame: Frame) -> None:
        kind, key = frame.kind, (side, frame.source, frame.destination)
        if kind in (Kind.I, Kind.UI):
            self._senders.put(key, sender := self._senders.get(key) or _Sender())
            if kind is Kind.UI or self._is_new(packet, sender, frame):
                self._join(packet, side, sender, frame)
        elif kind is not Kind.RR:
            if kind in (Kind.SNRM, Kind.UA, Kind.DM, Kind.DISC) and key in self._senders:
                self._drop_message(packet, self._senders.pop(key))
            name = "frame" if kind is None else kind.name.lower()
            text = f"{_shown(frame.source)} to {_shown(frame.destination)}"
            self._context.tell(packet, "hdlc", name, text, control=frame.control)

    def _is_new(self, packet: Packet, sender: _Sender, frame: Frame) -> bool:
        content = hash(frame.information)
        if sender.expected not in (None, frame.ns):
            earlier, first = sender.sent.get(frame.ns, (None, 0))
            if earlier == content:
                size = len(frame.information)
                self._context.tally.retransmissions += 1
                self._context.tally.move(size, DLMS, SENT_AGAIN)
                text = f"{plural(size, 'byte')} of packet {first}"
                self._context.tell(packet, "hdlc", "frame", text, REPEATED, repeats=first)
                return False
            self._associations.forget_requests()
            self._drop_message(packet, sender)
        sender.expected = (frame.ns + 1) % MODULUS
        sender.sent[frame.ns] = content, packet.number
        return True

    def _join(self, packet: Packet, side: int, sender: _Sender, frame: Frame) -> None:
        sender.message += frame.information
        if frame.segmented or not sender.message:
            if len(sender.message) > llc.SIZE + MAX_APDU_SIZE:
                self._drop_message(packet, sender)
            return
        message, sender.message = sender.message, b""
        try:
            is_answer = message[1:2] == llc.RESPONSE[1:2]
            apdu = llc.strip(llc.RESPONSE if is_answer else llc.COMMAND, message)
        except RemoteProtocolError:
            self._give_up(packet, len(message), "of a message whose start is missing")
            return
        source, destination = frame.source, frame.destination
        physical_address = source.lower or destination.lower or 0
        association = self._associations.of(side, source.upper, destination.upper, physical_address)
        association.take(packet, side, apdu)

    def _drop_message(self, packet: Packet, sender: _Sender) -> None:
        if sender.message:
            self._give_up(packet, len(sender.message), "of a message that does not end")
            sender.message = b""

    def _give_up(self, packet: Packet, size: int, why: str) -> None:
        self._context.tally.move(size, DLMS, OTHER)
        self._context.cannot_read(packet, "hdlc", f"{plural(size, 'byte')} {why}")


def _shown(address: Address) -> str:
    return str(address.upper) if address.lower is None else f"{address.upper}/{address.lower}"
