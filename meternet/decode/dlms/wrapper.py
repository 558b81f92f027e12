"""Finds the wrapper's frames in datagrams, and in a stream that may lack any of its bytes."""

from collections.abc import Callable

from meternet.decode.dlms import apdus
from meternet.decode.dlms.association import Associations
from meternet.decode.lines import REPEATED
from meternet.decode.packets import Packet
from meternet.decode.reading import Context, Reader
from meternet.decode.tally import DLMS, SENT_AGAIN
from meternet.words import plural
from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.wrapper import HEADER_SIZE, read_header

_VERSION = b"\x00\x01"
_MAX_CLIENT = 0xFF
_MAX_GUESSES = 64
"""How many false starts are parsed in one search, so that noise cannot make it slow."""


def holds_wrapper(octets: bytes, is_expected: bool) -> bool:
    """Only on a port that `is_expected` to carry DLMS may the frame be odd, or come late."""
    if not is_expected:
        return _may_begin(octets) and (_whole(octets) is None or _is_sound(octets))
    return (len(octets) >= HEADER_SIZE and _may_begin(octets)) or _search(octets) is not None


class DatagramReader(Reader):
    def __init__(self, context: Context, associations: Associations) -> None:
        self._context, self._associations = context, associations

    @property
    def held(self) -> int:
        return self._associations.held

    def feed(self, packet: Packet, side: int, octets: bytes) -> None:
        if (apdu := _whole(octets)) is None or HEADER_SIZE + len(apdu) != len(octets):
            self._associations.forget_requests()
            self._context.cannot_read(packet, "dlms", _remains(octets))
            return
        source, destination, _ = read_header(octets)
        association, tally = self._associations.of(side, source, destination), self._context.tally
        if first := association.repeats.first_of(packet, side, apdu):
            tally.retransmissions += 1
            tally.parts[SENT_AGAIN] += len(octets)
            text = f"{plural(len(octets), 'byte')} of packet {first}"
            self._context.tell(packet, "udp", "datagram", text, REPEATED, repeats=first)
        else:
            tally.parts[DLMS] += len(octets)
            association.take(packet, side, apdu)

    def skip(self, packet: Packet, side: int, size: int) -> None:
        if not size:
            self._associations.end(packet, side)


class StreamReader(Reader):
    def __init__(self, context: Context, associations: Associations) -> None:
        self._context, self._associations = context, associations
        self._buffers = [b"", b""]
        self._is_in_step = [False, False]
        self._rest_of_broken_frame = [0, 0]

    @property
    def held(self) -> int:
        return sum(map(len, self._buffers)) + self._associations.held

    def feed(self, packet: Packet, side: int, octets: bytes) -> None:
        if rest := self._rest_of_broken_frame[side]:
            self._rest_of_broken_frame[side] = max(0, rest - len(octets))
            octets = octets[rest:]
        octets, start = self._buffers[side] + octets, 0
        while len(octets) - start >= HEADER_SIZE:
            if not (self._is_in_step[side] and octets.startswith(_VERSION, start)):
                start += self._find_step(packet, side, octets[start:])
                if not self._is_in_step[side]:
                    break
            source, destination, length = read_header(octets[start : start + HEADER_SIZE])
            if (end := start + HEADER_SIZE + length) > len(octets):
                break
            self._context.tally.parts[DLMS] += end - start
            association = self._associations.of(side, source, destination)
            association.take(packet, side, octets[start + HEADER_SIZE : end])
            start = end
        self._buffers[side] = octets[start:]

    def skip(self, packet: Packet, side: int, size: int) -> None:
        begun, self._buffers[side] = self._buffers[side], b""
        rest = self._rest_of_broken_frame[side]
        if begun:
            self._context.cannot_read(packet, "dlms", _remains(begun))
            if self._is_in_step[side] and len(begun) >= HEADER_SIZE:
                rest = HEADER_SIZE + read_header(begun)[2] - len(begun)
        self._rest_of_broken_frame[side] = max(0, rest - size)
        self._is_in_step[side] &= rest >= size
        self._associations.forget_requests()
        if not size:
            self._associations.end(packet, side)

    def _find_step(self, packet: Packet, side: int, octets: bytes) -> int:
        """How many bytes to pass over."""
        if len(octets) == HEADER_SIZE and octets.startswith(_VERSION):
            self._is_in_step[side] = False
            return 0  # The next byte will tell.

        def is_known(source: int, destination: int) -> bool:
            return self._associations.knows(side, source, destination)

        found = 0 if _may_begin(octets) else _search(octets, is_known)
        self._is_in_step[side] = found is not None
        if found is None:  # A header may have begun in the last bytes.
            found = octets.find(_VERSION, len(octets) - HEADER_SIZE)
            found = len(octets) if found < 0 else found
        if found:
            self._associations.forget_requests()
            self._context.cannot_read(packet, "dlms", f"{plural(found, 'byte')} in no frame")
        return found


def _whole(octets: bytes) -> bytes | None:
    """The APDU of the frame that `octets` start with, if it is all there."""
    if len(octets) < HEADER_SIZE or not octets.startswith(_VERSION):
        return None
    end = HEADER_SIZE + read_header(octets)[2]
    return octets[HEADER_SIZE:end] if end <= len(octets) else None


def _may_begin(octets: bytes) -> bool:
    if len(octets) <= HEADER_SIZE or not octets.startswith(_VERSION):
        return False
    *ports, length = read_header(octets)
    tag = octets[HEADER_SIZE : HEADER_SIZE + 1]
    return 0 < min(ports) <= _MAX_CLIENT and length > 1 and bool(apdus.name_of(tag))


def _is_sound(octets: bytes) -> bool:
    try:
        apdus.parse(_whole(octets) or b"")
    except RemoteProtocolError:
        return False
    return True


def _search(octets: bytes, is_known: Callable[[int, int], bool] = lambda *_: False) -> int | None:
    """Where the first frame starts that parses, or is between wPorts that have talked before."""
    start, guesses = -1, 0
    while (start := octets.find(_VERSION, start + 1)) >= 0 and guesses < _MAX_GUESSES:
        if _may_begin(head := octets[start : start + HEADER_SIZE + 1]):
            if is_known(*read_header(head)[:2]) or _is_sound(octets[start:]):
                return start
            guesses += 1
    return None


def _remains(octets: bytes) -> str:
    if not _may_begin(octets):
        return f"{plural(len(octets), 'byte')} in no frame"
    length, apdu = read_header(octets)[2], octets[HEADER_SIZE:]
    return f"{apdus.name_of(apdu)}, with {len(apdu):,} of its {plural(length, 'byte')}"
