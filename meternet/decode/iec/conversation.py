"""Follows one connection: its messages, its plain answers, and mode E."""

from collections.abc import Callable
from dataclasses import dataclass, field

from meternet.decode.iec import wording
from meternet.decode.iec.wording import Said
from meternet.decode.packets import Packet
from meternet.decode.reading import Context, Reader
from meternet.decode.tally import IEC, PAYLOAD
from meternet.words import plural
from protocols.iec62056_21 import metersim
from protocols.iec62056_21.addresses import LOAD_PROFILE
from protocols.iec62056_21.data_sets import END
from protocols.iec62056_21.deframer import Deframer
from protocols.iec62056_21.messages import (
    Block,
    Command,
    Line,
    Message,
    Noise,
    OptionSelect,
    Request,
)
from protocols.iec62056_21.mode_e import HandOver

NAME = "iec62056-21"

_MAX_TEXT = 2**20
"""Of an answer in plain lines. A longer one is told in parts."""


@dataclass
class _Side:
    deframer: Deframer = field(default_factory=Deframer)
    lines: list[str] = field(default_factory=list)
    size: int = 0


class Conversation(Reader):
    def __init__(self, context: Context, new_hdlc: Callable[[], Reader]) -> None:
        self._context, self._new_hdlc = context, new_hdlc
        self._sides = _Side(), _Side()
        self._reader_side: int | None = None
        self._is_profile = self._is_programming = False
        self._hdlc: tuple[Reader, HandOver] | None = None

    @property
    def held(self) -> int:
        own = sum(2 * side.deframer.waiting + 2 * side.size for side in self._sides)
        return own + (self._hdlc[0].held if self._hdlc else 0)

    def feed(self, packet: Packet, side: int, octets: bytes) -> None:
        deframer = self._sides[side].deframer
        while True:
            if self._hdlc and octets:
                octets = self._hand_on(packet, side, octets)
            deframer.feed(octets)
            if (message := deframer.next_message()) is None:
                return
            self._take(packet, side, message, deframer.size)
            octets = deframer.rest() if self._hdlc else b""

    def skip(self, packet: Packet, side: int, size: int) -> None:
        if self._hdlc:
            self._hdlc[0].skip(packet, side, size)
        self._end_lines(packet, self._sides[side], is_whole=False)
        if waiting := len(self._sides[side].deframer.rest()):
            why = f"{plural(waiting, 'byte')} of a message that does not end"
            self._context.cannot_read(packet, NAME, why)

    def _hand_on(self, packet: Packet, side: int, octets: bytes) -> bytes:
        """The bytes of a new sign-on, if there is one."""
        assert self._hdlc
        reader, hand_over = self._hdlc
        watch = hand_over.from_reader if side == self._reader_side else hand_over.from_meter
        watch(octets, packet.time_s)
        reader.feed(packet, side, octets[: max(0, len(octets) - len(hand_over.sign_on))])
        if hand_over.is_over:
            self._hdlc = None
            reader.skip(packet, side, 0)
        return hand_over.sign_on

    def _take(self, packet: Packet, side: int, message: Message, size: int) -> None:
        if isinstance(message, Noise):
            self._context.cannot_read(packet, NAME, f"{plural(size, 'byte')} in no message")
            return
        self._context.tally.parts[IEC] += size
        is_echo = self._follow(side, message)
        if is_echo:
            self._tell(packet, Said("echo", plural(size, "byte")))
        elif isinstance(message, Line):
            self._take_line(packet, self._sides[side], message.text)
        elif isinstance(message, Block):
            kind = "profile" if self._is_profile else "data" if self._is_programming else "readout"
            self._tell(packet, wording.answer(kind, message.text, message.more))
        else:
            self._tell(packet, wording.of(message))

    def _follow(self, side: int, message: Message) -> bool:
        """Whether it is the reader's own, which came back."""
        match message:
            case Request() | OptionSelect() if self._reader_side == 1 - side:
                return True
            case Command(name) if self._reader_side == 1 - side and name not in ("P0", "B0"):
                return True
            case Request():
                self._reader_side, self._is_profile, self._is_programming = side, False, False
                self._sides[1 - side].deframer.hunt()
            case OptionSelect(is_mode_e=True):
                self._reader_side, self._hdlc = side, (self._new_hdlc(), HandOver())
            case Command(_, data):
                self._is_programming, self._is_profile = True, LOAD_PROFILE in (data or "")
        return False

    def _take_line(self, packet: Packet, side: _Side, text: str) -> None:
        if request := wording.plain_request(text):
            self._is_profile = text.strip() != metersim.READOUT.text
            self._tell(packet, request)
        elif side.lines or "(" in text or text in (metersim.NO_DATA, END):
            side.lines.append(text)
            side.size += len(text) + 64
            is_whole = END in (text[:1], text[-1:])
            if is_whole or side.size > _MAX_TEXT:
                self._end_lines(packet, side, is_whole)
        else:
            self._tell(packet, Said("line", wording.cut(text)))

    def _end_lines(self, packet: Packet, side: _Side, is_whole: bool) -> None:
        if side.lines:
            kind = "profile" if self._is_profile else "readout"
            self._tell(packet, wording.plain_answer(kind, side.lines, is_whole))
            side.lines, side.size = [], 0

    def _tell(self, packet: Packet, said: Said) -> None:
        self._context.tally.move(said.payload, IEC, PAYLOAD)
        self._context.tell(packet, NAME, said.kind, said.text, *said.marks, **said.details)
