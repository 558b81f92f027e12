"""Follows a session from between its two ends, to know how the serial line must be set."""

from enum import Enum, auto

from protocols.dlms import hdlc
from protocols.iec62056_21.characters import BINARY_FRAMING, SIGN_ON_BAUD, TEXT_FRAMING
from protocols.iec62056_21.deframer import Deframer
from protocols.iec62056_21.messages import (
    BREAK,
    READOUT,
    Block,
    Command,
    Identification,
    Message,
    OptionSelect,
    Request,
)

LAPSE_S = 120.0
"""After this long without a byte, a meter waits for a sign-on again."""
READOUT_LAPSE_S = 5.0
"""A readout has no pause above 1.5 s. The rest is for a NAK to come over a network."""


class _Phase(Enum):
    START = auto()
    IDENTIFIED = auto()
    READOUT = auto()
    PROGRAMMING = auto()
    HDLC = auto()


class LineWatch:
    """`baud` and `framing` hold once the octets that were last given have passed.

    With `switch_first`, they hold for those octets too, which began a new session. The meter's
    side may echo the reader's.
    """

    def __init__(self) -> None:
        self.switch_first = False
        self._heard_at = 0.0
        self._of_reader, self._of_meter = Deframer(), Deframer()
        self._restart()

    @property
    def framing(self) -> str:
        return BINARY_FRAMING if self._phase is _Phase.HDLC else TEXT_FRAMING

    def from_reader(self, octets: bytes, now: float) -> None:
        self.switch_first = self._lapses(octets, now)
        if self._phase is _Phase.HDLC:
            self._to_meter.feed(octets, now)
            while frame := self._to_meter.next_frame():
                self._disconnecting = frame.kind is hdlc.Kind.DISC
                self._of_reader, octets = Deframer(), b""
            if self._to_meter.within_frame:
                return
        self._of_reader.feed(octets)
        while message := self._of_reader.next_message():
            self._reader_said(message, now)

    def from_meter(self, octets: bytes, now: float) -> None:
        self.switch_first = False
        self._lapses(octets, now)
        if self._phase is _Phase.HDLC:
            self._to_reader.feed(octets, now)
            while frame := self._to_reader.next_frame():
                if self._disconnecting and frame.kind in (hdlc.Kind.UA, hdlc.Kind.DM):
                    self._restart()
            return
        self._of_meter.feed(octets)
        while message := self._of_meter.next_message():
            self._meter_said(message)

    def _reader_said(self, message: Message, now: float) -> None:
        if isinstance(message, Request):
            self._restart()
            self.switch_first = True
        elif isinstance(message, OptionSelect) and self._phase is _Phase.IDENTIFIED:
            self.baud = message.baud
            self._phase = _Phase.READOUT if message.mode == READOUT else _Phase.PROGRAMMING
            if message.is_mode_e:
                self._phase = _Phase.HDLC
                self._to_meter.feed(self._of_reader.rest(), now)
        elif message == BREAK and self._phase is not _Phase.HDLC:
            self._restart()

    def _meter_said(self, message: Message) -> None:
        match message:
            case Identification() if self._phase is _Phase.START:
                self._phase = _Phase.IDENTIFIED if message.mode == "C" else _Phase.READOUT
                self.baud = message.baud if message.mode == "B" else SIGN_ON_BAUD
            case Command("P0"):
                self._phase = _Phase.PROGRAMMING
            case Command("B0"):
                self._restart()
            case Block(more=False) if self._phase in (_Phase.IDENTIFIED, _Phase.READOUT):
                self._restart()

    def _lapses(self, octets: bytes, now: float) -> bool:
        patience_s = READOUT_LAPSE_S if self._phase is _Phase.READOUT else LAPSE_S
        lapsed = self._phase is not _Phase.START and now - self._heard_at >= patience_s
        if lapsed:
            self._restart()
        if octets:
            self._heard_at = now
        return lapsed

    def _restart(self) -> None:
        self.baud = SIGN_ON_BAUD
        self._phase = _Phase.START
        self._of_meter.hunt()
        self._to_meter, self._to_reader = hdlc.Deframer(), hdlc.Deframer()
        self._disconnecting = False
