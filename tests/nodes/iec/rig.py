"""Our meter on loopback, a bare client of it, and another maker's meter that follows a script."""

import asyncio
from contextlib import asynccontextmanager, suppress
from functools import reduce
from operator import xor

from nodes.messages import Secrets, Target
from nodes.readers.base import Options
from nodes.readers.iec import IecReader
from tests.nodes.bench import LOOPBACK, running_meter

ACK, NAK, BREAK = b"\x06", b"\x15", b"\x01B0\x03q"
SIGN_ON, READOUT, PROGRAMMING = b"/?!\r\n", b"\x06050\r\n", b"\x06051\r\n"
IDENTIFICATION = b"/MNT5\\2meternet\r\n"


def framed(opening, text, end=b"\x03"):
    return opening + text.encode() + end + bytes([reduce(xor, text.encode() + end)])


def command(name, data):
    return framed(b"\x01", f"{name}\x02{data}")


def block(text, end=b"\x03"):
    return framed(b"\x02", text, end)


def iec_meter(**settings):
    return running_meter(protocol="iec62056-21", **{"serial_number": "12345678", **settings})


@asynccontextmanager
async def reading(meter, timeout_s=20, password=b"00000000", zone=(), **options):
    """`meter` is ours, or a `Stranger`. `zone` is an offset from UTC and its daylight saving."""
    path = getattr(meter, "serial_port", None)
    target = Target(
        "meter",
        path or LOOPBACK,
        port=meter.port,
        transport="serial" if path else "tcp",
        secrets=Secrets(iec_password=password),
        protocol="iec62056-21",
        **dict(zip(("utc_offset_min", "daylight_saving"), zone, strict=False)),
    )
    reader = IecReader(target, timeout_s, Options(**options))
    await reader.open()
    try:
        yield reader
        await reader.close()
    finally:
        reader.abort()


class Bare:
    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer

    async def ask(self, octets, until):
        """`until` is the answer's end, or its size."""
        self.writer.write(octets)
        if isinstance(until, int):
            return await self.reader.readexactly(until)
        return await self.reader.readuntil(until)

    async def frame(self, octets):
        answer = await self.ask(octets, 1)
        while answer[-1] & 0x7F not in (3, 4):
            answer += await self.reader.readexactly(1)
        return answer + await self.reader.readexactly(1)

    async def log_in(self):
        await self.ask(SIGN_ON, b"\n")
        assert await self.frame(PROGRAMMING) == command("P0", "(12345678)")
        assert await self.ask(command("P1", "(00000000)"), 1) == ACK

    async def is_ignored(self, octets):
        """Whether the next answer is that to a sign-on which follows."""
        return await self.ask(octets + SIGN_ON, b"\n") == IDENTIFICATION


@asynccontextmanager
async def bare(meter):
    reader, writer = await asyncio.open_connection(LOOPBACK, meter.port, limit=2**22)
    try:
        yield Bare(reader, writer)
    finally:
        writer.close()


class Stranger:
    """Answers each request that `script` has, or that begins as one of its keys does.

    An answer is bytes, a list of those for one time after another, or a coroutine function.
    """

    def __init__(self, script, echo=False):
        self.script, self.echo, self.heard = script, echo, []

    async def __aenter__(self):
        self.server = await asyncio.start_server(self.serve, LOOPBACK, 0)
        self.port = self.server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self.server.close()

    async def serve(self, reader, writer):
        with suppress(ConnectionError, asyncio.CancelledError):
            while request := await reader.read(4096):
                self.heard.append(request)
                writer.write(request * self.echo)
                answer = next((self.script[x] for x in self.script if request.startswith(x)), b"")
                if callable(answer):
                    await answer(writer)
                else:
                    writer.write(answer.pop(0) if isinstance(answer, list) else answer)
        writer.close()
