"""One direction of a WebSocket as its messages, and as what kept one from being read."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from meternet.decode.ocpp import frame_heads
from meternet.decode.ocpp.frame_heads import LONGEST_HEAD, Head, Opcode
from meternet.decode.ocpp.inflation import Allowance, Inflater, NotInflated
from meternet.decode.tally import OCPP, WEBSOCKET, Tally
from meternet.words import plural
from protocols.ocpp.frames import MAX_MESSAGE_BYTES


class Message(NamedTuple):
    """Or a control frame. It took `size` bytes in its `frames`, without their heads."""

    opcode: Opcode
    content: bytes
    size: int
    frames: int
    is_compressed: bool


class Unread(NamedTuple):
    why: str


@dataclass
class _Begun:
    """With a `flaw`, its content is no longer kept."""

    head: Head
    content: bytearray = field(default_factory=bytearray)
    size: int = 0
    frames: int = 0
    flaw: str = ""

    def spoil(self, flaw: str) -> None:
        self.flaw = self.flaw or flaw
        self.content.clear()


class Deframer:
    """Once out of step, it waits for a packet that begins with a frame."""

    def __init__(self, tally: Tally, allowance: Allowance, is_in_step: bool) -> None:
        self._tally, self._is_in_step = tally, is_in_step
        self.inflater = Inflater(allowance, MAX_MESSAGE_BYTES)
        self._start = b""
        self._message: _Begun | None = None
        self._frame: tuple[Head, _Begun] | None = None
        self._left = 0

    @property
    def held(self) -> int:
        return self.inflater.held + (len(self._message.content) if self._message else 0)

    def feed(self, octets: bytes) -> Iterator[Message | Unread]:
        if not self._is_in_step:
            if not frame_heads.begin_a_frame(octets):
                yield Unread(f"{plural(len(octets), 'byte')} in no frame")
                return
            self._is_in_step = True
        octets, self._start, at = self._start + octets, b"", 0
        while at < len(octets):
            if self._frame is None:
                try:
                    head = frame_heads.head_of(octets[at : at + LONGEST_HEAD])
                except ValueError:
                    yield from self._lose_step()
                    yield Unread(f"{plural(len(octets) - at, 'byte')} in no frame")
                    return
                if head is None:
                    self._start = octets[at:]
                    return
                yield from self._begin_frame(head)
                at += head.size
            content = octets[at : at + self._left]
            at += len(content)
            yield from self._take(content, missed=0)

    def skip(self, size: int) -> Iterator[Message | Unread]:
        """As `Reader.skip`. A gap within a frame costs only that frame's message."""
        if self._frame and 0 < size <= self._left:
            self._frame[1].spoil("of which the capture lacks some")
            yield from self._take(b"", missed=size)
        else:
            yield from self._lose_step()

    def _begin_frame(self, head: Head) -> Iterator[Unread]:
        self._tally.parts[WEBSOCKET] += head.size
        if head.opcode.is_control:
            begun = _Begun(head)
        elif head.opcode == Opcode.CONTINUATION:
            begun = self._message = self._message or _Begun(head, flaw="without their beginning")
        else:
            if self._message:
                self.inflater.forget()
                yield _unended(self._message.size)
            begun = self._message = _Begun(head)
        if begun.size + head.length > MAX_MESSAGE_BYTES:
            begun.spoil(f"in a message of more than {MAX_MESSAGE_BYTES:,}")
        begun.frames += 1
        self._frame, self._left = (head, begun), head.length

    def _take(self, content: bytes, missed: int) -> Iterator[Message | Unread]:
        assert self._frame
        head, begun = self._frame
        if content:
            self._tally.parts[WEBSOCKET if head.opcode.is_control else OCPP] += len(content)
        if not begun.flaw:
            begun.content += content
        begun.size += len(content) + missed
        self._left -= len(content) + missed
        if self._left:
            return
        self._frame = None
        if head.length and not begun.flaw:
            begun.content[-head.length :] = head.unmasked(bytes(begun.content[-head.length :]))
        if head.is_final:
            yield self._finish(begun)

    def _finish(self, begun: _Begun) -> Message | Unread:
        head, content, flaw = begun.head, bytes(begun.content), begun.flaw
        if begun is self._message:
            self._message = None
            if flaw:
                self.inflater.forget()
        if head.is_compressed and not flaw:
            try:
                content = self.inflater.inflate(content)
            except NotInflated as error:
                flaw = str(error)
        if flaw:
            return Unread(f"{plural(begun.size, 'byte')} {flaw}")
        return Message(head.opcode, content, begun.size, begun.frames, head.is_compressed)

    def _lose_step(self) -> Iterator[Unread]:
        begun = self._message or (self._frame and self._frame[1])
        if begun or self._start:
            yield _unended(len(self._start) + (begun.size if begun else 0))
        self._start, self._message, self._frame, self._is_in_step = b"", None, None, False
        self.inflater.forget()


def _unended(size: int) -> Unread:
    return Unread(f"{plural(size, 'byte')} of a message that does not end")
