"""A link to a meter, over which exchanges are driven against the clock."""

import asyncio
import math
from contextlib import suppress
from typing import TypeVar

from nodes import clock, links, transport
from nodes.hes.connecting import connecting, silence
from nodes.hes.errors import Failure, Garbled, Lost
from nodes.links.patience import first_retransmission_s
from protocols.dlms.client import Exchange
from protocols.dlms.errors import LocalProtocolError, Refusal, RemoteProtocolError

T = TypeVar("T")

MAX_ANSWERS = 40_000
"""The most APDUs in one service. The longest data fits in that many blocks of 128 bytes."""


class Line:
    """A meter's `Refusal` passes through. Any other trouble is a `Setback` or a `Failure`.

    `fastest_s` is the shortest round trip so far. `answers` counts those of the last exchange.
    """

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._link: links.Link | None = None
        self.fastest_s = math.inf
        self.answered_at = -math.inf
        self.answers = 0

    @property
    def is_open(self) -> bool:
        return self._link is not None

    @property
    def sees_drops(self) -> bool:
        return self._link is not None and self._link.sees_drops

    async def open(self, endpoint: links.Endpoint) -> None:
        self.abort()
        retransmit_s = first_retransmission_s(self._timeout_s)
        try:
            async with connecting(self._timeout_s):
                self._link = await links.open_link(endpoint, retransmit_s=retransmit_s)
        except LocalProtocolError as error:
            raise Failure(f"cannot connect: {error}") from None

    async def close(self) -> None:
        if self._link:
            await self._link.close()
            self._link = None

    def abort(self) -> None:
        if self._link:
            self._link.abort()
            self._link = None

    async def wait_until_dropped(self, limit_s: float) -> None:
        if self._link and self._link.sees_drops:
            with suppress(TimeoutError):
                async with asyncio.timeout(limit_s):
                    await self._link.wait_until_dropped()

    async def drive(self, what: str, client: int, exchange: Exchange[T]) -> T:
        try:
            return await self._drive(what, client, exchange)
        except (Refusal, Failure):
            raise
        except BaseException:  # An answer may yet come, and be taken for that of the next request.
            self.abort()
            raise

    async def _drive(self, what: str, client: int, exchange: Exchange[T]) -> T:
        self.answers = 0
        try:
            apdu = next(exchange)
            while self.answers < MAX_ANSWERS:
                apdu = exchange.send(await self._ask(client, apdu))
        except StopIteration as end:
            result: T = end.value
            return result
        except TimeoutError:
            raise silence(what, self._timeout_s) from None
        except transport.TransportError as error:
            raise Lost(f"no answer to {what}: {error}") from None
        except RemoteProtocolError as error:
            raise Garbled(f"bad answer to {what}: {error}") from None
        except LocalProtocolError as error:
            raise Failure(f"cannot send {what}: {error}") from None
        raise Garbled(f"bad answer to {what}: it has not ended after {MAX_ANSWERS} blocks")

    async def _ask(self, client: int, apdu: bytes) -> bytes:
        """With no `apdu`, the answer is one more to the last request."""
        if (link := self._link) is None:
            raise transport.TransportError("the connection is closed")
        sent_at = clock.monotonic()
        async with asyncio.timeout(self._timeout_s):
            if apdu:
                await link.send(client, apdu)
            answer = await link.receive(client)
        self.answers += 1
        self.answered_at = clock.monotonic()
        if apdu:
            self.fastest_s = min(self.fastest_s, self.answered_at - sent_at)
        return answer
