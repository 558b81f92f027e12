"""Where the control API listens, and who may use it."""

import socket
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address, ip_address

from meternet.errors import BadInput

LOOPBACK = "127.0.0.1"
PASSWORD_VARIABLE = "METERNET_API_PASSWORD"

Address = IPv4Address | IPv6Address


@dataclass(frozen=True)
class Access:
    """Port 0 is any free one. Without a `user`, any name goes with the password."""

    port: int
    host: str = LOOPBACK
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    def addresses(self) -> list[Address]:
        """Those to listen on, IPv4 first. Raises BadInput, also if it would not be safe to."""
        if not 0 <= self.port <= 65_535:
            raise BadInput(f"the control API needs a port from 0 to 65535, not {self.port}")
        if self.password == "":
            raise BadInput("the password of the control API is empty; give one, or leave it out")
        if ":" in (self.user or ""):
            raise BadInput("basic authentication cannot carry a user name with a colon")
        addresses = _resolve(self.host)
        if self.password is None and not all(address.is_loopback for address in addresses):
            raise BadInput(
                f"{self.host} is not a loopback address, so the control API needs a password; "
                f"set ${PASSWORD_VARIABLE} or give --password"
            )
        return addresses


def _resolve(host: str) -> list[Address]:
    try:
        found = socket.getaddrinfo(host.strip("[]"), None, type=socket.SOCK_STREAM)
    except (OSError, ValueError):
        raise BadInput(
            f"the control API cannot listen on {host!r}: it is no address or known host name"
        ) from None
    addresses = dict.fromkeys(ip_address(place[0]) for *_, place in found)
    return sorted(addresses, key=lambda address: address.version)
