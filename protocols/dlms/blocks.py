"""Cutting encoded data into numbered blocks, and joining them again."""

from collections.abc import Iterator

from protocols.dlms.codes import DataAccessResult
from protocols.dlms.errors import Refusal, RemoteProtocolError
from protocols.dlms.xdlms import Block

HEADER_SIZE = 12
"""The most that a message adds to a block's raw data, if it names no object."""

FIRST_HEADER_SIZE = 21
"""The same for the first block of a SET or ACTION request, which names one."""

MAX_BLOCKS = 0xFFFF
"""The most blocks that are joined, so that a peer cannot keep a transfer going with tiny ones."""


def split(octets: bytes, size: int) -> Iterator[Block]:
    for number, start in enumerate(range(0, len(octets), size), 1):
        yield Block(start + size >= len(octets), number, octets[start : start + size])


class Assembly:
    """The blocks received so far."""

    def __init__(self, max_size: int) -> None:
        self._max_size = max_size
        self._octets = bytearray()
        self.number = 0

    def add(self, block: Block) -> None:
        if isinstance(block.raw_data, DataAccessResult):
            raise Refusal(block.raw_data)
        if block.number != self.number + 1:
            raise RemoteProtocolError(f"block {block.number} came after block {self.number}")
        if block.number > MAX_BLOCKS:
            raise RemoteProtocolError(f"there are more than {MAX_BLOCKS} blocks")
        if not block.raw_data and not block.last:
            raise RemoteProtocolError(f"block {block.number} is empty")
        if len(self._octets) + len(block.raw_data) > self._max_size:
            raise RemoteProtocolError(f"the blocks hold more than {self._max_size} bytes")
        self._octets += block.raw_data
        self.number = block.number

    def __bytes__(self) -> bytes:
        return bytes(self._octets)
