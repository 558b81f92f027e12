"""General block transfer: any APDU, ciphered or not, in numbered blocks that can be streamed.

Both ends run the same procedure. Each numbers all that it sends from 1, acknowledgements included,
and acknowledges the last block up to which it has missed none. An acknowledgement thus also asks
for lost blocks, with a window as wide as the gap. There are no timers: if the block that ends a
window is lost, the client's transport sends its last APDU again, and gets the window again.
"""

from typing import NamedTuple

from protocols.dlms import xdlms
from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError
from protocols.dlms.xdlms import MAX_WINDOW, GeneralBlockTransfer

TAG = 0xE0

HEADER_SIZE = 9
"""The most that a block adds to its data: tag 1, control 1, numbers 4, length 3."""

MAX_BLOCK_NUMBER = 0xFFFF

MAX_SERVER_BLOCKS = MAX_BLOCK_NUMBER // 2
"""A server has this many numbers for acknowledging a request, and as many for its answer."""

MAX_IDLE_BLOCKS = 4 * MAX_WINDOW
"""How many blocks in a row a peer may send that neither bring nor acknowledge anything new."""


class Step(NamedTuple):
    """What a block led to: APDUs to send, or the peer's whole APDU. Neither, if more is to come."""

    replies: list[bytes]
    apdu: bytes | None = None


def is_block(apdu: bytes) -> bool:
    return bool(apdu) and apdu[0] == TAG


