"""One client's WebSocket: its requests, side by side, and its feeds."""

import asyncio
from contextlib import aclosing, suppress
from functools import partial
from http import HTTPStatus
from itertools import count
from typing import Literal

from aiohttp import WSCloseCode, WSMsgType, hdrs, web

from meternet.control import limits, wire
from meternet.control.dispatch import STOPPING, Answer, Answers, Dispatcher
from meternet.control.guard import PASSWORD_SUBPROTOCOL
from meternet.control.procedure import Call
from meternet.errors import BadInput


def subprotocols(request: web.BaseRequest) -> tuple[str, ...]:
    offers = request.headers.get(hdrs.SEC_WEBSOCKET_PROTOCOL, "").split(",")
    return tuple(filter(None, map(str.strip, offers)))


class _Socket(web.WebSocketResponse[Literal[False]]):
    async def close(
        self, *, code: int = WSCloseCode.OK, message: bytes = b"", drain: bool = True
    ) -> bool:
        """aiohttp would give no reason, and reset a client that is still sending."""
        if code == WSCloseCode.MESSAGE_TOO_BIG:
            message = wire.TOO_LARGE.encode()
            await asyncio.sleep(limits.FAREWELL_S / 2)
        # What the client has not taken is the connection's to deliver or to give up on.
        return await super().close(code=code, message=message, drain=False)


class Conversation:
    def __init__(self, request: web.BaseRequest, dispatcher: Dispatcher, by_owner: bool) -> None:
        self._request = request
        self._dispatcher = dispatcher
        self._by_owner = by_owner
        self._socket = _Socket(
            protocols=[wire.SUBPROTOCOL],
            compress=False,
            decode_text=False,
            max_msg_size=limits.FRAME_BYTES + 1,
            writer_limit=0,
            timeout=limits.FAREWELL_S,
        )
        self._room = asyncio.Semaphore(limits.REQUESTS_PER_CONNECTION)
        self._turn = asyncio.Lock()
        self._requests: set[asyncio.Task[None]] = set()
        # Requests are numbered, so that ending the feeds also ends one that has yet to begin.
        self._feeds: dict[int, asyncio.Task[None]] = {}
        self._feeds_from: float = 0

    async def hold(self) -> web.StreamResponse:
        """Until either side ends it. Raises Refusal."""
        await self._shake_hands()
        try:
            for number in count():
                await self._room.acquire()
                message = await self._socket.receive()
                if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
                    break
                is_text = message.type is WSMsgType.TEXT
                task = asyncio.create_task(self._take(number, message.data, is_text))
                self._requests.add(task)
                task.add_done_callback(self._taken)
        finally:
            self._end_feeds(before=float("inf"))
        return self._socket

    async def end(self) -> None:
        self._end_feeds(before=float("inf"))
        if self._requests:
            await asyncio.wait(self._requests)
        if self._socket.prepared:
            await self._socket.close(code=WSCloseCode.GOING_AWAY, message=STOPPING.encode())

    async def _shake_hands(self) -> None:
        offers = subprotocols(self._request)
        if wire.SUBPROTOCOL not in offers:
            named = ", ".join(o for o in offers if not o.startswith(PASSWORD_SUBPROTOCOL))
            raise wire.Refusal(
                HTTPStatus.BAD_REQUEST,
                f"the subprotocol must be {wire.SUBPROTOCOL}, "
                f"but the client offered {wire.quoted(named) if named else 'none'}",
            )
        try:
            await self._socket.prepare(self._request)
        except (web.HTTPBadRequest, ValueError) as error:
            fault = error.text if isinstance(error, web.HTTPBadRequest) else error
            raise wire.Refusal(
                HTTPStatus.BAD_REQUEST, f"bad WebSocket handshake: {fault}"
            ) from None

    async def _take(self, number: int, message: bytes, is_text: bool) -> None:
        try:
            if not is_text:
                raise BadInput("a request must be a text frame, not a binary one")
            uuid, procedure, payload = wire.read_request(message)
        except BadInput as error:
            await self._send(wire.uuid_of(message), Answer.failure(error))
            return
        call = Call(payload, self._by_owner, partial(self._end_feeds, before=number))
        outcome = await self._dispatcher.call(procedure, call)
        if isinstance(outcome, Answer):
            await self._send(uuid, outcome)
        elif len(self._feeds) >= limits.FEEDS_PER_CONNECTION:
            cause = f"this connection has {limits.FEEDS_PER_CONNECTION} feeds already"
            await self._send(uuid, Answer.failure(cause))
        elif number >= self._feeds_from:
            self._feeds[number] = asyncio.create_task(self._relay(uuid, outcome))
            self._feeds[number].add_done_callback(lambda _: self._feeds.pop(number, None))

    def _taken(self, request: asyncio.Task[None]) -> None:
        self._requests.discard(request)
        self._room.release()

    async def _relay(self, uuid: str, answers: Answers) -> None:
        async with aclosing(answers):
            async for answer in answers:
                if not await self._send(uuid, answer):
                    return
                await asyncio.sleep(0)  # Neither the feed nor the sending need have waited.

    def _end_feeds(self, before: float) -> None:
        self._feeds_from = max(self._feeds_from, before)
        for number in [number for number in self._feeds if number < before]:
            self._feeds.pop(number).cancel()

    async def _send(self, uuid: str | None, answer: Answer) -> bool:
        """Returns once the kernel has all of it, or False if the client is gone."""
        await self._turn.acquire()
        writing = asyncio.create_task(self._write(wire.addressed(uuid, answer.json)))
        writing.add_done_callback(lambda _: self._turn.release())
        # Once a write that waits has been cancelled, aiohttp holds back no later one.
        return await asyncio.shield(writing)

    async def _write(self, message: bytes) -> bool:
        with suppress(ConnectionError):
            await self._socket.send_frame(message, WSMsgType.TEXT)
            return True
        return False
