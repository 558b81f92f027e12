"""What an HTTP request leads to: a WebSocket, a procedure or a page."""

import asyncio
import time
from contextlib import aclosing
from http import HTTPStatus

from aiohttp import HttpVersion11, hdrs, web
from aiohttp.http import HttpProcessingError

from meternet.control import limits, wire
from meternet.control.dispatch import Answer, Dispatcher
from meternet.control.guard import Guard, Visitor
from meternet.control.pages import page
from meternet.control.procedure import Call, Procedures
from meternet.control.websocket import Conversation, subprotocols
from meternet.control.wire import Refusal
from meternet.errors import BadInput

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
    "Server": "meternet",
}
_USAGE = f"a procedure is called with POST {wire.PATH}PROCEDURE"


class Routes:
    """Without a guard they are the owner's, whom the socket itself has vouched for."""

    def __init__(self, procedures: Procedures, guard: Guard | None) -> None:
        self.for_owner = guard is None
        self._guard = guard
        self._dispatcher = Dispatcher(procedures)
        self._conversations: set[Conversation] = set()

    @property
    def has_viewers(self) -> bool:
        return bool(self._conversations)

    async def respond(self, request: web.BaseRequest) -> web.StreamResponse:
        try:
            if self._guard:
                self._guard.admit(_visitor(request), time.monotonic())
            if request.headers.get(hdrs.UPGRADE, "").lower() == "websocket":
                return await self._converse(request)
            if request.method in ("GET", "HEAD") and not request.path.startswith("/ui/"):
                response = page(request.path)
            else:
                response = await self._call(request)
        except Refusal as refusal:
            return refuse(refusal)
        response.headers.update(_HEADERS)
        return response

    async def end(self) -> None:
        await self._dispatcher.stop()
        await asyncio.gather(*(conversation.end() for conversation in self._conversations))

    async def _converse(self, request: web.BaseRequest) -> web.StreamResponse:
        conversation = Conversation(request, self._dispatcher, self.for_owner)
        self._conversations.add(conversation)
        try:
            return await conversation.hold()
        finally:
            self._conversations.discard(conversation)

    async def _call(self, request: web.BaseRequest) -> web.Response:
        procedure = _procedure(request)
        try:
            payload = wire.read_body(await _body(request))
        except BadInput as error:
            return _response(Answer.failure(error))
        outcome = await self._dispatcher.call(procedure, Call(payload, self.for_owner))
        if isinstance(outcome, Answer):
            return _response(outcome)
        async with aclosing(outcome):
            return _response(await anext(outcome, Answer.failure(f"{procedure} has ended")))


def refuse(refusal: Refusal) -> web.Response:
    response = _response(Answer.failure(refusal))
    response.set_status(refusal.status)
    response.headers.update({**_HEADERS, **refusal.headers})
    response.force_close()
    return response


def _response(answer: Answer) -> web.Response:
    status = HTTPStatus.OK if answer.succeeded else HTTPStatus.BAD_REQUEST
    return web.Response(body=answer.json, status=status, content_type="application/json")


def _visitor(request: web.BaseRequest) -> Visitor:
    def header(name: str) -> str | None:
        """A repeated one is joined, and so matches nothing."""
        return ", ".join(request.headers.getall(name)) if name in request.headers else None

    host, origin, authorization = map(header, (hdrs.HOST, hdrs.ORIGIN, hdrs.AUTHORIZATION))
    return Visitor(request.remote or "", host, origin, authorization, subprotocols(request))


def _procedure(request: web.BaseRequest) -> str:
    match request.method, request.path.removesuffix("/").split("/"):
        case "POST", ["", "ui", wire.VERSION, procedure]:
            return procedure
        case "POST", ["", "ui", version, _]:
            cause = f"there is no version {wire.quoted(version)} of the protocol; {_USAGE}"
            raise Refusal(HTTPStatus.BAD_REQUEST, cause)
        case "POST", _:
            cause = f"there is nothing at {wire.quoted(request.path)}; {_USAGE}"
            raise Refusal(HTTPStatus.NOT_FOUND, cause)
    cause = f"{request.method} does not work here; {_USAGE}"
    raise Refusal(HTTPStatus.METHOD_NOT_ALLOWED, cause, {"Allow": "POST"})


async def _body(request: web.BaseRequest) -> bytes:
    too_large = Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, wire.TOO_LARGE)
    if (request.content_length or 0) > limits.REQUEST_BYTES:
        raise too_large
    expects = request.headers.get(hdrs.EXPECT, "").lower() == "100-continue"
    if expects and request.version == HttpVersion11 and request.transport:
        request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
    body = bytearray()
    try:
        async with asyncio.timeout(limits.PATIENCE_S):
            async for chunk in request.content.iter_any():
                body += chunk
                if len(body) > limits.REQUEST_BYTES:
                    raise too_large
    except TimeoutError:
        cause = f"the body did not arrive within {limits.PATIENCE_S:g} s"
        raise Refusal(HTTPStatus.REQUEST_TIMEOUT, cause) from None
    except (web.RequestPayloadError, HttpProcessingError):
        raise Refusal(HTTPStatus.BAD_REQUEST, "the body is not as its headers say") from None
    return bytes(body)
