"""Follows the packets of C12.18 in a stream that may lack any of its bytes."""

from dataclasses import dataclass, field

from meternet.decode.c12.narrator import Asked, Narrator, is_response
from meternet.decode.c12.tables import SeenTables
from meternet.decode.lines import REPEATED
from meternet.decode.packets import Packet
from meternet.decode.reading import Context, Reader
from meternet.decode.tally import C12, SENT_AGAIN, Remark
from meternet.words import plural
from protocols.c12.c1218 import packet as c1218
from protocols.c12.c1218.packet import Assembler, Damaged, Deframer, Reply

PROTOCOL = "c12.18"

_OPENINGS = tuple(reply + bytes((c1218.START,)) for reply in (b"", Reply.ACK.value))


def holds_packet(octets: bytes, is_expected: bool) -> bool:
    """On a port that `is_expected` to carry C12, a packet's first byte will do."""
    if not octets.startswith(_OPENINGS):
        return False
    deframer = Deframer()
    deframer.feed(octets.removeprefix(Reply.ACK.value))
    return is_expected or isinstance(deframer.next(), c1218.Packet)


@dataclass
class _Sender:
    """`to_skip` is the rest of a packet that the capture lacks a part of."""

    deframer: Deframer = field(default_factory=Deframer)
    assembler: Assembler = field(default_factory=Assembler)
    last_number: int = 0
    to_skip: int = 0


class PacketReader(Reader):
    def __init__(self, context: Context, tables: SeenTables) -> None:
        self._context, self._tally = context, context.tally
        self._narrator = Narrator(context, tables, PROTOCOL)
        self._senders = _Sender(), _Sender()
        self._asked: Asked = ()

    @property
    def held(self) -> int:
        return sum(1024 + x.deframer.held + x.assembler.held for x in self._senders)

    def feed(self, packet: Packet, side: int, octets: bytes) -> None:
        sender = self._senders[side]
        deframer = sender.deframer
        deframer.feed(octets[sender.to_skip :])
        sender.to_skip = max(0, sender.to_skip - len(octets))
        while True:
            arrival = deframer.next()
            if skipped := deframer.skipped:
                deframer.skipped = 0
                self._context.cannot_read(
                    packet, PROTOCOL, f"{plural(skipped, 'byte')} in no packet"
                )
            if arrival is None:
                return
            if isinstance(arrival, Reply):
                self._take_reply(packet, arrival, self._senders[1 - side])
            elif isinstance(arrival, Damaged):
                self._tell_damage(packet, arrival)
            else:
                self._take(packet, arrival, sender)

    def skip(self, packet: Packet, side: int, size: int) -> None:
        sender = self._senders[side]
        rest = sender.to_skip or sender.deframer.announced_size - sender.deframer.held
        if sender.deframer.held:
            self._tell_damage(packet, sender.deframer.give_up())
        sender.deframer, sender.assembler = Deframer(), Assembler()
        sender.to_skip, self._asked = max(0, rest - size), ()

    def _take_reply(self, packet: Packet, reply: Reply, other: _Sender) -> None:
        self._tally.parts[C12] += 1
        if reply is Reply.NAK:
            self._tally.remarks[Remark.NAK] += 1
            if other.deframer.held:
                self._tell_damage(packet.turned(), other.deframer.give_up())
        self._context.tell(packet, PROTOCOL, reply.name.lower())

    def _take(self, packet: Packet, arrival: c1218.Packet, sender: _Sender) -> None:
        size = plural(arrival.size, "byte")
        if arrival == sender.assembler.last:
            self._tally.retransmissions += 1
            self._tally.parts[SENT_AGAIN] += arrival.size
            text, first = f"{size} of packet {sender.last_number}", sender.last_number
            self._context.tell(packet, PROTOCOL, "packet", text, REPEATED, repeats=first)
            return
        self._tally.parts[C12] += arrival.size
        if not sender.assembler.takes(arrival):
            self._context.cannot_read(packet, PROTOCOL, f"a packet of {size}, out of sequence")
            return
        sender.last_number = packet.number
        if (message := sender.assembler.add(arrival)) is None:
            text = f"{size}, and {arrival.following} more to follow"
            self._context.tell(packet, PROTOCOL, "packet", text, following=arrival.following)
        elif not message:
            self._context.cannot_read(packet, PROTOCOL, "a packet without a service")
        elif is_response([message]):
            self._narrator.response(packet, [message], self._asked, title=None)
            self._asked = ()
        else:
            self._asked = self._narrator.request(packet, [message], title=None)

    def _tell_damage(self, packet: Packet, damaged: Damaged) -> None:
        text = f"{plural(damaged.size, 'byte')} of a packet: {damaged.cause}"
        self._context.cannot_read(packet, PROTOCOL, text)
