"""Numbered information frames, both ways: what the two stations of a connection have in common."""

from collections import deque
from enum import IntFlag

from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.hdlc import llc
from protocols.dlms.hdlc.address import Address
from protocols.dlms.hdlc.frame import MODULUS, Frame, Kind, control
from protocols.dlms.hdlc.parameters import Parameters

MAX_APDU_SIZE = 0xFFFF
"""The most that xDLMS can negotiate, and so the bound on reassembly."""


class Fault(IntFlag):
    """The W, X, Y and Z bits of an FRMR."""

    UNDEFINED_CONTROL_FIELD = 1
    INFORMATION_NOT_PERMITTED = 2
    INFORMATION_TOO_LONG = 4
    INVALID_RECEIVE_SEQUENCE_NUMBER = 8


class FrameRejected(RemoteProtocolError):
    """A sound frame broke the rules in a way that sending it again cannot mend."""

    def __init__(self, fault: Fault, message: str) -> None:
        super().__init__(message)
        self.fault = fault


class Transfer:
    """Segments and reassembles. Each turn sends from the oldest frame that is not acknowledged."""

    def __init__(self, own: Address, peer: Address, parameters: Parameters) -> None:
        self.parameters = parameters
        self.peer_busy = False
        self.receive_state = 0
        self._own = own
        self._peer = peer
        self._acknowledged = 0
        self._in_flight = 0
        # Whole messages, since a peer may ask for segments of one byte.
        self._outgoing: deque[bytes] = deque()
        self._acknowledged_size = 0  # Of the first.
        self._incoming: bytearray | None = None

    @property
    def send_state(self) -> int:
        return (self._acknowledged + self._in_flight) % MODULUS

    @property
    def backlog(self) -> int:
        """How many messages are not yet acknowledged in full."""
        return len(self._outgoing)

    @property
    def reassembling(self) -> bool:
        return self._incoming is not None

    def queue(self, message: bytes) -> None:
        self._outgoing.append(message)

    def abandon_begun_message(self) -> None:
        """Forget the rest of a message of which the peer has acknowledged only a part."""
        if self._acknowledged_size:
            self._end_message()
            self._in_flight = 0

    def acknowledge(self, frame: Frame) -> bool:
        """Take note of a numbered frame's N(R) and readiness. `True` if that lets us go on."""
        count = (frame.nr - self._acknowledged) % MODULUS
        if count > self._in_flight:
            raise FrameRejected(
                Fault.INVALID_RECEIVE_SEQUENCE_NUMBER,
                f"N(R) is {frame.nr}, which acknowledges an HDLC frame that was never sent",
            )
        self._acknowledged_size += count * self.parameters.max_info_field_length_transmit
        if count and self._acknowledged_size >= len(self._outgoing[0]):
            self._end_message()
        self._acknowledged = frame.nr
        self._in_flight -= count
        was_busy, self.peer_busy = self.peer_busy, frame.kind is Kind.RNR
        return bool(count) or (was_busy and not self.peer_busy)

    def expects(self, frame: Frame) -> bool:
        return frame.kind is Kind.I and frame.ns == self.receive_state

    def accept(self, frame: Frame) -> bytes | None:
        """Take the frame that was expected, and return the message if that completes it."""
        message = self._incoming or bytearray()
        if len(message) + len(frame.information) > llc.SIZE + MAX_APDU_SIZE:
            raise FrameRejected(
                Fault.INFORMATION_TOO_LONG, f"HDLC segments add up to over {MAX_APDU_SIZE} bytes"
            )
        message += frame.information
        self.receive_state = (self.receive_state + 1) % MODULUS
        self._incoming = message if frame.segmented else None
        return None if frame.segmented else bytes(message)

    def window(self) -> list[Frame]:
        """The I frames of one turn. It ends with a message, so that the peer can answer that."""
        if self.peer_busy or not self._outgoing:
            return []
        message, size = self._outgoing[0], self.parameters.max_info_field_length_transmit
        rest = range(self._acknowledged_size, len(message), size)
        starts = rest[: self.parameters.window_size_transmit]
        frames = []
        for number, start in enumerate(starts, self._acknowledged):
            final, segmented = start == starts[-1], start != rest[-1]
            field = control(Kind.I, final=final, ns=number % MODULUS, nr=self.receive_state)
            information = message[start : start + size]
            frames.append(Frame(self._peer, self._own, field, information, segmented))
        self._in_flight = max(self._in_flight, len(frames))
        return frames

    def supervisory(self, kind: Kind) -> Frame:
        return Frame(self._peer, self._own, control(kind, nr=self.receive_state))

    def _end_message(self) -> None:
        self._outgoing.popleft()
        self._acknowledged_size = 0
