"""The URLs that say where a DLMS meter is, and over what it is reached."""

from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from nodes.messages import Transport

PORT = 4059
SCHEMES: dict[str, Transport] = {"dlms": "tcp", "dlms+udp": "udp", "dlms+hdlc": "hdlc"}


class Place(NamedTuple):
    transport: Transport
    address: str
    port: int = PORT


def parse_url(url: str) -> Place:
    """No message repeats the URL, which may have been given a password."""
    scheme, separator, _ = url.partition("://")
    if not separator or scheme.lower() not in SCHEMES:
        raise ValueError(
            "a URL starts with dlms://, dlms+udp:// or dlms+hdlc://, as in dlms://127.0.0.1:4059"
        )
    if "@" in url or "?" in url or "#" in url:
        raise ValueError("a URL holds only a host and a port; the rest is given as options")
    if not url.isprintable():
        raise ValueError("the URL holds a control character")
    transport = SCHEMES[scheme.lower()]
    try:
        parts = urlsplit(url)
        port = PORT if parts.port is None else parts.port
    except ValueError:
        port = 0
    if not port:
        raise ValueError(
            "the URL needs a port from 1 to 65535, and brackets around an IPv6 address, "
            "as in dlms://[::1]:4059"
        )
    has_path = parts.path not in ("", "/")
    if transport == "hdlc" and has_path and not parts.netloc and "%00" not in parts.path:
        return Place("serial", unquote(parts.path))
    if has_path:
        raise ValueError("only a serial port has a path, as in dlms+hdlc:///dev/ttyUSB0")
    if not parts.hostname:
        raise ValueError("the URL names no host")
    host = parts.hostname.replace("%25", "%")  # An IPv6 zone, as RFC 6874 writes it.
    try:
        host.encode("idna")
    except UnicodeError:
        raise ValueError(f"{host!r} is not a host name") from None
    return Place(transport, host, port)
