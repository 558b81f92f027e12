"""The URLs that say where a DLMS meter is, and over what it is reached."""

from typing import NamedTuple

from meternet.urls import locate
from nodes.messages import Transport

PORT = 4059
SCHEMES: dict[str, Transport] = {"dlms": "tcp", "dlms+udp": "udp", "dlms+hdlc": "hdlc"}


class Place(NamedTuple):
    transport: Transport
    address: str
    port: int = PORT


def parse_url(url: str) -> Place:
    scheme, separator, _ = url.partition("://")
    if not separator or scheme.lower() not in SCHEMES:
        raise ValueError(
            "a URL starts with dlms://, dlms+udp:// or dlms+hdlc://, as in dlms://127.0.0.1:4059"
        )
    address, port, is_serial = locate(url, PORT, serial_scheme="dlms+hdlc")
    return Place("serial" if is_serial else SCHEMES[scheme.lower()], address, port)
