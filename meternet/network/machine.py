"""The machine's own network namespace, as the place of an attached node.

Nothing else in meternet changes that namespace. All that is added hangs on TUN devices, which the
engine holds open, so the kernel takes it away however the run ends.
"""

import os
import socket
from dataclasses import dataclass
from ipaddress import ip_address, ip_network
from pathlib import Path

from pyroute2 import AsyncIPRoute, NetlinkError

from meternet.errors import MachineLacks
from meternet.network import interfaces
from meternet.network.messages import Device, NodeSetup

# An abstract socket's name belongs to the network namespace, and is free once its holders end.
_CLAIM = "\0meternet-attach"
_RTN_LOCAL = 2


@dataclass(frozen=True)
class Machine:
    """`namespace` is a descriptor. `claim` keeps out a run that starts at the same time."""

    namespace: int
    claim: socket.socket

    @classmethod
    def hold(cls) -> "Machine":
        """Call it before leaving the machine's namespaces."""
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(_CLAIM)
        except OSError:
            raise MachineLacks(
                "this machine is attached to another network. End that one first."
            ) from None
        return cls(os.open("/proc/thread-self/ns/net", os.O_RDONLY), claim)

    def close(self) -> None:
        os.close(self.namespace)
        self.claim.close()


async def configure(setup: NodeSetup) -> list[int]:
    """As `interfaces.configure`, but it sets nothing that is not its own devices'."""
    address, fds = ip_address(setup.config.identity.address), []
    try:
        async with AsyncIPRoute() as netlink:
            for device in setup.devices:
                fds.append(interfaces.open_tun(device.name))
                _silence(device.name, address.version)
                index = await interfaces.bring_up(netlink, device, address)
                # The sysctl is the whole machine's, but a route may have a choice of its own.
                metrics = {"cc_algo": setup.congestion_control}
                for route in device.routes:
                    await netlink.route("add", dst=route, oif=index, metrics=metrics)
                await _check_routes(netlink, device, index)
    except (NetlinkError, OSError) as error:
        raise MachineLacks(f"--attach cannot set up this machine's interface: {error}") from None
    return fds


def _silence(device: str, ip_version: int) -> None:
    """A new device copies these from the machine's defaults."""
    if Path("/proc/sys/net/ipv6").exists():
        for name, value in {
            "addr_gen_mode": interfaces.ADDR_GEN_MODE_NONE,
            "accept_ra": 0,
            "force_mld_version": 1,  # or it would announce that it has left the routers' group
            "forwarding": 0,
            "disable_ipv6": int(ip_version == 4),
        }.items():
            interfaces.set_sysctl(f"ipv6/conf/{device}/{name}", value)


async def _check_routes(netlink: AsyncIPRoute, device: Device, index: int) -> None:
    """A rule may put another table's default route first, and send our traffic off the machine."""
    for route in device.routes[:1]:
        last = ip_network(route)[-1]
        probe = last - 1 if ip_network(route).num_addresses > 2 else last  # the last may broadcast
        (found, *_) = await netlink.route("get", dst=str(probe))
        if found.get("oif") != index and found.get("type") != _RTN_LOCAL:
            raise MachineLacks(
                f"a rule of this machine sends {route} to table {found.get('table')}, and not to "
                f"{device.name}. `ip rule` shows it; a VPN is the usual cause."
            )
