"""Follows a session from between its two ends, to know how the serial line must be set."""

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
from protocols.iec62056_21.mode_e import HandOver
from protocols.iec62056_21.session import LAPSE_S, Phase

READOUT_LAPSE_S = 5.0
"""A readout has no pause above 1.5 s. The rest is for a NAK to come over a network."""


class LineWatch:
    """`baud` and `framing` hold once the octets that were last given have passed.

    With `switch_first`, they hold for those octets too, which began a new session. The meter's
    side may echo the reader's.
    """

    def __init__(self) -> None:
        self.switch_first = False
        self._heard_at = 0.0
        self._of_reader, self._of_meter = Deframer(), Deframer()
        self._hand_over = HandOver()
        self._phase: Phase
        self._restart()

    @property
    def framing(self) -> str:
        return BINARY_FRAMING if self._phase is Phase.HDLC else TEXT_FRAMING

    def from_reader(self, octets: bytes, now: float) -> None:
        self.switch_first = self._lapses(octets, now)
        if self._phase is Phase.HDLC:
            self._hand_over.from_reader(octets, now)
            octets = self._hand_over.sign_on
        self._of_reader.feed(octets)
        while message := self._of_reader.next_message():
            self._reader_said(message, now)

    def from_meter(self, octets: bytes, now: float) -> None:
        self.switch_first = False
        self._lapses(octets, now)
        if self._phase is Phase.HDLC:
            self._hand_over.from_meter(octets, now)
            if self._hand_over.is_over:
                self._restart()
            return
        self._of_meter.feed(octets)
        while message := self._of_meter.next_message():
            self._meter_said(message)

    def _reader_said(self, message: Message, now: float) -> None:
        if isinstance(message, Request):
            self._restart()
            self.switch_first = True
        elif isinstance(message, OptionSelect) and self._phase is Phase.IDENTIFIED:
            self.baud, self.switch_first = message.baud, False
            self._phase = Phase.READOUT if message.mode == READOUT else Phase.PROGRAMMING
            if message.is_mode_e:
                self._phase, self._hand_over = Phase.HDLC, HandOver()
                self._hand_over.from_reader(self._of_reader.rest(), now)
        elif message == BREAK:
            self._restart()

    def _meter_said(self, message: Message) -> None:
        match message:
            case Identification() if self._phase is Phase.START:
                self._phase = Phase.IDENTIFIED if message.mode == "C" else Phase.READOUT
                self.baud = message.baud if message.mode == "B" else SIGN_ON_BAUD
            case Command("P0"):
                self._phase = Phase.PROGRAMMING
            case Command("B0"):
                self._restart()
            case Block(more=False) if self._phase in (Phase.IDENTIFIED, Phase.READOUT):
                self._restart()

    def _lapses(self, octets: bytes, now: float) -> bool:
        patience_s = READOUT_LAPSE_S if self._phase is Phase.READOUT else LAPSE_S
        lapsed = self._phase is not Phase.START and now - self._heard_at >= patience_s
        if lapsed:
            self._restart()
        if octets:
            self._heard_at = now
        return lapsed

    def _restart(self) -> None:
        self.baud = SIGN_ON_BAUD
        self._phase = Phase.START
        self._of_meter.hunt()
