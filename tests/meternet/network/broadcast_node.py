"""Plays one part in a broadcast, as the command of a host: `hes`, `ap` or a meter."""

import asyncio
import socket
from pathlib import Path

from nodes.ap.relay import Relay
from nodes.hes.broadcast import Broadcaster
from nodes.messages import (
    BroadcastDomain,
    BroadcastReception,
    BroadcastRelay,
    Identity,
    MeterConfig,
    Secrets,
)
from nodes.meter import defaults
from nodes.meter.program import Meter
from nodes.transport.multicast import listen_multicast
from protocols.dlms.classes import ImageHeader

NAME, KEYS, BLOCKS = socket.gethostname(), Secrets().keys, 20


def address_of(name):
    return socket.getaddrinfo(name, None)[0][4][0]


async def until_there_are(count, mark):
    while len(list(Path().glob(f"*.{mark}"))) < count:
        await asyncio.sleep(0.02)


async def send(blocks, **way):
    async def before_block(number):
        pass

    domain, image = BroadcastDomain(frozenset(), KEYS, **way), bytes(1024 * blocks.stop)
    await Broadcaster(address_of(NAME)).send(
        domain, image, 1024, ciphered=True, first=blocks.start, before_block=before_block
    )


async def hes():
    """Sends the first half through the AP's relay."""
    await until_there_are(3, "listens")
    await send(range(BLOCKS // 2), relay=(address_of("ap"), 4061))


async def ap():
    """Sends the second half itself, and prints how much of either it heard."""
    heard = []
    listen_multicast(address_of(NAME), "field", 4059, lambda *each: heard.append(each))
    await Relay(address_of(NAME), BroadcastRelay(address_of("hes"), 4061, "field")).start()
    Path("ap.listens").touch()
    await until_there_are(3, "listens")
    await send(range(BLOCKS // 2, BLOCKS), device="field")
    await until_there_are(2, "done")
    print(len(heard))


async def meter():
    identity = Identity(NAME, 1, address_of(NAME), 1)
    transport = "udp" if NAME.endswith("1") else "tcp"
    reception = BroadcastReception(("field",), KEYS)
    program = Meter(MeterConfig(identity, transport=transport, broadcast=reception))
    await program.start()
    transfer = program.model.device.objects[defaults.IMAGE_TRANSFER.logical_name]
    transfer.image_transfer_initiate(ImageHeader(b"2", 1024 * BLOCKS))
    Path(f"{NAME}.listens").touch()
    while len(transfer.records) < BLOCKS:
        await asyncio.sleep(0.02)
    print(transfer.image_transferred_blocks_status)
    Path(f"{NAME}.done").touch()


if __name__ == "__main__":
    asyncio.run({"hes": hes, "ap": ap}.get(NAME, meter)())
