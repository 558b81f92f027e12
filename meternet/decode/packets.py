"""The link and IP headers of a captured frame."""

import struct
from dataclasses import dataclass, replace
from typing import NamedTuple

from meternet.decode.capture_file import Record

ICMP, TCP, UDP, ICMPV6 = 1, 6, 17, 58

RAW_LINK_TYPES = frozenset({12, 14, 101, 228, 229})
_ETHERNET, _SLL, _SLL2, _LOOPBACKS = 1, 113, 276, (0, 108)
LINK_TYPES = RAW_LINK_TYPES | {_ETHERNET, _SLL, _SLL2, *_LOOPBACKS}

_IP_TYPES = (b"\x08\x00", b"\x86\xdd")
_VLAN_TYPES = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_IPV4 = struct.Struct(">BxHHHxB2x4s4s")
_IPV6 = struct.Struct(">4xHBx16s16s")
_IPV6_FRAGMENT = struct.Struct(">BxHI")
_HOP_BY_HOP, _ROUTING, _FRAGMENT, _DESTINATION_OPTIONS = 0, 43, 44, 60
_EXTENSIONS = frozenset({_HOP_BY_HOP, _ROUTING, _FRAGMENT, _DESTINATION_OPTIONS})


class Fragment(NamedTuple):
    identification: int
    offset: int
    more: bool


@dataclass(slots=True)
class Packet:
    """`octets` is what was kept of the `size` bytes behind the IP header.

    `number` counts from 1, as Wireshark does. `fate` is the capture's comment. Packets with
    different `vantage`s were captured at different places.
    """

    number: int
    time_s: float
    fate: str
    vantage: object
    source: bytes
    destination: bytes
    protocol: int
    header_size: int
    size: int
    octets: bytes
    fragment: Fragment | None = None
    source_port: int | None = None
    destination_port: int | None = None

    def turned(self) -> "Packet":
        """For what this packet shows about the other direction."""
        return replace(
            self,
            fate="",
            source=self.destination,
            source_port=self.destination_port,
            destination=self.source,
            destination_port=self.source_port,
        )


def packet_of(record: Record, number: int) -> Packet | None:
    """`None` if the frame holds no IP header that can be read."""
    time_s, interface, link_type, octets, size, fate = record
    vantage: object = interface
    if link_type not in RAW_LINK_TYPES:
        if (link := _link_header(link_type, octets)) is None:
            return None
        start, place = link
        octets, size, vantage = octets[start:], size - start, (interface, place)
    fragment = None
    try:
        if (version := octets[0] >> 4) == 6:
            length, protocol, source, destination = _IPV6.unpack_from(octets)
            start, end = _IPV6.size, length and _IPV6.size + length
            while protocol in _EXTENSIONS and fragment is None:
                if protocol == _FRAGMENT:
                    protocol, field, identification = _IPV6_FRAGMENT.unpack_from(octets, start)
                    fragment = Fragment(identification, field & ~7, bool(field & 1))
                    start += _IPV6_FRAGMENT.size
                else:
                    protocol, start = octets[start], start + 8 + 8 * octets[start + 1]
        elif version == 4:
            first, end, identification, field, protocol, source, destination = _IPV4.unpack_from(
                octets
            )
            start = 4 * (first & 0x0F)
            if field & 0x3FFF:
                fragment = Fragment(identification, 8 * (field & 0x1FFF), bool(field & 0x2000))
        else:
            return None
    except (IndexError, struct.error):
        return None
    # A length of 0 is left for a network card to fill in. What lies behind the end is padding.
    if not 0 < end < size:
        end = size
    if not _IPV4.size <= start <= end:
        return None
    return Packet(
        number,
        time_s,
        fate,
        vantage,
        source,
        destination,
        protocol,
        start,
        end - start,
        octets[start:end],
        fragment,
    )


def has_good_checksum(packet: Packet) -> bool | None:
    """For TCP and UDP. `None` if it cannot be told, or was left for a network card to fill in."""
    octets = packet.octets
    if len(octets) < packet.size:
        return None
    # The sum of 16-bit words in ones' complement is the remainder by 0xFFFF, so both zeros pass.
    pseudo_header = int.from_bytes(packet.source + packet.destination) + packet.protocol
    pseudo_header += packet.size
    if (
        int.from_bytes(octets + b"\0" if packet.size & 1 else octets) + pseudo_header
    ) % 0xFFFF == 0:
        return True
    given = int.from_bytes(octets[16:18] if packet.protocol == TCP else octets[6:8])
    return None if given == 0 or (pseudo_header - given) % 0xFFFF == 0 else False


def _link_header(link_type: int, octets: bytes) -> tuple[int, bytes] | None:
    """Its size, and what in it tells one device, direction or hop from another."""
    if link_type == _ETHERNET:
        kind, start, place = octets[12:14], 14, octets[:12]
    elif link_type == _SLL:
        kind, start, place = octets[14:16], 16, octets[:4]
    elif link_type == _SLL2:
        kind, start, place = octets[:2], 20, octets[4:11]
    else:
        return (4, b"") if link_type in _LOOPBACKS else None
    while kind in _VLAN_TYPES:
        kind, start = octets[start + 2 : start + 4], start + 4
    return (start, place) if kind in _IP_TYPES else None
