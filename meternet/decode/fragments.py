"""Joins IP fragments."""

from dataclasses import dataclass, field, replace

from meternet.decode.lines import LOST
from meternet.decode.packets import Packet
from meternet.decode.recent import Recent

MAX_OPEN = 512
MAX_SIZE = 0xFFFF
MAX_FRAGMENTS = 128
LIFE_S = 60.0
"""As in RFC 8200. After it, an identification may be another packet's."""


@dataclass
class _Parts:
    begun_s: float
    by_offset: dict[int, Packet] = field(default_factory=dict)
    size: int | None = None


class Fragments:
    def __init__(self) -> None:
        self._open: Recent[object, _Parts] = Recent(MAX_OPEN)
        self._given_up = 0

    @property
    def incomplete(self) -> int:
        """How many packets have lacked a fragment so far."""
        return self._given_up + len(self._open)

    def add(self, packet: Packet) -> Packet | None:
        """The whole packet, if this fragment was the last to come."""
        assert packet.fragment
        identification, offset, more = packet.fragment
        key = packet.vantage, packet.source, packet.destination, packet.protocol, identification
        parts = self._open.get(key)
        if parts is None or abs(packet.time_s - parts.begun_s) > LIFE_S:
            self._given_up += parts is not None
            self._given_up += self._open.put(key, parts := _Parts(packet.time_s)) is not None
        held = sum(each.size for at, each in parts.by_offset.items() if at != offset)
        if held + packet.size > MAX_SIZE or len(parts.by_offset) >= MAX_FRAGMENTS:
            return None
        parts.by_offset[offset] = packet
        if not more:
            parts.size = offset + packet.size
        octets, reached = b"", 0
        for at, each in sorted(parts.by_offset.items()):
            if at != reached:
                return None
            if len(octets) == reached:  # Nothing counts behind what a snap length has cut.
                octets += each.octets
            reached += each.size
        if reached != parts.size:
            return None
        del self._open[key]
        others = (each for each in parts.by_offset.values() if each is not packet)
        is_maimed = any(each.fate.startswith(LOST) for each in others)
        fate = "; ".join(filter(None, (packet.fate, "a fragment was lost" * is_maimed)))
        return replace(packet, fate=fate, size=reached, octets=octets, fragment=None)
