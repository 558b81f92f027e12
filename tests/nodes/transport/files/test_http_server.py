"""The HTTP server, against `http.client` and raw sockets."""

import asyncio
import http.client
import socket
import tracemalloc
from contextlib import asynccontextmanager, closing

import pytest

from nodes.transport import TransportError, connect
from nodes.transport.files import Download, serve
from tests.nodes.bench import LOOPBACK, in_loop, in_unhurried_loop
from tests.nodes.transport.files.peers import IMAGE, PATIENCE_S, WHOLE

DIGITS = b"0123456789"


@asynccontextmanager
async def serving(files, silence_s=PATIENCE_S):
    with closing(await serve(LOOPBACK, 0, files, silence_s)) as listener:
        yield listener.port


async def ask(port, method, target, body=None, **headers):
    def blocking():
        with closing(http.client.HTTPConnection(LOOPBACK, port, timeout=PATIENCE_S)) as client:
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            client.request(method, target, body, named)
            answer = client.getresponse()
            return answer.status, answer.headers, answer.read()

    return await asyncio.to_thread(blocking)


@in_loop
async def test_a_file_is_served_by_its_path_for_as_long_as_it_is_there():
    files = {"/a b": IMAGE}
    async with serving(files) as port:
        status, headers, body = await ask(port, "GET", "/a%20b?version=2")
        assert (status, body) == (200, IMAGE)
        assert headers.keys() == ["ETag", "Accept-Ranges", "Content-Length", "Connection"]
        status, headers, body = await ask(port, "HEAD", "/a%20b")
        assert (status, headers["Content-Length"], body) == (200, "100032", b"")
        assert await Download(f"http://{LOOPBACK}:{port}/a b", PATIENCE_S).finish() == WHOLE
        files.clear()
        assert (await ask(port, "GET", "/a%20b"))[0] == 404


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        ("bytes=7-", (206, "bytes 7-9/10", b"789")),
        ("bytes=0-0", (206, "bytes 0-0/10", b"0")),
        ("bytes=8-99", (206, "bytes 8-9/10", b"89")),
        ("bytes=-2", (206, "bytes 8-9/10", b"89")),
        ("bytes=-99", (206, "bytes 0-9/10", DIGITS)),
        ("bytes=10-", (416, "bytes */10", b"")),
        (f"bytes={10**19}-", (416, "bytes */10", b"")),
        ("bytes=-0", (416, "bytes */10", b"")),
        ("bytes=5-2", (200, None, DIGITS)),
        ("bytes=-", (200, None, DIGITS)),
        ("bytes=0-1,4-5", (200, None, DIGITS)),
    ],
)
@in_loop
async def test_a_range_is_answered_as_rfc_9110_says(wanted, expected):
    async with serving({"/a": DIGITS}) as port:
        status, headers, body = await ask(port, "GET", "/a", Range=wanted)
    assert (status, headers["Content-Range"], body) == expected


@in_loop
async def test_a_file_that_has_changed_is_sent_whole():
    files = {"/a": DIGITS}
    async with serving(files) as port:
        resuming = {"Range": "bytes=7-", "If_Range": (await ask(port, "GET", "/a"))[1]["ETag"]}
        assert (await ask(port, "GET", "/a", **resuming))[2] == b"789"
        files["/a"] = DIGITS[::-1]
        assert (await ask(port, "GET", "/a", **resuming))[2] == DIGITS[::-1]


@in_loop
async def test_uploads_are_read_and_dropped():
    files = {}
    async with serving(files) as port:
        assert (await ask(port, "PUT", "/a", IMAGE, Expect="100-continue"))[0] == 201
        assert (await ask(port, "POST", "/a", iter([IMAGE, IMAGE])))[0] == 201
    assert not files


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (b"nonsense\r\n\r\n", 400),
        (b"DELETE /a HTTP/1.0\r\n\r\n", 405),
        (b"PUT /a HTTP/1.0\r\nContent-Length: 1073741825\r\n\r\n", 413),
        (b"HEAD /a HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\nz\r\n", 400),
        (b"GET /" + b"a" * 17_000, 431),
    ],
    ids=range(5),
)
@in_loop
async def test_a_bad_request_gets_its_status(sent, status):
    async with serving({}) as port:
        with closing(await connect(LOOPBACK, port)) as connection:
            await connection.send(sent)
            assert (await connection.receive()).startswith(b"HTTP/1.1 %d " % status)


@in_unhurried_loop
async def test_a_silent_client_is_dropped():
    async with serving({}, silence_s=0.02) as port:
        with pytest.raises(TransportError, match="reset"):
            await (await connect(LOOPBACK, port)).receive()


@in_unhurried_loop
async def test_a_client_that_does_not_read_costs_no_copy_of_the_file_and_is_dropped():
    async with serving({"/a": bytes(30_000_000)}, silence_s=0.1) as port:
        tracemalloc.start()
        try:
            with socket.create_connection((LOOPBACK, port)) as client:
                client.sendall(b"GET /a HTTP/1.0\r\n\r\n")
                while not client.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                    await asyncio.sleep(0.01)
            assert tracemalloc.get_traced_memory()[1] < 3_000_000
        finally:
            tracemalloc.stop()
