"""The sockets that wait for a peer in this network namespace, whichever process holds them."""

import struct
from collections.abc import Iterator
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path
from typing import Literal, NamedTuple

Carrier = Literal["tcp", "udp"]

# The kernel's TCP_LISTEN, and its TCP_CLOSE, which is the state of an unconnected UDP socket.
_WAITING = {"tcp": "0A", "udp": "07"}


class Listener(NamedTuple):
    address: IPv4Address | IPv6Address
    port: int

    def serves(self, address: str, port: int) -> bool:
        """`::` takes IPv4 too, but `0.0.0.0` takes no IPv6."""
        wanted, bound = ip_address(address), self.address
        if isinstance(bound, IPv6Address):
            bound = bound.ipv4_mapped or bound
        takes_any = bound.is_unspecified and bound.version >= wanted.version
        return self.port == port and (takes_any or bound == wanted)


def listeners(carrier: Carrier) -> Iterator[Listener]:
    """Found without a packet, which their program would take for a client's."""
    for table in (Path("/proc/net", carrier), Path("/proc/net", f"{carrier}6")):
        for row in table.read_text().splitlines()[1:] if table.exists() else ():
            _, local, _, state, *_ = row.split()
            if state == _WAITING[carrier]:
                address, port = local.split(":")
                words = struct.iter_unpack(">I", bytes.fromhex(address))  # each in the CPU's order
                packed = b"".join(struct.pack("=I", *word) for word in words)
                yield Listener(ip_address(packed), int(port, 16))
