"""Loopback proxies that lose, repeat, delay and damage what passes through them."""

import asyncio
from contextlib import asynccontextmanager, suppress

from tests.nodes.bench import LOOPBACK


class _Socket(asyncio.DatagramProtocol):
    def __init__(self, receive):
        self.datagram_received = receive


@asynccontextmanager
async def udp_proxy(meter, delays):
    """Gives the port for one client. `delays()` has the delay of each copy of a datagram."""
    loop, timers, client = asyncio.get_running_loop(), [], None

    def pass_on(socket, *what):
        timers.extend(loop.call_later(delay_s, socket.sendto, *what) for delay_s in delays())

    def from_client(datagram, sender):
        nonlocal client
        client = sender
        pass_on(back, datagram)

    front, _ = await loop.create_datagram_endpoint(lambda: _Socket(from_client), (LOOPBACK, 0))
    back, _ = await loop.create_datagram_endpoint(
        lambda: _Socket(lambda datagram, _: pass_on(front, datagram, client)),
        remote_addr=(LOOPBACK, meter.port),
    )
    try:
        yield front.get_extra_info("sockname")[1]
    finally:
        for timer in timers:
            timer.cancel()
        front.close()
        back.close()


@asynccontextmanager
async def stream_proxy(meter, relay):
    """Gives a TCP port. `await relay(octets, write)` passes on each piece, in either direction."""
    tasks, writers = [], []

    async def pump(reader, writer):
        with suppress(OSError):
            while octets := await reader.read(4096):
                await relay(octets, writer.write)
        writer.close()

    async def accept(from_client, to_client):
        from_meter, to_meter = await asyncio.open_connection(LOOPBACK, meter.port)
        writers.extend([to_client, to_meter])
        tasks.append(asyncio.create_task(pump(from_client, to_meter)))
        tasks.append(asyncio.create_task(pump(from_meter, to_client)))

    server = await asyncio.start_server(accept, LOOPBACK, 0)
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
        for task in tasks:
            task.cancel()
        for writer in writers:
            writer.close()
        await asyncio.gather(*tasks, return_exceptions=True)
