"""One conversation: finds its protocol, and gives that protocol's reader each byte once."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from meternet.decode.lines import REPEATED, UNREADABLE
from meternet.decode.packets import TCP, Packet
from meternet.decode.reading import Context, Protocol, Reader
from meternet.decode.streams import Piece, Stream
from meternet.decode.tally import SENT_AGAIN, Remark
from meternet.words import plural

FIN, SYN, RST, ACK = 0x01, 0x02, 0x04, 0x10

_SHORTEST_SIGN = 16
"""A protocol may need this many bytes to know itself, so fewer are kept for another look."""


class Flow:
    """As it is, the datagrams between two UDP ports."""

    def __init__(self, context: Context, protocols: Sequence[Protocol]) -> None:
        self._context, self._protocols = context, protocols
        self._reader: Reader | None = None
        self._unclaimed = [b"", b""]
        self._foreign_packets = 0
        self._senders: list[Packet | None] = [None, None]

    @property
    def held(self) -> int:
        return self._reader.held if self._reader else 0

    def deliver(self, packet: Packet, side: int, octets: bytes, cut: int) -> None:
        if self._senders[side] is None:
            self._senders[side] = replace(packet, octets=b"")
        if self._reader is None:
            octets = self._recognise(packet, side, octets, cut)
        if self._reader is not None:
            if octets:
                self._reader.feed(packet, side, octets)
            if cut:
                self._reader.skip(packet, side, cut)

    def end(self, now: Packet) -> None:
        """Tell what was left unfinished."""
        for side, sender in enumerate(self._senders):
            if sender and self._reader:
                self._reader.skip(_as_of(sender, now), side, 0)
            elif sender and self._unclaimed[side] and not self._foreign_packets:
                self._tell_unclaimed(_as_of(sender, now), len(self._unclaimed[side]))
        self._reader, self._senders = None, [None, None]

    def _recognise(self, packet: Packet, side: int, octets: bytes, cut: int) -> bytes:
        """The bytes for the reader, if one is found."""
        octets, latest, self._unclaimed[side] = self._unclaimed[side] + octets, octets, b""
        for begun in dict.fromkeys((octets, latest)):
            for protocol in self._protocols:
                if reader := protocol.reader_for(packet, begun):
                    self._reader = reader
                    return begun
        if len(octets) < _SHORTEST_SIGN and cut:
            text = f"{plural(len(octets) + cut, 'byte')}, of which {len(octets)} were captured"
            self._context.cannot_read(packet, _transport(packet), text)
        elif len(octets) < _SHORTEST_SIGN and packet.protocol == TCP:
            self._unclaimed[side] = octets
        else:
            self._tell_unclaimed(packet, len(octets) + cut)
        return b""

    def _tell_unclaimed(self, packet: Packet, size: int) -> None:
        text = plural(size, "byte")
        if any(protocol.expects(packet) for protocol in self._protocols):
            self._context.cannot_read(packet, _transport(packet), f"{text} in no frame")
            return
        self._context.tally.remarks[Remark.FOREIGN] += 1
        self._foreign_packets += 1
        if self._foreign_packets == 1:
            ports = f"port {packet.source_port} to {packet.destination_port}"
            text += f" of no known protocol, {ports}; more are only counted"
            self._context.tell(packet, _transport(packet), "data", text)


class Connection(Flow):
    """A TCP connection, as its senders offered it: a lost segment is read, and its repeat not."""

    def __init__(self, context: Context, protocols: Sequence[Protocol]) -> None:
        super().__init__(context, protocols)
        self._streams: list[Stream | None] = [None, None]
        self._is_closing = False

    @property
    def held(self) -> int:
        return super().held + sum(stream.held for stream in self._streams if stream)

    def is_replaced_by(self, side: int, sequence_number: int) -> bool:
        """Whether this SYN opens another connection between the same ports."""
        stream = self._streams[side]
        return stream is not None and stream.first != sequence_number + 1

    def take(
        self, packet: Packet, side: int, flags: int, number: int, acknowledged: int, start: int
    ) -> None:
        """`number` is the sequence number, and `start` where the data begins in the packet."""
        size = packet.size - start
        other = self._streams[1 - side]
        if other and flags & ACK and acknowledged != other.next and not flags & RST:
            self._acknowledge(packet, 1 - side, other, other.position(acknowledged))
        stream = self._streams[side]
        if flags & RST:
            self._context.tell(packet, "tcp", "reset")
            return
        if flags & SYN:
            number += 1
            self._open(packet, flags, is_repeat=stream is not None)
        if stream is None:
            stream = self._streams[side] = Stream(number)
        position = number if number == stream.next else stream.position(number)
        is_repeat = False
        if position < stream.ahead and (size or flags & FIN):
            is_repeat = self._makes_up_for_a_loss(packet, stream, position, size)
        elif position > stream.next:
            stream.note_early(position, packet)
        if size and stream.takes_at_once(position, size, packet.number):
            octets = packet.octets[start:]
            self.deliver(packet, side, octets, size - len(octets))
        elif size:
            is_repeat |= self._take_unusual(packet, side, stream, position, start)
        if flags & FIN:
            self._close(packet, stream, position + size, is_repeat)

    def end(self, now: Packet) -> None:
        for side, stream in enumerate(self._streams):
            if stream:
                self._deliver_each(stream.advance(math.inf), side, now)
        super().end(now)

    def _open(self, packet: Packet, flags: int, is_repeat: bool) -> None:
        if is_repeat:
            self._repeat(packet, "SYN-ACK" if flags & ACK else "SYN")
        elif not flags & ACK:
            self._context.tell(packet, "tcp", "connect", f"port {packet.destination_port}")

    def _close(self, packet: Packet, stream: Stream, end: int, is_counted: bool) -> None:
        if stream.end is not None and not is_counted:
            self._repeat(packet, "FIN")
        elif not self._is_closing:
            self._context.tell(packet, "tcp", "close")
        stream.end, self._is_closing = end, True

    def _repeat(self, packet: Packet, what: str, **details: int) -> None:
        self._context.tally.retransmissions += 1
        self._context.tell(packet, "tcp", "segment", what, REPEATED, about=(), **details)

    def _makes_up_for_a_loss(
        self, packet: Packet, stream: Stream, position: int, size: int
    ) -> bool:
        """Whether it is a retransmission whose first copy never came as far as the capture."""
        is_new = not stream.seen(position, position + size) if size else stream.end is None
        if is_new and position >= stream.next and stream.is_later_than_those_ahead(packet):
            what = plural(size, "byte") if size else "FIN"
            self._repeat(packet, f"{what}, first lost on the way here")
            return True
        return False

    def _take_unusual(
        self, packet: Packet, side: int, stream: Stream, position: int, start: int
    ) -> bool:
        """A segment that is early, late or repeated. Whether it is repeated."""
        size = packet.size - start
        if seen := stream.seen(position, position + size):
            self._context.tally.parts[SENT_AGAIN] += seen
            if first := stream.carrier_of(position):
                self._repeat(packet, f"{plural(seen, 'byte')} of packet {first}", repeats=first)
            else:
                self._repeat(packet, plural(seen, "byte"))
        if position < stream.first:
            early = plural(min(size, stream.first - position), "byte")
            self._context.cannot_read(packet, "tcp", f"{early} from before the capture began")
        if seen < size:
            pieces = stream.add(packet, position, packet.octets[start:], size)
            self._deliver_each(pieces, side, packet)
        return seen > 0

    def _acknowledge(self, now: Packet, side: int, stream: Stream, position: int) -> None:
        """Bytes that have arrived will not be sent again, so there is no use waiting for them."""
        # The last of the sequence numbers may be that of a FIN.
        if position <= stream.next + 1 and not stream.held:
            return
        self._deliver_each(stream.advance(position), side, now)
        position = position if stream.end is None else min(position, stream.end)
        if position > stream.next + 1:
            missed, stream.next = position - stream.next, position
            self._miss(now.turned(), side, missed)

    def _deliver_each(self, pieces: Iterable[Piece], side: int, now: Packet) -> None:
        for packet, missed, octets, cut in pieces:
            if missed:
                self._miss(_as_of(packet, now), side, missed)
            self.deliver(packet if packet is now else _as_of(packet, now), side, octets, cut)

    def _miss(self, packet: Packet, side: int, size: int) -> None:
        self._context.tally.remarks[Remark.MISSED] += size
        self._unclaimed[side] = b""
        if self._reader or not self._foreign_packets:
            text = f"the capture lacks {plural(size, 'byte')}"
            self._context.tell(packet, "tcp", "gap", text, UNREADABLE, size=size)
        if self._reader:
            self._reader.skip(packet, side, size)


def _transport(packet: Packet) -> str:
    return "tcp" if packet.protocol == TCP else "udp"


def _as_of(packet: Packet, now: Packet) -> Packet:
    """For what an earlier packet brought, and is told only now. Its fate has had its line."""
    return replace(packet, number=now.number, time_s=now.time_s, fate="")
