"""An HTTP server of files that are held in memory. It takes one request on each connection."""

import asyncio
import re
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import unquote

import h11

from nodes.transport.base import TransportError
from nodes.transport.files.http_events import Channel, Headers, NotHttp, header
from nodes.transport.files.patient import Patient
from nodes.transport.files.received import MAX_FILE_BYTES
from nodes.transport.tcp import Connection, Listener, listen

_PIECE = 16 * 1024
_RANGE = re.compile(r"bytes=(\d{0,20})-(\d{0,20})", re.ASCII)
# Python's own phrases differ between its versions, and a run counts these bytes.
_REASONS = {
    200: "OK",
    201: "Created",
    206: "Partial Content",
    400: "Bad Request",
    404: "Not Found",
    405: "Method Not Allowed",
    413: "Content Too Large",
    416: "Range Not Satisfiable",
    431: "Request Header Fields Too Large",
    501: "Not Implemented",
}


@dataclass(frozen=True)
class _Answer:
    status: int
    headers: Headers = field(default_factory=list)
    content: bytes | memoryview = b""


async def serve(
    address: str,
    port: int,
    files: Mapping[str, bytes],
    silence_s: float = 300.0,
    on_client: Callable[[Patient], None] = lambda _: None,
) -> Listener:
    """HTTP. `files` are by path, without a query, and may change. Uploads are read and dropped."""
    attending: set[asyncio.Task[None]] = set()

    def accept(connection: Connection) -> None:
        on_client(line := Patient(connection, silence_s))
        task = asyncio.create_task(_attend(line, files))
        attending.add(task)
        task.add_done_callback(attending.discard)

    return await listen(address, port, accept)


async def _attend(line: Patient, files: Mapping[str, bytes]) -> None:
    with suppress(TransportError), line:
        channel, has_body = Channel(line, h11.SERVER), True
        try:
            request = await channel.receive()
            assert isinstance(request, h11.Request)
            has_body = request.method != b"HEAD"
            answer = await _take(channel, request) or _look_up(request, files)
        except NotHttp as error:
            answer = _Answer(error.status)
        await _send(channel, answer, has_body)
        await line.flush()


async def _take(channel: Channel, request: h11.Request) -> _Answer | None:
    """Reads the request's body. None if it asks for a file."""
    if int(header(request, "content-length") or 0) > MAX_FILE_BYTES:
        return _Answer(413)
    if channel.state.they_are_waiting_for_100_continue:
        await channel.send(h11.InformationalResponse(status_code=100, headers=[]))
    size = 0
    while isinstance(event := await channel.receive(), h11.Data):
        if (size := size + len(event.data)) > MAX_FILE_BYTES:
            return _Answer(413)
    if request.method in (b"PUT", b"POST"):
        return _Answer(201)
    if request.method not in (b"GET", b"HEAD"):
        return _Answer(405, [("Allow", "GET, HEAD, POST, PUT")])
    return None


def _look_up(request: h11.Request, files: Mapping[str, bytes]) -> _Answer:
    path = request.target.decode().partition("?")[0]
    content = files.get(path, files.get(unquote(path)))
    if content is None:
        return _Answer(404)
    size, tag = len(content), f'"{zlib.crc32(content):08x}"'
    headers = [("ETag", tag), ("Accept-Ranges", "bytes")]
    wanted = _wanted(header(request, "range") or "", size)
    if wanted is None or header(request, "if-range") not in (None, tag):
        return _Answer(200, headers, content)
    if not wanted:
        return _Answer(416, [("Content-Range", f"bytes */{size}")])
    headers.append(("Content-Range", f"bytes {wanted[0]}-{wanted[-1]}/{size}"))
    return _Answer(206, headers, memoryview(content)[wanted.start : wanted.stop])


def _wanted(text: str, size: int) -> range | None:
    """None for all but one valid range: RFC 9110, 14.2, lets a server ignore the rest."""
    found = _RANGE.fullmatch(text)
    first, last = found.groups() if found else ("", "")
    if not first:
        return range(max(size - int(last), 0), size) if last else None
    if last and int(last) < int(first):
        return None
    return range(int(first), min(int(last) + 1, size) if last else size)


async def _send(channel: Channel, answer: _Answer, has_body: bool) -> None:
    length = [("Content-Length", str(len(answer.content))), ("Connection", "close")]
    status, content = answer.status, answer.content if has_body else b""
    head = h11.Response(
        status_code=status, reason=_REASONS.get(status, ""), headers=answer.headers + length
    )
    await channel.send(head, *([h11.Data(bytes(content[:_PIECE]))] if content else []))
    for start in range(_PIECE, len(content), _PIECE):
        await channel.send(h11.Data(bytes(content[start : start + _PIECE])))
