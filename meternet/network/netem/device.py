"""A node's end of a link: a veth whose other end, the port, is where the carrier is."""

import asyncio
import ctypes
import fcntl
import os
import socket
import struct

from pyroute2 import AsyncIPRoute

from meternet.network.messages import Device
from meternet.network.netem.tc import ONE_QUEUE

# Every node has this address and sends every frame to it, so none has to ask for a neighbour's.
_ETHERNET_ADDRESS = "02:00:00:00:00:01"
_GATEWAYS = {4: "169.254.0.1", 6: "fe80::1"}
_FAMILIES = {4: socket.AF_INET, 6: socket.AF_INET6}
_FORK_SERVER_PID = 1  # the carrier shares its namespace
_NUD_PERMANENT, _RTNH_F_ONLINK = 0x80, 0x4
_SIOCETHTOOL, _SIOCGIFFLAGS, _IFF_RUNNING = 0x8946, 0x8913, 0x40
# linux/ethtool.h: set the offload of checksums, of scatter-gather, and of TCP's segmentation.
_OFFLOADS = (0x17, 0x19, 0x1F)
_LONGEST_PAUSE_S = 0.25


async def create(netlink: AsyncIPRoute, device: Device, position: int) -> int:
    """Returns a descriptor for `port_index`. The port stays down until the carrier has wired it."""
    port = f"port{os.getpid():x}.{position:x}"
    await netlink.link(
        "add",
        kind="veth",
        ifname=device.name,
        address=_ETHERNET_ADDRESS,
        peer={"ifname": port, "net_ns_pid": _FORK_SERVER_PID, "mtu": device.mtu, **ONE_QUEUE},
        **ONE_QUEUE,
    )
    for command in _OFFLOADS:
        off = ctypes.create_string_buffer(struct.pack("II", command, 0))
        _ioctl(_SIOCETHTOOL, device.name, struct.pack("P", ctypes.addressof(off)))
    reader, writer = os.pipe()
    os.write(writer, port.encode())
    os.close(writer)
    return reader


def port_index(fd: int) -> int | None:
    """In the carrier. Closes the descriptor. None if the node has ended since, and its port too."""
    with os.fdopen(fd) as pipe:
        name = pipe.read()
    try:
        return socket.if_nametoindex(name)
    except OSError:
        return None


async def add_gateway(netlink: AsyncIPRoute, index: int, ip_version: int) -> dict[str, object]:
    """Returns what a route needs to use it. Thus one neighbour entry serves any number of peers."""
    gateway = _GATEWAYS[ip_version]
    await netlink.neigh(
        "add",
        ifindex=index,
        family=_FAMILIES[ip_version],
        dst=gateway,
        lladdr=_ETHERNET_ADDRESS,
        state=_NUD_PERMANENT,
    )
    return {"gateway": gateway, "flags": _RTNH_F_ONLINK}


async def until_wired(device: Device) -> None:
    """The runner gives up on a node that never starts, so this needs no limit of its own."""
    pause_s = 0.002
    while not struct.unpack_from("H", _ioctl(_SIOCGIFFLAGS, device.name))[0] & _IFF_RUNNING:
        await asyncio.sleep(pause_s)
        pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)


def _ioctl(request: int, device: str, argument: bytes = b"") -> bytes:
    with socket.socket(type=socket.SOCK_DGRAM) as any_socket:
        answer = fcntl.ioctl(any_socket, request, struct.pack("16s24s", device.encode(), argument))
    return answer[16:]
