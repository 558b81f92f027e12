"""The two queues between a node and one peer. Each message is taken in exactly once."""

import asyncio
import math
from collections.abc import Callable, Iterable

from nodes import clock
from nodes.backhaul.store import Store
from nodes.messages import BackhaulPeer
from protocols.backhaul import codec
from protocols.backhaul.codec import ProtocolError, Record
from protocols.backhaul.frames import PIECE_SIZE, Batch, Piece
from protocols.backhaul.messages import MAX_MESSAGE_SIZE, Lane, Message
from protocols.backhaul.window import Marks

ORDINARY_SHARE = 0.9
"""What is not urgent may fill this much of a queue."""

NO_MARKS: Marks = (0,) * len(Lane)

_MAX_PIECES_IN_A_BATCH = 128


class _Taken(Record, frozen=True):
    """How far the peer's store of that id has been taken in."""

    queue: bytes
    marks: tuple[int, ...]


def room_for(lane: Lane, peer: BackhaulPeer) -> int:
    """How full work of this lane may make a queue, in bytes."""
    return peer.queue_bytes if lane is Lane.URGENT else int(peer.queue_bytes * ORDINARY_SHARE)


class Mailbox:
    """`posted` is set by each message to send, and `due_at` is when the most pressing should go.

    `handle` is given each message that comes, inside the transaction that takes it in.
    """

    def __init__(self, store: Store, peer: BackhaulPeer, handle: Callable[[Message], None]) -> None:
        self.peer = peer
        self.posted = asyncio.Event()
        self.due_at = math.inf
        self._store, self._handle = store, handle
        self.waiting_bytes = self._bytes("outbox WHERE peer=?")

    def has_room(self, lane: Lane) -> bool:
        return self.waiting_bytes < room_for(lane, self.peer)

    def post(self, message: Message, lane: Lane, *, at_once: bool = False) -> None:
        """It is stored, full or not. Whoever takes on new work asks `has_room` first."""
        octets = codec.encode(message)
        with self._store.transaction():
            for start in range(0, len(octets), PIECE_SIZE):
                end = start + PIECE_SIZE
                row = self.peer.name, lane, end < len(octets), octets[start:end]
                self._store.execute("INSERT INTO outbox VALUES (NULL, ?, ?, ?, ?)", *row)
        self.waiting_bytes += len(octets)
        delay_s = 0 if at_once or lane is Lane.URGENT else self.peer.batch_delay_s
        self.due_at = min(self.due_at, clock.monotonic() + delay_s)
        self.posted.set()

    def batch_after(self, marks: Marks, lanes: Iterable[Lane]) -> tuple[Batch, Marks]:
        """About a piece's worth of what follows `marks`, and the marks of its end."""
        pieces: list[Piece] = []
        ends, size = list(marks), 0
        statement = """SELECT number, more, octets FROM outbox
            WHERE peer=? AND lane=? AND number>? ORDER BY number LIMIT 1"""
        for lane in lanes:
            while size < PIECE_SIZE and len(pieces) < _MAX_PIECES_IN_A_BATCH:
                if not (rows := self._store.execute(statement, self.peer.name, lane, ends[lane])):
                    break
                ends[lane], more, octets = rows[0]
                pieces.append(Piece(lane, ends[lane], bool(more), octets))
                size += len(octets)
        return Batch(tuple(pieces)), tuple(ends)

    def acknowledge(self, marks: Marks) -> None:
        done = "outbox WHERE peer=? AND lane=? AND number<=?"
        with self._store.transaction():
            for lane, mark in enumerate(marks):
                self.waiting_bytes -= self._bytes(done, lane, mark)
                self._store.execute(f"DELETE FROM {done}", self.peer.name, lane, mark)

    def take(self, queue: bytes, batch: Batch) -> None:
        """`queue` is the id of the peer's store, since a new one numbers its pieces anew."""
        name = self.peer.name
        with self._store.transaction():
            taken = self._store.get("taken", name, _Taken)
            if taken is None or taken.queue != queue:
                taken = _Taken(queue, NO_MARKS)
                self._store.execute("DELETE FROM inbox WHERE peer=?", name)
            marks, whole = list(taken.marks), []
            for piece in batch.pieces:
                if piece.number > marks[piece.lane]:
                    marks[piece.lane] = piece.number
                    whole += self._join(piece)
            # Only now, so that a bad message stops the batch before any of it has had an effect.
            for message in whole:
                self._handle(message)
            self._store.put("taken", name, _Taken(queue, tuple(marks)))

    def _join(self, piece: Piece) -> list[Message]:
        """The message that this piece ends, if it ends one."""
        store, where = self._store, (self.peer.name, piece.lane)
        begun = "FROM inbox WHERE peer=? AND lane=?"
        if piece.more:
            ((count,),) = store.execute(f"SELECT count(*) {begun}", *where)
            if (count + 2) * PIECE_SIZE > MAX_MESSAGE_SIZE:
                raise ProtocolError(f"a message is longer than {MAX_MESSAGE_SIZE:,} bytes")
            row = *where, piece.number, piece.octets
            store.execute("INSERT INTO inbox VALUES (?, ?, ?, ?)", *row)
            return []
        rows = store.execute(f"SELECT octets {begun} ORDER BY number", *where)
        store.execute(f"DELETE {begun}", *where)
        return [codec.decode(b"".join(octets for (octets,) in rows) + piece.octets, Message)]

    def _bytes(self, rows: str, *parameters: object) -> int:
        statement = f"SELECT total(length(octets)) FROM {rows}"
        return int(self._store.execute(statement, self.peer.name, *parameters)[0][0])
