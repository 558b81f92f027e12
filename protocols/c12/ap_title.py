"""The name of a C12.22 node."""

import re
from dataclasses import dataclass

from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.octets import Reader, with_length

MAX_SIZE = 48
MAX_ARC = 2**32 - 1

_ROOT = bytes.fromhex("607C86F754011600")
"""2.16.124.113620.1.22.0, from which a relative ApTitle hangs."""
_ABSOLUTE, _RELATIVE = 0x06, 0x80
_TEXT = re.compile(r"\.?[0-9]{1,20}(\.[0-9]{1,20})*")


@dataclass(frozen=True)
class ApTitle:
    """An object identifier, whose `octets` are its arcs in base 128."""

    octets: bytes
    is_relative: bool = True

    @classmethod
    def parse(cls, text: str) -> "ApTitle":
        """Raises `ValueError`, with a message for the user."""
        if not _TEXT.fullmatch(text):
            raise ValueError(
                f"{text!r} is no ApTitle; write a relative one as .123.8437, "
                "or an absolute one as 2.16.124.113620.1.22.0.123.8437"
            )
        is_relative, arcs = text.startswith("."), [int(x) for x in text.lstrip(".").split(".")]
        if max(arcs) > MAX_ARC:
            raise ValueError(f"the numbers of an ApTitle end at {MAX_ARC}, so {text} is none")
        if not is_relative:
            if len(arcs) < 2 or arcs[0] > 2 or (arcs[0] < 2 and arcs[1] >= 40):
                raise ValueError(f"no absolute ApTitle begins like {text}; did you mean .{text}?")
            arcs[:2] = [40 * arcs[0] + arcs[1]]
        if len(octets := b"".join(map(_base_128, arcs))) > MAX_SIZE:
            raise ValueError(f"an ApTitle holds {MAX_SIZE} bytes, and this one needs {len(octets)}")
        return cls(octets, is_relative)

    @classmethod
    def decode(cls, element: bytes) -> "ApTitle":
        reader = Reader(element)
        tag, octets = reader.byte(), reader.counted()
        reader.finish()
        is_whole = 0 < len(octets) <= MAX_SIZE and octets[-1] < 0x80
        if tag not in (_ABSOLUTE, _RELATIVE) or not is_whole:
            raise RemoteProtocolError(f"an ApTitle is an identifier of up to {MAX_SIZE} bytes")
        return cls(octets, tag == _RELATIVE)

    def encode(self) -> bytes:
        return bytes((_RELATIVE if self.is_relative else _ABSOLUTE,)) + with_length(self.octets)

    @property
    def absolute(self) -> "ApTitle":
        """Two titles name the same node if these are equal."""
        return ApTitle(_ROOT + self.octets, False) if self.is_relative else self

    def __str__(self) -> str:
        arcs = [0]
        for octet in self.octets:
            arcs[-1] = arcs[-1] << 7 | octet & 0x7F
            arcs += [0] * (octet < 0x80)
        if self.is_relative:
            return "".join(f".{arc}" for arc in arcs[:-1])
        first = min(arcs[0] // 40, 2)
        return ".".join(map(str, (first, arcs[0] - 40 * first, *arcs[1:-1])))


def _base_128(arc: int) -> bytes:
    shifts = reversed(range(0, max(1, arc.bit_length()), 7))
    return bytes(arc >> shift & 0x7F | (0x80 if shift else 0) for shift in shifts)
