"""Whether the machine itself can take a node's place. `machine.py` then puts it there."""

import asyncio
import os
import socket
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path

from meternet.errors import MachineLacks
from meternet.network import linux
from meternet.network.configs import device_names
from meternet.spec.network_plan import NetworkPlan

Prefix = IPv4Network | IPv6Network

_DEFAULT_LIKE_BITS = 1  # a VPN overrides the default route with its two halves
_ONE_AT_A_TIME = "A machine is attached to one network at a time, so end the other first."


def check(plan: NetworkPlan) -> None:
    """Raises MachineLacks if a node is attached and this machine cannot take its place."""
    if not (node := plan.attached):
        return
    if not _is_root_of_the_network():
        raise MachineLacks(
            "--attach adds an interface and a route to this machine, which needs root. Run it "
            "with sudo, or give your software a host node, which needs none."
        )
    with ThreadPoolExecutor() as aside:  # pyroute2 wants an event loop, and this one is busy
        uses = aside.submit(asyncio.run, _uses_of(plan.prefix)).result()
    names = {name for _, name in socket.if_nameindex()}
    taken = sorted(names.intersection(device_names(plan, node.name).values()))
    other = "v4" if plan.prefix.version == 6 else "v6"
    remedy = _ONE_AT_A_TIME if taken else f"End what uses it, or try --set ip={other}."
    if uses:
        raise MachineLacks(
            f"--attach needs the range {plan.prefix}, which is in use: "
            f"this machine has {uses[0]}. {remedy}"
        )
    if taken:
        raise MachineLacks(f"--attach needs the interface {taken[0]}, which is in use. {remedy}")


def _is_root_of_the_network() -> bool:
    """Root of a user namespace or a container may still have no say in it."""
    try:
        with Path("/proc/thread-self/ns/net").open("rb") as own:
            linux.setns(own.fileno())
    except OSError:
        return False
    return os.geteuid() == 0


async def _uses_of(prefix: Prefix) -> list[str]:
    """The addresses, and the routes of every table, that overlap it."""
    from pyroute2 import AsyncIPRoute  # slow to import, and no other run needs it here

    family = socket.AF_INET if prefix.version == 4 else socket.AF_INET6
    devices, uses = dict(socket.if_nameindex()), []

    def overlapping(bits: int, *addresses: str | None) -> Iterator[str]:
        for text in (f"{address}/{bits}" for address in addresses if address):
            if ip_network(text, strict=False).overlaps(prefix):
                yield text

    async with AsyncIPRoute() as netlink:
        async for own in await netlink.addr("dump", family=family):
            found = overlapping(own["prefixlen"], own.get("local"), own.get("address"))
            uses += [f"the address {each} on {devices.get(own['index'])}" for each in found]
        async for route in await netlink.route("dump", family=family):
            if route["dst_len"] > _DEFAULT_LIKE_BITS:
                found = overlapping(route["dst_len"], route.get("dst"))
                uses += [f"a route to {each} in table {route.get('table')}" for each in found]
    return uses