class Transfer:
    """One end of one request and its answer. A client sends first, and a server receives first.

    `max_pdu_size` is the peer's, `max_size` bounds the APDU that we join, and `window` is how many
    blocks we take at a time. Unless it `streams`, an end sends one block at a time.
    `sent_last` tells whether our own message has gone out to its end.
    """

    def __init__(
        self, max_pdu_size: int, max_size: int, window: int = 1, *, streams: bool = True
    ) -> None:
        if not 1 <= window <= MAX_WINDOW:
            raise LocalProtocolError(f"a window is from 1 to {MAX_WINDOW} blocks, not {window}")
        if max_pdu_size <= HEADER_SIZE:
            raise RemoteProtocolError("the peer's PDU size leaves no room for a block")
        self._block_size = max_pdu_size - HEADER_SIZE
        self._max_size = max_size
        self._window = window
        self._streams = streams
        self._peer_window = 1
        self._idle_blocks = 0
        # Our blocks: the last number given out, the last one sent, and those not acknowledged.
        self._number = 0
        self._sent = 0
        self.sent_last = False
        self._unacknowledged: dict[int, bytes] = {}
        # The peer's: the last before any gap, their data, and the blocks beyond the gap.
        self._received = 0
        self._octets = bytearray()
        self._early: dict[int, GeneralBlockTransfer] = {}
        self._size = 0
        self._final: GeneralBlockTransfer | None = None
        self._last_acknowledged: int | None = None

    def is_continued_by(self, block: GeneralBlockTransfer) -> bool:
        """For a server: whether `block` belongs here, and not to a new request."""
        if not block.block_data:
            return True
        if block.block_number == 1:
            return self._received == 0 and bool(self._early)
        return block == self._final if self._final or self._sent else True

    def send(self, apdu: bytes) -> list[bytes]:
        """The first window of `apdu`. The peer's acknowledgements draw the rest from `receive`."""
        starts = range(0, len(apdu), self._block_size)
        if self._number + len(starts) > MAX_BLOCK_NUMBER:
            raise LocalProtocolError(f"{len(apdu)} bytes need more than {MAX_BLOCK_NUMBER} blocks")
        for start in starts:
            self._number += 1
            self._unacknowledged[self._number] = apdu[start : start + self._block_size]
        return self._next_window()

    def receive(self, block: GeneralBlockTransfer) -> Step:
        self._idle_blocks += 1
        if self._idle_blocks > MAX_IDLE_BLOCKS:
            raise RemoteProtocolError(f"{MAX_IDLE_BLOCKS} blocks in a row brought nothing new")
        self._peer_window = block.window or 1
        joining = self._final is None and self._size > 0
        if not block.block_data and not joining:
            return Step(self._take_acknowledgement(block))
        if self._final is not None:
            # The peer repeats itself, so it has missed what we sent last.
            return Step([] if block.streaming else self._next_window())
        # Only a client has sent data by now. A server cannot ask this: gurux's client puts any
        # number there.
        if self._sent and block.block_number_ack > self._number:
            raise RemoteProtocolError(f"block {block.block_number} answers another request")
        if not joining:
            self._begin_to_join(block)
        self._keep(block)
        if self._final is not None:
            return Step([], bytes(self._octets))
        return Step([] if block.streaming else [self.acknowledge()])

    def acknowledge(self) -> bytes:
        """Asks for what follows the blocks received. `receive` does so at the end of a window."""
        # A repeat keeps its number, so that a lost acknowledgement leaves no gap in our blocks.
        if self._last_acknowledged != self._received:
            if self._number == (most := MAX_BLOCK_NUMBER if self._sent else MAX_SERVER_BLOCKS):
                raise RemoteProtocolError(f"the transfer needs more than {most} blocks")
            self._last_acknowledged = self._received
            self._number += 1
        gap = min(self._early) - self._received - 1 if self._early else MAX_WINDOW
        window = min(gap, self._window)
        # Without the last-block bit, gurux's client takes a server's acknowledgement for the start
        # of an answer, and asks for the rest.
        last = self.sent_last or not self._sent
        return xdlms.encode(GeneralBlockTransfer(last, False, window, self._number, self._received))

    def _next_window(self) -> list[bytes]:
        if not self._unacknowledged:
            return []
        first = self._number - len(self._unacknowledged) + 1
        end = min(first + (self._peer_window if self._streams else 1) - 1, self._number)
        self._sent = max(self._sent, end)
        self.sent_last = self._sent == self._number
        return [
            xdlms.encode(
                GeneralBlockTransfer(
                    last=number == self._number,
                    streaming=number < end,
                    window=self._window,
                    block_number=number,
                    block_number_ack=self._received,
                    block_data=self._unacknowledged[number],
                )
            )
            for number in range(first, end + 1)
        ]

    def _take_acknowledgement(self, block: GeneralBlockTransfer) -> list[bytes]:
        if not self._sent or block.block_number_ack > max(self._sent, self._waiting_since()):
            raise RemoteProtocolError(f"block {block.block_number_ack} was not sent")
        self._received = block.block_number
        for number in range(self._waiting_since() + 1, block.block_number_ack + 1):
            del self._unacknowledged[number]
            self._idle_blocks = 0
        return self._next_window()

    def _waiting_since(self) -> int:
        """The number before our first block that is not acknowledged."""
        return self._number - len(self._unacknowledged)

    def _begin_to_join(self, block: GeneralBlockTransfer) -> None:
        # An answer shows that the request has arrived, or that the server wants no more of it.
        if self._unacknowledged:
            self._number = self._sent
            self._unacknowledged.clear()
        # Some servers number their answer from 1, though they have sent acknowledgements.
        if block.block_number == 1:
            self._received = 0

    def _keep(self, block: GeneralBlockTransfer) -> None:
        number = block.block_number
        if self._early.get(number, block).block_data != block.block_data:
            raise RemoteProtocolError(f"block {number} came twice, with different data")
        if number <= self._received or number in self._early:
            return
        if number > self._received + MAX_WINDOW:
            raise RemoteProtocolError(f"block {number} came after block {self._received}")
        self._size += len(block.block_data)
        if self._size > self._max_size:
            raise RemoteProtocolError(f"the blocks hold more than {self._max_size} bytes")
        if block.block_data:
            self._idle_blocks = 0
        self._early[number] = block
        while self._final is None and (following := self._early.pop(self._received + 1, None)):
            self._received += 1
            self._octets += following.block_data
            if following.last:
                self._final = following
