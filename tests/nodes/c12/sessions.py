"""C12 sessions with our meter, and with servers that only act one."""

import asyncio
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

from nodes.messages import Target
from nodes.readers.base import Options
from nodes.readers.c12.sessions import session_for
from tests.nodes.bench import LOOPBACK

UTILITY = bytes(range(0x20, 0x7F)) * 2 + b" " * 40
"""As long as ST6, which a client may write."""


def session_with(meter, timeout_s=20, options=None, **changes):
    """`changes` are fields of the `Target`."""
    config = meter.config
    target = Target(
        "meter",
        meter.serial_port or LOOPBACK,
        port=meter.port,
        transport=config.transport,
        protocol=config.protocol,
        c12_security=config.c12_security,
    )
    return session_for(replace(target, **changes), timeout_s, options or Options())


@asynccontextmanager
async def opened(session):
    try:
        await session.open()
        yield session
    finally:
        await session.close()


@asynccontextmanager
async def actor(protocol, act, timeout_s=20):
    """Gives a session with `await act(reader, writer)`, over TCP."""
    tasks = []

    async def play(reader, writer):
        tasks.append(asyncio.current_task())
        try:
            with suppress(OSError, asyncio.CancelledError):
                await act(reader, writer)
        finally:
            writer.close()

    server = await asyncio.start_server(play, LOOPBACK, 0)
    target = Target("actor", LOOPBACK, port=server.sockets[0].getsockname()[1], protocol=protocol)
    session = session_for(target, timeout_s, Options())
    try:
        yield session
    finally:
        session.abort()
        server.close()
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
