"""Joins the pieces of the backhaul's messages, which may go on in a later connection."""

from dataclasses import dataclass, field

from meternet.decode.recent import Recent
from protocols.backhaul.codec import ProtocolError
from protocols.backhaul.frames import Piece
from protocols.backhaul.messages import MAX_MESSAGE_SIZE

MAX_LANES = 16_384
MAX_HELD_BYTES = 2 * MAX_MESSAGE_SIZE


@dataclass
class _Lane:
    last_number: int = -1
    begun: bytearray = field(default_factory=bytearray)


class Queues:
    """A `queue` is whatever tells one sender's store for one receiver from the others."""

    def __init__(self) -> None:
        self._lanes: Recent[tuple[object, int], _Lane] = Recent(MAX_LANES)
        self._held = 0

    def has(self, queue: object, piece: Piece) -> bool:
        lane = self._lanes.get((queue, piece.lane))
        return lane is not None and piece.number <= lane.last_number

    def add(self, queue: object, piece: Piece) -> bytes | None:
        """The message that a new piece ends."""
        lane = self._lanes.get((queue, piece.lane)) or _Lane()
        if oldest := self._lanes.put((queue, piece.lane), lane):
            self._held -= len(oldest.begun)
        lane.last_number = piece.number
        lane.begun += piece.octets
        self._held += len(piece.octets)
        is_too_long = len(lane.begun) > MAX_MESSAGE_SIZE or self._held > MAX_HELD_BYTES
        if piece.more and not is_too_long:
            return None
        message, lane.begun = bytes(lane.begun), bytearray()
        self._held -= len(message)
        if is_too_long:
            raise ProtocolError("a message is too long to hold")
        return message
