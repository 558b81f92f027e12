"""Files from and to an HTTP server."""

import hashlib
import re
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import cache
from http import HTTPStatus
from urllib.parse import quote

import h11

from nodes.transport.base import TransportError
from nodes.transport.files.http_events import Channel, Headers, NotHttp, header
from nodes.transport.files.location import Location
from nodes.transport.files.patient import Silence, call
from nodes.transport.files.received import Received
from nodes.transport.headers import PRODUCT, basic_authorization

MAX_REDIRECTS = 5
_MAX_INTERIM_ANSWERS = 10
_REDIRECTS = (301, 302, 303, 307, 308)
_CONTENT_RANGE = re.compile(r"bytes (\d{1,20})-\d{1,20}/(\d{1,20})", re.ASCII)
# What a server says that takes uploads only as a form.
_NO_PUT = (HTTPStatus.NOT_FOUND, HTTPStatus.METHOD_NOT_ALLOWED, HTTPStatus.NOT_IMPLEMENTED)


class _HungUp(TransportError):
    """The server ended the connection before we had its answer."""


@dataclass(frozen=True)
class _Request:
    method: str
    headers: Headers
    content: bytes | None = None


async def get(
    location: Location, received: Received, silence_s: float, tls: ssl.SSLContext | None
) -> None:
    headers = [("Range", f"bytes={received.size}-")] if received.size else []
    if headers and received.edition:
        headers.append(("If-Range", received.edition))
    async with _answer(location, _Request("GET", headers), silence_s, tls) as (head, channel):
        if head.status_code == HTTPStatus.OK:
            length = None if header(head, "transfer-encoding") else header(head, "content-length")
            received.begin(None if length is None else int(length), _edition(head))
        elif not headers or head.status_code not in (206, 416):
            raise _refusal(head)
        if head.status_code == HTTPStatus.OK or _takes_up(head, received):
            while isinstance(event := await channel.receive(), h11.Data):
                received.add(bytes(event.data))
            return
    received.begin(None, None)  # What we have is of no use, so ask for all of it.
    await get(location, received, silence_s, tls)


async def put(
    folder: Location, name: str, content: bytes, silence_s: float, tls: ssl.SSLContext | None
) -> None:
    """By PUT into the folder, or if the server has no such thing, by POST of a form to it."""
    plain = _Request("PUT", [("Content-Type", "application/octet-stream")], content)
    # A server that refuses at once resets the connection under a long body, and its answer is lost.
    with suppress(_HungUp):
        async with _answer(folder.holding(name), plain, silence_s, tls) as (head, _):
            if head.status_code not in _NO_PUT:
                return _check_taken(head)
    async with _answer(folder, _form(name, content), silence_s, tls) as (head, _):
        return _check_taken(head)


def _check_taken(head: h11.Response) -> None:
    if head.status_code >= 300 and head.status_code != HTTPStatus.SEE_OTHER:
        raise _refusal(head)


@asynccontextmanager
async def _answer(
    location: Location, request: _Request, silence_s: float, tls: ssl.SSLContext | None
) -> AsyncIterator[tuple[h11.Response, Channel]]:
    for _ in range(MAX_REDIRECTS + 1):
        with await call(location.host, location.port, silence_s) as line:
            if location.scheme == "https":
                await line.secure(tls or _trusting_the_system(), location.host)
            channel = Channel(line, h11.CLIENT)
            head = await _ask(channel, location, request)
            elsewhere = header(head, "location") if head.status_code in _REDIRECTS else None
            if not elsewhere or (head.status_code == 303 and request.content is not None):
                yield head, channel
                return
        location = location.redirected(elsewhere)
    raise TransportError(f"more than {MAX_REDIRECTS} redirects")


async def _ask(channel: Channel, location: Location, request: _Request) -> h11.Response:
    headers = [("Host", location.authority), ("User-Agent", PRODUCT), ("Connection", "close")]
    if location.user is not None:
        headers.append(("Authorization", basic_authorization(location.user, location.password)))
    if request.content is not None:
        headers.append(("Content-Length", str(len(request.content))))
    try:
        head = h11.Request(
            method=request.method, target=location.target, headers=headers + request.headers
        )
    except h11.ProtocolError as error:
        raise NotHttp(error) from None
    try:
        await channel.send(head, h11.Data(request.content or b""), h11.EndOfMessage())
        for _ in range(_MAX_INTERIM_ANSWERS + 1):
            if isinstance(event := await channel.receive(), h11.Response):
                return event
    except (NotHttp, Silence):
        raise
    except TransportError as error:
        raise _HungUp(str(error)) from None
    raise TransportError(f"more than {_MAX_INTERIM_ANSWERS} interim answers")


def _takes_up(head: h11.Response, received: Received) -> bool:
    """Whether it is the rest of the same file. If so, `received` learns the file's size."""
    found = _CONTENT_RANGE.fullmatch(header(head, "content-range") or "")
    if not found or int(found[1]) != received.size or received.total not in (None, int(found[2])):
        return False
    if _edition(head) not in (None, received.edition):
        return False
    received.total = int(found[2])
    return True


def _edition(head: h11.Response) -> str | None:
    """RFC 9110, 13.1.5: If-Range takes no weak tag."""
    tags = (header(head, "etag"), header(head, "last-modified"))
    return next((tag for tag in tags if tag and tag.isascii() and not tag.startswith("W/")), None)


def _form(name: str, content: bytes) -> _Request:
    boundary = hashlib.sha256(content).hexdigest()[:32]  # No file holds its own hash.
    opening = (
        f"--{boundary}\r\n"
        f'Content-Disposition: form-data; name="file"; filename="{quote(name, safe="")}"\r\n'
        "Content-Type: application/octet-stream\r\n\r\n"
    )
    body = opening.encode() + content + f"\r\n--{boundary}--\r\n".encode()
    return _Request("POST", [("Content-Type", f"multipart/form-data; boundary={boundary}")], body)


def _refusal(head: h11.Response) -> TransportError:
    phrase = ""
    with suppress(ValueError):
        phrase = HTTPStatus(head.status_code).phrase
    return TransportError(f"HTTP {head.status_code} {phrase}".rstrip())


@cache
def _trusting_the_system() -> ssl.SSLContext:
    return ssl.create_default_context()
