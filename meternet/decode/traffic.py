"""One pass over a capture: counts each packet, and hands it to its conversation."""

import struct
from collections.abc import Iterator

from meternet.decode import icmp, packets, tally
from meternet.decode.backhaul.protocol import Backhaul
from meternet.decode.c12.protocol import C12
from meternet.decode.capture_file import CaptureFile, Record
from meternet.decode.dlms.protocol import Dlms
from meternet.decode.flows import ACK, FIN, SYN, Connection, Flow
from meternet.decode.fragments import Fragments
from meternet.decode.iec.protocol import Iec
from meternet.decode.lines import LOST, UNREADABLE, Line
from meternet.decode.ocpp.protocol import Ocpp
from meternet.decode.packets import ICMP, ICMPV6, TCP, UDP, Packet
from meternet.decode.reading import Context, Protocol
from meternet.decode.recent import Recent
from meternet.decode.tally import Remark
from meternet.words import plural

PROTOCOLS: tuple[type[Protocol], ...] = (Backhaul, Dlms, Iec, C12, Ocpp)
"""The first that knows a conversation reads it."""

MAX_FLOWS = 16_384
MAX_HELD_BYTES = 64 * 2**20
"""For all unfinished messages together. It is checked after each `_CHECK_BYTES` of packets."""
COPY_S = 10.0
"""How much later a packet may be captured at a second place."""

_CHECK_BYTES = 8 * 2**20
_REMEMBERED_PACKETS = 16_384
_TCP_HEADER, _UDP_HEADER = struct.Struct(">HHIIBB"), struct.Struct(">HH4x")
_SHORTEST_TCP_HEADER = 20


