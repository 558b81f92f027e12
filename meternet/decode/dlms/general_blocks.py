"""Joins the general blocks of one sender. They may come in any order, and twice."""

from protocols.dlms import axdr
from protocols.dlms.xdlms import GeneralBlockTransfer

_BLOCK_COST = 100


class Joiner:
    """A sender numbers its acknowledgements too, so its data may start above 1."""

    def __init__(self) -> None:
        self._clear()

    def _clear(self) -> None:
        self.size = 0
        self.is_done = False
        self._blocks: dict[int, bytes] = {}
        self._first = 1
        self._last: int | None = None

    @property
    def held(self) -> int:
        return self.size + _BLOCK_COST * len(self._blocks)

    def has(self, block: GeneralBlockTransfer) -> bool:
        return self._blocks.get(block.block_number) == block.block_data

    def is_ended_by(self, block: GeneralBlockTransfer) -> bool:
        """Whether a block with data, which is no repeat, belongs to another APDU."""
        is_full = self.size + len(block.block_data) > axdr.MAX_SIZE
        return self.is_done or is_full or block.block_number in self._blocks

    def drop(self) -> int:
        """Start anew, and tell how many bytes were of no whole APDU."""
        unfinished = 0 if self.is_done else self.size
        self._clear()
        return unfinished

    def add(self, block: GeneralBlockTransfer) -> bytes | None:
        """The APDU, if this block completes it."""
        number = block.block_number
        if not block.block_data:
            if not self._blocks:
                self._first = number + 1
            return None
        if number < self._first:
            self._first = 1
        self._blocks[number] = block.block_data
        self.size += len(block.block_data)
        if block.last:
            self._last = number
        numbers = range(self._first, (self._last or 0) + 1)
        if not 0 < len(numbers) <= len(self._blocks) or any(n not in self._blocks for n in numbers):
            return None
        self.is_done = True
        return b"".join(self._blocks[n] for n in numbers)
