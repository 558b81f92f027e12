"""Finds HDLC frames in a stream that may be split anywhere, noisy, or short of some bytes."""

import re

from protocols.dlms.hdlc.address import SIZES, Address
from protocols.dlms.hdlc.frame import (
    FLAG,
    FORMAT_TYPE,
    MAX_LENGTH,
    SEGMENTED,
    Frame,
    check_sequence,
)

INTER_OCTET_TIME_OUT_S = 0.025

_OPENING = re.compile(rb"\x7e(?=[\xa0-\xaf]|\Z)")


class _Incomplete(Exception):
    pass


class _NoFrame(Exception):
    pass


class Deframer:
    """Skips whatever is no sound frame, and counts all of that but flags in `skipped`.

    Take all frames after each `feed`.

    Flags are not escaped, so only its length says where a frame ends. The HCS exposes a false
    length at once. A frame that lost bytes would swallow those that follow, and the standard
    gives it up after the inter-octet time-out. TCP pauses within sound frames, though, so here
    it is given up only if a whole frame follows the pause.
    """

    def __init__(self) -> None:
        self.skipped = 0
        self._buffer = bytearray()
        self._fed_at = 0.0
        self._after_pause = 0

    @property
    def within_frame(self) -> bool:
        """Whether a frame has begun to arrive."""
        return len(self._buffer) > 1

    @property
    def waiting(self) -> int:
        """How many bytes of that frame have come, without its flag."""
        return max(0, len(self._buffer) - 1)

    def feed(self, octets: bytes, now: float) -> None:
        if now - self._fed_at >= INTER_OCTET_TIME_OUT_S and octets.startswith(b"\x7e"):
            self._after_pause = len(self._buffer)
        self._fed_at = now
        self._buffer += octets

    def next_frame(self) -> Frame | None:
        while opening := _OPENING.search(self._buffer):
            self._skip(opening.start())
            try:
                frame, closing_flag = self._frame_at(0)
            except _NoFrame:
                self._consume(1)
            except _Incomplete:
                if not self._starts_afresh():
                    return None
                self._skip(self._after_pause)
            else:
                self._consume(closing_flag)  # It may also open the next frame.
                return frame
        self._skip(len(self._buffer))
        return None

    def _starts_afresh(self) -> bool:
        start = self._after_pause
        if start <= 0:
            return False
        while self._buffer[start + 1 : start + 2] == b"\x7e":
            start += 1
        try:
            self._frame_at(start)
        except (_Incomplete, _NoFrame):
            return False
        return True

    def _frame_at(self, flag: int) -> tuple[Frame, int]:
        """The frame that this flag opens, and where its closing flag is."""
        start = flag + 1
        if self._take(start, 1)[0] >> 4 != FORMAT_TYPE >> 12:
            raise _NoFrame
        frame_format = int.from_bytes(self._take(start, 2))
        end = start + (frame_format & MAX_LENGTH)
        destination = self._address_at(start + 2)
        source = self._address_at(start + 2 + destination.size)
        hcs = start + 3 + destination.size + source.size
        self._check(start, hcs)
        # Without information, the one check sequence is the FCS.
        if end != hcs + 2 and end < hcs + 4:
            raise _NoFrame
        if self._take(end, 1)[0] != FLAG:
            raise _NoFrame
        self._check(start, end - 2)
        information = bytes(self._buffer[hcs + 2 : end - 2])
        segmented = bool(frame_format & SEGMENTED)
        return Frame(destination, source, self._buffer[hcs - 1], information, segmented), end

    def _address_at(self, start: int) -> Address:
        for size in range(1, max(SIZES) + 1):
            if self._take(start + size - 1, 1)[0] & 1:
                if size not in SIZES:
                    break
                return Address.decode(bytes(self._take(start, size)))
        raise _NoFrame

    def _check(self, start: int, end: int) -> None:
        if self._take(end, 2) != check_sequence(self._buffer[start:end]):
            raise _NoFrame

    def _take(self, start: int, count: int) -> bytearray:
        if start + count > len(self._buffer):
            raise _Incomplete
        return self._buffer[start : start + count]

    def _skip(self, count: int) -> None:
        self.skipped += count - self._buffer.count(FLAG, 0, count)
        self._consume(count)

    def _consume(self, count: int) -> None:
        del self._buffer[:count]
        self._after_pause = max(0, self._after_pause - count)
