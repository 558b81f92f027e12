"""A broadcast domain on loopback."""

import asyncio
import socket
from contextlib import contextmanager

from nodes.messages import BroadcastDomain
from nodes.transport.multicast import listen_multicast
from protocols.dlms.security import Keys
from tests.nodes.bench import LOOPBACK

KEYS = Keys(b"broadcast key 16", b"authenticate all")


def domain(port=0, device="lo", keys=KEYS, **settings):
    return BroadcastDomain(frozenset(), keys, device, port=port, **settings)


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


async def at_once(number):
    pass


@contextmanager
def overhearing(port=0):
    """The port, and a queue of what is multicast to it."""
    heard = asyncio.Queue()
    listener = listen_multicast(LOOPBACK, "lo", port, lambda octets, _: heard.put_nowait(octets))
    try:
        yield listener.port, heard
    finally:
        listener.close()
