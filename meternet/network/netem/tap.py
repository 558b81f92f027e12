"""Sees every packet that passes a device of this namespace, with the kernel's time for it.

It is a packet socket's TPACKET_V3 ring, since an ordinary user may not enlarge a socket's buffer.
"""

import mmap
import socket
import struct
from collections.abc import Container, Iterator

from meternet.errors import MachineLacks
from meternet.network.netem.tc import ETH_P_ALL

Point = tuple[int, bool]
"""A device's index, and whether packets are going out there."""

# linux/if_packet.h
_SOL_PACKET, _RX_RING, _STATISTICS, _VERSION, _TPACKET_V3 = 263, 5, 6, 10, 2
_STATUS_KERNEL, _STATUS_USER = 0, 1
_BLOCK_HEAD = struct.Struct("8xIII")  # status, packets, where the first is
# Where the next is, seconds, nanoseconds, size, where the data is, device, kind of packet.
_PACKET_HEAD = struct.Struct("4I8xH26xi2xB")
_BLOCK_BYTES, _BLOCKS = 128 * 1024, 256
_HAND_OVER_MS = 40


class Tap:
    def __init__(self) -> None:
        ring = _BLOCK_BYTES, _BLOCKS, _BLOCK_BYTES, _BLOCKS, _HAND_OVER_MS, 0, 0
        try:
            self._socket = socket.socket(
                socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(ETH_P_ALL)
            )
            self._socket.setsockopt(_SOL_PACKET, _VERSION, _TPACKET_V3)
            self._socket.setsockopt(_SOL_PACKET, _RX_RING, struct.pack("7I", *ring))
            self._ring = mmap.mmap(self._socket.fileno(), _BLOCK_BYTES * _BLOCKS)
        except OSError as error:
            raise MachineLacks(
                f"this machine gives no packet socket ({error.strerror}), which `shaper: netem` "
                "needs for its captures. Run `sudo modprobe af_packet`, or use `shaper: engine`."
            ) from None
        self._start = 0

    def fileno(self) -> int:
        return self._socket.fileno()

    @property
    def drained(self) -> bool:
        """False while the kernel has packets, even in a block that it has not handed over."""
        return not _BLOCK_HEAD.unpack_from(self._ring, self._start)[1]

    def read(self, points: Container[Point]) -> Iterator[tuple[Point, bytes, float]]:
        """One block's IP packets that passed `points`, each with its Unix time."""
        ring, start = self._ring, self._start
        status, count, offset = _BLOCK_HEAD.unpack_from(ring, start)
        if not status & _STATUS_USER:
            return
        at = start + offset
        for _ in range(count):
            step, seconds, nanoseconds, size, data, index, kind = _PACKET_HEAD.unpack_from(ring, at)
            if (point := (index, kind == socket.PACKET_OUTGOING)) in points:
                yield point, ring[at + data : at + data + size], seconds + nanoseconds / 1e9
            at += step
        # The status goes last, and in one store: the kernel may fill the block at once.
        with memoryview(ring)[start + 8 : start + 16].cast("I") as head:
            head[1] = 0
            head[0] = _STATUS_KERNEL
        self._start = (start + _BLOCK_BYTES) % len(ring)

    def take_missed(self) -> int:
        """How often, since the last call, the ring had no room for a packet."""
        return int(struct.unpack("3I", self._socket.getsockopt(_SOL_PACKET, _STATISTICS, 12))[1])
