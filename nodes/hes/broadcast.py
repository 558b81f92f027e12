"""Sends an image's blocks once to all the meters of a domain, at the pace of their medium."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable
from contextlib import closing

from nodes import clock
from nodes.hes.errors import Setback
from nodes.messages import BroadcastDomain
from nodes.meter.defaults import IMAGE_TRANSFER
from nodes.transport.base import TransportError
from nodes.transport.multicast import header_bytes, open_multicast
from nodes.transport.udp import UdpSender, open_sender
from protocols.dlms import broadcast
from protocols.dlms.classes import ImageBlock
from protocols.dlms.security import SYSTEM_TITLE_SIZE, Sender

SHORTEST_GAP_S = 0.002
"""Nothing holds a broadcast back, so even on a link without a rate the meters need time."""

_PAUSE_S = 0.001
"""A `before_block` that takes longer has given way to something."""


class Broadcaster:
    """`address` is the node's own. A random system title keeps its nonces apart from others'."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._sender = Sender(secrets.token_bytes(SYSTEM_TITLE_SIZE))

    async def send(
        self,
        domain: BroadcastDomain,
        image: bytes,
        block_size: int,
        *,
        ciphered: bool,
        first: int = 0,
        before_block: Callable[[int], Awaitable[None]],
    ) -> None:
        """Send each block from number `first` on, and return when the last has had its time.

        `before_block` is awaited with a block's number when its turn has come. Time spent there is
        not made up for. Whether a block arrives cannot be known.
        """
        if block_size < 1 or first < 0:
            raise ValueError(f"cannot send blocks of {block_size} bytes from number {first} on")
        keys = domain.keys if ciphered else None
        with closing(await self._open(domain)) as outlet:
            headers = header_bytes(self._address)
            due_at = clock.monotonic()
            for number in range(first, -(-len(image) // block_size)):
                woke_at = clock.monotonic()
                await before_block(number)
                paused = clock.monotonic() - woke_at > _PAUSE_S
                block = ImageBlock(number, image[number * block_size : (number + 1) * block_size])
                datagram = broadcast.encode(IMAGE_TRANSFER, block, keys, self._sender)
                try:
                    await outlet.send(datagram)
                except TransportError as error:
                    raise _setback(domain, error) from None
                gap_s = domain.packet_s + domain.byte_s * (len(datagram) + headers)
                gap_s = max(gap_s, SHORTEST_GAP_S)
                # A late wake-up comes off the next gap, but never more than half of it.
                now = clock.monotonic()
                due_at = (now if paused else max(due_at, now - gap_s / 2)) + gap_s
                await asyncio.sleep(due_at - now)

    async def _open(self, domain: BroadcastDomain) -> UdpSender:
        try:
            if domain.relay:
                return await open_sender(self._address, *domain.relay)
            return open_multicast(self._address, domain.device, domain.port)
        except TransportError as error:
            raise _setback(domain, error) from None


def _setback(domain: BroadcastDomain, error: TransportError) -> Setback:
    if domain.relay:
        address, port = domain.relay
        return Setback(f"cannot broadcast through {address} port {port}: {error}")
    return Setback(f"cannot broadcast on device {domain.device!r}: {error}")
