"""Finds the messages in one direction of a line, however it is split, noisy or cut short."""

import re

from protocols.iec62056_21.characters import ACK, EOT, NAK, SOH, STX, bcc, seven_bits, with_parity
from protocols.iec62056_21.messages import (
    MAX_ADDRESS,
    MAX_IDENTIFICATION,
    Ack,
    Block,
    Command,
    Corrupt,
    Identification,
    Line,
    Message,
    Nak,
    Noise,
    OptionSelect,
    Request,
)

MAX_LINE = 4096
MAX_FRAME = 8 * 2**20

SIGN_ON = re.compile(rb"/\?([ \"-.0-~]{0,%d})!\r?\n" % MAX_ADDRESS)
LONGEST_SIGN_ON = MAX_ADDRESS + 5

# Within a line, a slash counts only before a maker's letters: it also occurs in m3/h.
_IDENTIFICATIONS = (
    re.compile(rb"/([A-Za-z]{3}[ -~]{1,%d})\r?\n" % (MAX_IDENTIFICATION - 3)),
    re.compile(rb"(?<![ -~])/(?!\?)([ -~]{1,%d})\r?\n" % MAX_IDENTIFICATION),
)
_OPTION_SELECT = re.compile(rb"\x06([0-9])([ -~])([0-9A-Z])\r?\n")
_OPTION_SELECT_BEGUN = re.compile(rb"\x06([0-9]([ -~]([0-9A-Z]\r?)?)?)?")
_LINE = re.compile(rb"([ -~]*)\r?\n")
_LINE_END = re.compile(rb"[\n\x01\x02\x06\x15]")
_NEWLINE = re.compile(rb"\n")
_FRAME_END = re.compile(rb"[\x01\x03\x04]|" + SIGN_ON.pattern)
_FRAME_OR_LINE_END = re.compile(_FRAME_END.pattern + rb"|\n")


class Deframer:
    """Take all messages after each `feed`. Each byte ends up in exactly one.

    `size` is the last message's. `parity` says whether the peer sends that in the high bit.
    While `hunting`, all is noise but a sign-on, until an identification has come.
    With `one_line`, a frame that is not whole at the end of a line is noise.
    """

    def __init__(self, max_frame: int = MAX_FRAME) -> None:
        self.size = 0
        self.parity = self.hunting = self.one_line = False
        self._max_frame = max_frame
        self._raw = bytearray()
        self._text = bytearray()
        self._searched = 0
        self._selecting = False

    @property
    def waiting(self) -> int:
        """How many bytes have come of a message that is not whole."""
        return len(self._raw)

    @property
    def text(self) -> bytes:
        """Those bytes, without their parity."""
        return bytes(self._text)

    def feed(self, octets: bytes) -> None:
        self._raw += octets
        self._text += seven_bits(octets)

    def hunt(self) -> None:
        self.hunting, self._searched = True, 0

    def rest(self) -> bytes:
        """Give up what is waiting, with all eight bits, as for a hand-over to HDLC."""
        return self._take(len(self._raw))

    def next_message(self) -> Message | None:
        if not self._text or (found := self._find()) is None:
            return None
        message, self.size = found
        raw = self._take(self.size)
        if not isinstance(message, Noise):
            # A message whose characters all have an even number of ones tells nothing.
            if (even := with_parity(raw)) != seven_bits(raw):
                self.parity = raw == even
            # Only between a sign-on and the first frame is ACK the start of an option select.
            if not isinstance(message, Line | Ack | Nak):
                self._selecting = isinstance(message, Request | Identification)
        return message

    def _find(self) -> tuple[Message, int] | None:
        first = self._text[:1]
        if self.hunting:
            return self._line(_NEWLINE)
        if first in (SOH, STX):
            return self._frame()
        if first == NAK:
            return Nak(), 1
        return self._acknowledgement() if first == ACK else self._line(_LINE_END)

    def _acknowledgement(self) -> tuple[Message, int] | None:
        if self._selecting and (match := _OPTION_SELECT.match(self._text)):
            return OptionSelect(*(each.decode() for each in match.groups())), match.end()
        if self._selecting and _OPTION_SELECT_BEGUN.fullmatch(self._text):
            return None
        return Ack(), 1

    def _line(self, ending: re.Pattern[bytes]) -> tuple[Message, int] | None:
        end = ending.search(self._text, 0, MAX_LINE)
        if end is None:
            # What is kept may be the start of a sign-on, or of its answer.
            size = MAX_LINE - 256
            return (Noise(size, too_long=True), size) if len(self._text) >= MAX_LINE else None
        if end[0] != b"\n":
            return Noise(end.start()), end.start()
        line = bytes(self._text[: end.end()])
        match = SIGN_ON.search(line)
        if match is None and (self.hunting or line.startswith(b"/")):
            match = next(filter(None, (each.search(line) for each in _IDENTIFICATIONS)), None)
        if match is None:
            plain = None if self.hunting else _LINE.fullmatch(line)
            return Line(plain[1].decode()) if plain else Noise(len(line)), len(line)
        if match.start():
            return Noise(match.start()), match.start()
        if match.re is SIGN_ON:
            return Request(match[1].decode()), len(line)
        self.hunting = False
        return Identification(match[1].decode()), len(line)

    def _frame(self) -> tuple[Message, int] | None:
        text = self._text
        ending = _FRAME_OR_LINE_END if self.one_line else _FRAME_END
        end = ending.search(text, max(1, self._searched - LONGEST_SIGN_ON), self._max_frame)
        if end is None:
            self._searched = len(text)
            if len(text) < self._max_frame:
                return None
            size = max(1, self._max_frame - LONGEST_SIGN_ON)
            return Noise(size, too_long=True), size
        if end[0] in (SOH, b"\n") or len(end[0]) > 1:  # The sender has given this frame up.
            return Noise(end.start()), end.start()
        if end.end() == len(text):
            return None
        content, more = text[1 : end.start()].decode(), end[0] == EOT
        frame: Command | Block = Block(content, more)
        if text[:1] == SOH:
            name, opened, data = content.partition(STX.decode())
            frame = Command(name, data if opened else None, more)
        given, due = text[end.end()], bcc(text[1 : end.end()])
        return frame if given == due else Corrupt(frame, given, due), end.end() + 1

    def _take(self, size: int) -> bytes:
        raw = bytes(self._raw[:size])
        del self._raw[:size], self._text[:size]
        self._searched = 0
        return raw