class Traffic:
    def __init__(self, capture: CaptureFile, context: Context) -> None:
        self._capture, self._context, self._tally = capture, context, context.tally
        self._protocols = [kind(context) for kind in PROTOCOLS]
        self._fragments = Fragments()
        self._flows: Recent[object, Flow] = Recent(MAX_FLOWS)
        self._sightings: Recent[int, tuple[object, float]] = Recent(_REMEMBERED_PACKETS)
        self._summing: Recent[bytes, None] = Recent(MAX_FLOWS)
        self._last: Packet | None = None
        self._check_at = _CHECK_BYTES
        self.first_time_s: float | None = None

    def read(self) -> Iterator[Line]:
        lines = self._context.lines
        try:
            for record in self._capture:
                self._take(record)
                if lines:
                    yield from lines
                    lines.clear()
            if last := self._last:
                self._tally.remarks[Remark.FRAGMENTED] = self._fragments.incomplete
                for flow in self._flows.values():
                    flow.end(last)
                for protocol in self._protocols:
                    protocol.finish(last)
                yield from lines
        finally:
            for protocol in self._protocols:
                protocol.close()

    def notes(self) -> list[str]:
        """What the result does not cover, once all is read."""
        if not self._capture.cut_off:
            return self._tally.notes()
        whole = plural(self._tally.packets, "whole packet")
        return [f"after {whole}, the capture {self._capture.cut_off}", *self._tally.notes()]

    def _take(self, record: Record) -> None:
        counts = self._tally
        counts.packets += 1
        if self.first_time_s is None:
            self.first_time_s = record.time_s
        if len(record.octets) < record.size:
            counts.remarks[Remark.SNAPPED] += 1
        if record.comment.startswith(LOST):
            counts.lost += 1
        packet = packets.packet_of(record, counts.packets)
        is_raw = record.link_type in packets.RAW_LINK_TYPES
        if packet is None:
            counts.bytes += record.size * is_raw
            is_known = record.link_type in packets.LINK_TYPES
            counts.remarks[Remark.NOT_IP if is_known else Remark.LINK_TYPE] += 1
            return
        counts.bytes += record.size if is_raw else packet.header_size + packet.size
        counts.parts[tally.IP] += packet.header_size
        self._last = packet
        whole = self._fragments.add(packet) if packet.fragment else packet
        if whole:
            self._take_whole(whole)
        if packet.fate and not any(packet.fate in x.marks for x in self._context.lines):
            self._tell_fate(packet, whole)
        if counts.bytes > self._check_at:
            self._check_at = counts.bytes + _CHECK_BYTES
            self._make_room(packet)

    def _take_whole(self, packet: Packet) -> None:
        if packet.protocol == TCP:
            self._take_segment(packet)
        elif packet.protocol == UDP:
            self._take_datagram(packet)
        elif packet.protocol not in (ICMP, ICMPV6):
            self._tally.remarks[Remark.FOREIGN] += 1
        elif not self._is_copy(packet):
            self._context.tell(packet, "icmp", *icmp.describe(packet))

    def _take_segment(self, packet: Packet) -> None:
        if len(packet.octets) < _TCP_HEADER.size:
            return self._pass_over(packet, "tcp")
        source, destination, number, acknowledged, offset, flags = _TCP_HEADER.unpack_from(
            packet.octets
        )
        packet.source_port, packet.destination_port = source, destination
        if not _SHORTEST_TCP_HEADER <= (start := (offset >> 4) * 4) <= packet.size:
            return self._pass_over(packet, "tcp")
        self._tally.parts[tally.TCP] += start
        if self._is_corrupt(packet):
            return self._pass_over(packet, "tcp")
        if self._is_copy(packet):
            return None
        key, side = _conversation(packet)
        flow = self._flows.get(key)
        if not isinstance(flow, Connection):
            flow = Connection(self._context, self._protocols)
        elif flags & SYN and flow.is_replaced_by(side, number):
            flow.end(packet)
            flow = Connection(self._context, self._protocols)
        self._keep(key, flow, packet)
        return flow.take(packet, side, flags, number, acknowledged, start)

    def _take_datagram(self, packet: Packet) -> None:
        if len(packet.octets) < _UDP_HEADER.size:
            return self._pass_over(packet, "udp")
        packet.source_port, packet.destination_port = _UDP_HEADER.unpack_from(packet.octets)
        self._tally.parts[tally.UDP] += _UDP_HEADER.size
        if self._is_corrupt(packet):
            return self._pass_over(packet, "udp")
        if self._is_copy(packet):
            return None
        key, side = _conversation(packet)
        flow = self._flows.get(key) or Flow(self._context, self._protocols)
        self._keep(key, flow, packet)
        cut = packet.size - len(packet.octets)
        return flow.deliver(packet, side, packet.octets[_UDP_HEADER.size :], cut)

    def _keep(self, key: object, flow: Flow, now: Packet) -> None:
        if oldest := self._flows.put(key, flow):
            oldest.end(now)

    def _is_corrupt(self, packet: Packet) -> bool:
        """Outside a run, a bad sum counts only from a host whose sums the capture shows at all."""
        is_good = packets.has_good_checksum(packet)
        if self._capture.is_from_a_run:
            return is_good is False
        if is_good:
            self._summing.put(packet.source, None)
        return is_good is False and packet.source in self._summing

    def _is_copy(self, packet: Packet) -> bool:
        """Whether it was captured at another place just before."""
        if self._capture.has_one_vantage:
            return False
        key = hash((packet.source, packet.destination, packet.octets))
        vantage, time_s = self._sightings.get(key, (packet.vantage, 0.0))
        if vantage != packet.vantage and abs(packet.time_s - time_s) < COPY_S:
            self._tally.remarks[Remark.COPIES] += 1
            return True
        self._sightings.put(key, (packet.vantage, packet.time_s))
        return False

    def _pass_over(self, packet: Packet, protocol: str) -> None:
        if len(packet.octets) == packet.size:
            self._tally.remarks[Remark.CORRUPT] += 1
            self._context.tell(packet, protocol, UNREADABLE, "bad checksum or header", UNREADABLE)

    def _tell_fate(self, packet: Packet, whole: Packet | None) -> None:
        """For a packet that ends no message, and so has no line yet."""
        size = plural(packet.header_size + packet.size, "byte")
        if whole is None or packet.protocol != TCP or len(packet.octets) < _TCP_HEADER.size:
            kind = "fragment" if packet.fragment else "packet"
            self._context.tell(packet, "ip", kind, size)
            return
        *_, offset, flags = _TCP_HEADER.unpack_from(whole.octets)
        names = [name for name, bit in (("SYN", SYN), ("FIN", FIN), ("ACK", ACK)) if flags & bit]
        data_size = whole.size - (offset >> 4) * 4
        text = plural(data_size, "byte") if data_size > 0 else "-".join(names)
        self._context.tell(packet, "tcp", "segment", text)

    def _make_room(self, now: Packet) -> None:
        sizes = {key: flow.held for key, flow in self._flows.items()}
        excess = sum(sizes.values()) - MAX_HELD_BYTES
        for key in sorted(sizes, key=sizes.__getitem__, reverse=True) if excess > 0 else ():
            self._flows.pop(key).end(now)
            self._tally.remarks[Remark.DROPPED] += 1
            if (excess := excess - sizes[key]) <= 0:
                return


def _conversation(packet: Packet) -> tuple[object, int]:
    """A key that both directions share, and which of them this is."""
    one, other = (packet.source, packet.source_port), (packet.destination, packet.destination_port)
    return ((packet.protocol, one, other), 0) if one < other else ((packet.protocol, other, one), 1)
