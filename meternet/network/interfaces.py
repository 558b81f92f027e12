"""Sets up the network namespace that the calling process is in."""

import fcntl
import os
import socket
import struct
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path

from pyroute2 import AsyncIPRoute

from meternet.errors import MachineLacks
from meternet.network.channel import send_packet
from meternet.network.messages import Device, NodeSetup, Plug, SandboxSetup
from meternet.network.netem import device as veth
from meternet.network.netem.carrier import check_kernel

TUN_PATH = "/dev/net/tun"
ADDR_GEN_MODE_NONE = 1
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
_IFF_UP, _IFF_NOARP, _IFF_MULTICAST = 0x1, 0x80, 0x1000
_IFA_F_NODAD = 0x02
_LOOPBACK_INDEX = 1
# Room for a burst while the engine is busy. The link's own queue is in the engine.
_DEVICE_QUEUE_PACKETS = 10_000

Address = IPv4Address | IPv6Address


def open_tun(name: str) -> int:
    """A new TUN device, which lasts as long as its descriptor is open somewhere."""
    try:
        fd = os.open(TUN_PATH, os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(fd, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _IFF_TUN | _IFF_NO_PI))
    except PermissionError:
        raise MachineLacks(
            f"this user may not use {TUN_PATH}. Run `sudo chmod 0666 {TUN_PATH}`, which is the "
            "usual setting, or run as root. A container needs `--device /dev/net/tun`."
        ) from None
    except OSError as error:
        raise MachineLacks(
            f"this machine has no TUN device ({TUN_PATH}: {error.strerror}). "
            "Run `sudo modprobe tun`. A container needs `--device /dev/net/tun`."
        ) from None
    return fd


def set_sysctl(name: str, value: object) -> None:
    Path("/proc/sys/net", name).write_text(str(value))


def set_congestion_control(name: str) -> None:
    try:
        set_sysctl("ipv4/tcp_congestion_control", name)
    except OSError:
        raise MachineLacks(
            f"this machine does not allow the TCP congestion control {name!r} in a namespace. "
            f"Use reno, or run `sudo modprobe tcp_{name}` and add it to the sysctl "
            "net.ipv4.tcp_allowed_congestion_control."
        ) from None


def check_machine(setup: SandboxSetup) -> None:
    """Try here what every node will need, so that a lack is told once and early."""
    if setup.shaper == "netem":
        # The carrier's devices will be in this namespace, and must send nothing of their own.
        if Path("/proc/sys/net/ipv6").exists():
            set_sysctl("ipv6/conf/default/disable_ipv6", 1)
        check_kernel()
    else:
        os.close(open_tun("probe"))
    set_congestion_control(setup.congestion_control)
    if setup.ip_version == 6 and not Path("/proc/sys/net/ipv6").exists():
        raise MachineLacks("this kernel has no IPv6. Set `ip: v4` in the topology.")


async def attach(setup: NodeSetup, plugs: socket.socket, fds: list[int] | None = None) -> None:
    """Join the node to its links. `fds` are its devices, if it has them already."""
    for device, fd in zip(setup.devices, fds or await configure(setup), strict=True):
        send_packet(plugs, Plug(setup.config.identity.name, device.link), [fd])
        os.close(fd)
    if setup.shaper == "netem":
        for device in setup.devices:
            await veth.until_wired(device)


async def configure(setup: NodeSetup) -> list[int]:
    """Make the node's devices, addresses and routes. Returns a descriptor for each device."""
    assert not setup.attached, "these sysctls would be the machine's"
    address = ip_address(setup.config.identity.address)
    # A new namespace copies these from the host, and a result must not depend on the host.
    set_congestion_control(setup.congestion_control)
    for scope in ("all", "default"):
        set_sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
        set_sysctl(f"ipv4/conf/{scope}/send_redirects", 0)
    set_sysctl("ipv4/ip_forward", int(setup.forwards))
    if Path("/proc/sys/net/ipv6").exists():
        # With no link-local address a device sends no solicitations, so an idle link is silent.
        set_sysctl("ipv6/conf/default/addr_gen_mode", ADDR_GEN_MODE_NONE)
        set_sysctl("ipv6/conf/default/disable_ipv6", int(address.version == 4))

    netem = setup.shaper == "netem"
    async with AsyncIPRoute() as netlink:
        fds = [
            await veth.create(netlink, device, position) if netem else open_tun(device.name)
            for position, device in enumerate(setup.devices)
        ]
        await netlink.link("set", index=_LOOPBACK_INDEX, state="up")
        if not setup.devices:
            await _add_address(netlink, _LOOPBACK_INDEX, address)
        for device in setup.devices:
            index = await bring_up(netlink, device, address)
            via = await veth.add_gateway(netlink, index, address.version) if netem else {}
            for route in device.routes:
                await netlink.route("add", dst=route, oif=index, **via)
    # Last, or each device would announce that it has joined the all-routers group.
    if address.version == 6:
        set_sysctl("ipv6/conf/all/forwarding", int(setup.forwards))
    return fds


async def bring_up(netlink: AsyncIPRoute, device: Device, address: Address) -> int:
    """Returns the device's index."""
    index = socket.if_nametoindex(device.name)
    await netlink.link(
        "set",
        index=index,
        mtu=device.mtu,
        txqlen=_DEVICE_QUEUE_PACKETS,
        flags=_IFF_UP | _IFF_NOARP,
        change=_IFF_UP | _IFF_NOARP | _IFF_MULTICAST,
    )
    await _add_address(netlink, index, address)
    return index


async def _add_address(netlink: AsyncIPRoute, index: int, address: Address) -> None:
    own = {"address": str(address), "prefixlen": address.max_prefixlen, "flags": _IFA_F_NODAD}
    await netlink.addr("add", index=index, **own)
