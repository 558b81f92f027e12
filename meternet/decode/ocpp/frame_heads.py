"""The head of a WebSocket frame (RFC 6455, 5.2), and how to know one in mid-stream.

The parser of `websockets` gives only whole frames. Reading past a gap takes their lengths.
"""

import re
from enum import IntEnum
from typing import NamedTuple

LONGEST_HEAD = 14

_FIN, _COMPRESSED, _RESERVED, _OPCODE = 0x80, 0x40, 0x30, 0x0F
_MASKED, _LENGTH = 0x80, 0x7F
_LENGTH_SIZES = {126: 2, 127: 8}
_LONGEST_CONTROL = 125
_MESSAGE = re.compile(rb'\s*\[\s*[234]\s*,\s*"')
_MESSAGE_SIGN = 32


class Opcode(IntEnum):
    CONTINUATION = 0
    TEXT = 1
    BINARY = 2
    CLOSE = 8
    PING = 9
    PONG = 10

    @property
    def is_control(self) -> bool:
        return self >= Opcode.CLOSE


class Head(NamedTuple):
    """It takes `size` bytes, and `length` more follow it."""

    opcode: Opcode
    is_final: bool
    is_compressed: bool
    mask: bytes
    size: int
    length: int

    def unmasked(self, content: bytes) -> bytes:
        if not self.mask:
            return content
        size = len(content)
        pad = (self.mask * (size // 4 + 1))[:size]
        return (int.from_bytes(content) ^ int.from_bytes(pad)).to_bytes(size)


def head_of(octets: bytes) -> Head | None:
    """`None` if it takes more bytes, and `ValueError` if no frame begins so."""
    if len(octets) < 2:
        return None
    first, second = octets[:2]
    opcode, length = Opcode(first & _OPCODE), second & _LENGTH
    is_final, is_compressed = bool(first & _FIN), bool(first & _COMPRESSED)
    if first & _RESERVED or (is_compressed and opcode not in (Opcode.TEXT, Opcode.BINARY)):
        raise ValueError("a reserved bit is set")
    if opcode.is_control and (length > _LONGEST_CONTROL or not is_final):
        raise ValueError("a control frame is long, or in fragments")
    mask_at = 2 + _LENGTH_SIZES.get(length, 0)
    size = mask_at + 4 * bool(second & _MASKED)
    if len(octets) < size:
        return None
    length = int.from_bytes(octets[2:mask_at]) if mask_at > 2 else length
    return Head(opcode, is_final, is_compressed, octets[mask_at:size], size, length)


def begin_a_message(octets: bytes) -> bool:
    """Whether they begin an OCPP message, in a frame that is not compressed."""
    head = _sound_head(octets, 0)
    if head is None or head.opcode != Opcode.TEXT or head.is_compressed:
        return False
    start = octets[head.size : head.size + min(head.length, _MESSAGE_SIGN)]
    return _MESSAGE.match(head.unmasked(start)) is not None


def begin_a_frame(octets: bytes) -> bool:
    """A weaker sign, for where frames are expected."""
    return begin_a_message(octets) or _are_whole_frames(octets)


def _are_whole_frames(octets: bytes) -> bool:
    """Whether frames fill them exactly, of which the first is compressed text or for control."""
    first = head = _sound_head(octets, 0)
    if not (first and (first.opcode.is_control or first.is_compressed)):
        return False
    end = 0
    while head and bool(head.mask) == bool(first.mask):
        end += head.size + head.length
        head = _sound_head(octets, end)
    return end == len(octets)


def _sound_head(octets: bytes, start: int) -> Head | None:
    try:
        return head_of(octets[start : start + LONGEST_HEAD])
    except ValueError:
        return None
