"""tshark as the judge of what our C12.22 meter and client send each other."""

import asyncio
import subprocess
from collections import Counter
from contextlib import asynccontextmanager, suppress

from nodes import transport
from nodes.readers.base import Options
from nodes.readers.c12.c1222 import C1222Session
from protocols.c12.access import Refusal
from tests.meternet.decode.wire import Wire
from tests.meternet.harness import needs
from tests.nodes.bench import LOOPBACK, in_loop, running_meter
from tests.nodes.c12.sessions import UTILITY, opened, session_with
from tests.nodes.lossy import stream_proxy

OPTIONS = (
    "c1222.decrypt:TRUE",
    "c1222.baseoid:2.16.124.113620.1.22.0",
    'uat:c1222_decryption_table:"2",01020304050607080102030405060708',
)
FIELDS = "c1222.epsem.flags.security", "c1222.crypto_good", "_ws.expert.message", "c1222.cmd"
MODES = "clear", "authenticated", "encrypted"
# The answers to these have lengths on both sides of 128 and 256.
COUNTS = [*range(105, 125), *range(228, 250), 1100]
# Two writes, a refusal and the reads; then logon, a read and terminate.
MESSAGES = 2 * (3 + len(COUNTS) + 3)


@asynccontextmanager
async def tapped(meter, wire):
    """Gives a port that leads to the meter, and puts all that passes on the `wire`."""
    if meter.config.transport == "tcp":
        link, writes = wire.tcp(port=1153), []

        async def relay(octets, write):
            writes.extend([write] * (write not in writes))
            link.send(writes.index(write) % 2, octets)
            write(octets)

        async with stream_proxy(meter, relay) as port:
            yield port
        return
    link, channel = wire.udp(port=1153), await transport.connect_udp(LOOPBACK, meter.port)
    requests = asyncio.Queue()
    listener = await transport.listen_udp(LOOPBACK, 0, lambda *x: requests.put_nowait(x))

    async def pump():
        seen = set()
        while True:
            request, peer = await requests.get()
            if request not in seen:  # A slow machine's repeats would change the count.
                seen.add(request)
                channel.send(request)
                link.send(0, request)
                link.send(1, answer := await channel.receive())
                listener.send(answer, peer)

    task = asyncio.create_task(pump())
    try:
        yield listener.port
    finally:
        task.cancel()
        listener.close()
        channel.close()


async def converse(meter, port, mode):
    async with opened(session_with(meter, port=port, c12_security=mode)) as session:
        await session.write(6, UTILITY)
        await session.write(6, UTILITY[:90], 1)
        with suppress(Refusal):
            await session.read(2000)
        for count in COUNTS:
            await session.read(64, 0, count)
    absolute = Options(called_ap_title="2.16.124.113620.1.22.0.7", calling_ap_title="1.3.6.1")
    async with opened(C1222Session(session.target, 20, absolute, logs_on=True)) as session:
        await session.read(1)


@needs("tshark")
@in_loop
async def test_tshark_has_no_complaint_and_finds_every_mac_good(tmp_path):
    wire = Wire(tmp_path)
    for carrier in "tcp", "udp":
        async with running_meter(protocol="c12.22", transport=carrier) as meter:
            for mode in MODES:
                async with tapped(meter, wire) as port:
                    await converse(meter, port, mode)
    command = [
        "tshark",
        "-nr",
        wire.save(),
        "-Y",
        "c1222 || _ws.expert.severity > chat",
        "-Tfields",
    ]
    command += [f"-o{option}" for option in OPTIONS] + [f"-e{field}" for field in FIELDS]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rows = [line.split("\t") for line in printed.splitlines()]
    good = {"True": "1"}  # As tshark prints it from 4.2 on.
    assert Counter((int(x[0], 16), good.get(x[1], x[1]), x[2]) for x in rows) == {
        (0, "", ""): 2 * MESSAGES,
        (1, "1", ""): 2 * MESSAGES,
        (2, "1", ""): 2 * MESSAGES,
    }
    services = {row[3] for row in rows if int(row[0], 16) == 2}
    assert services == {"", "0x21", "0x30", "0x50,0x51"} | {
        f"0x51,{code}" for code in ("0x30", "0x3f", "0x40", "0x4f")
    }
