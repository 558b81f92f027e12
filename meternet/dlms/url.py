"""The URLs that say where a DLMS meter is, and over what it is reached."""

from typing import NamedTuple

from meternet.urls import locate
from nodes.messages import USUAL_PORTS, Transport

PORT = 4059
MODE_E = "dlms+iec"
SCHEMES: dict[str, Transport] = {
    "dlms": "tcp",
    "dlms+udp": "udp",
    "dlms+hdlc": "hdlc",
    MODE_E: "hdlc",
}


class Place(NamedTuple):
    transport: Transport
    address: str
    port: int = PORT


def is_mode_e(url: str) -> bool:
    return url.lower().startswith(f"{MODE_E}://")


def parse_url(url: str) -> Place:
    scheme, separator, _ = url.partition("://")
    if not separator or scheme.lower() not in SCHEMES:
        raise ValueError(
            "a URL starts with dlms://, dlms+udp://, dlms+hdlc:// or dlms+iec://, "
            "as in dlms://127.0.0.1:4059"
        )
    if is_mode_e(url):
        address, port, is_serial = locate(url, USUAL_PORTS["iec62056-21"], serial_scheme=MODE_E)
    else:
        address, port, is_serial = locate(url, PORT, serial_scheme="dlms+hdlc")
    return Place("serial" if is_serial else SCHEMES[scheme.lower()], address, port)
