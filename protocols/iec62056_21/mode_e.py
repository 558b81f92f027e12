"""Tells when the HDLC that mode E has handed over to gives the line back."""

from protocols.dlms import hdlc
from protocols.iec62056_21.characters import seven_bits
from protocols.iec62056_21.deframer import LONGEST_SIGN_ON, SIGN_ON


class HandOver:
    """It `is_over` once DISC has been answered, or at a new `sign_on`, whose bytes are kept."""

    def __init__(self) -> None:
        self.is_over = False
        self.sign_on = b""
        self._of_reader, self._of_meter = hdlc.Deframer(), hdlc.Deframer()
        self._disconnecting = False
        self._tail = b""

    def from_reader(self, octets: bytes, now: float) -> None:
        self._of_reader.feed(octets, now)
        self._tail = self._tail[-LONGEST_SIGN_ON:] + octets
        while frame := self._of_reader.next_frame():
            self._disconnecting = frame.kind is hdlc.Kind.DISC
            self._tail = self._tail.rpartition(b"\x7e")[2]
        # A frame may hold the same characters. But it may also have been given up half sent.
        if self._of_reader.within_frame and not SIGN_ON.fullmatch(seven_bits(octets)):
            return
        if found := SIGN_ON.search(seven_bits(self._tail)):
            self.is_over, self.sign_on = True, self._tail[found.start() :]

    def from_meter(self, octets: bytes, now: float) -> None:
        if self._disconnecting:
            self._of_meter.feed(octets, now)
            while frame := self._of_meter.next_frame():
                self.is_over |= frame.kind in (hdlc.Kind.UA, hdlc.Kind.DM)
