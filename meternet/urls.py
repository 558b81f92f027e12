"""The part of a meter's URL that follows the scheme."""

from typing import NamedTuple
from urllib.parse import unquote, urlsplit


class Where(NamedTuple):
    """A host and its port, or else a serial device."""

    address: str
    port: int
    is_serial: bool = False


def locate(url: str, usual_port: int, serial_scheme: str) -> Where:
    """Only `serial_scheme` can name a device. No message repeats the URL, which may have been
    given a password."""
    if "@" in url or "?" in url or "#" in url:
        raise ValueError("a URL holds only a host and a port; the rest is given as options")
    if not url.isprintable():
        raise ValueError("the URL holds a control character")
    scheme = url.partition("://")[0].lower()
    try:
        parts = urlsplit(url)
        port = usual_port if parts.port is None else parts.port
    except ValueError:
        port = 0
    if not port:
        raise ValueError(
            "the URL needs a port from 1 to 65535, and brackets around an IPv6 address, "
            f"as in {scheme}://[::1]:{usual_port}"
        )
    has_path = parts.path not in ("", "/")
    if scheme == serial_scheme and has_path and not parts.netloc and "%00" not in parts.path:
        return Where(unquote(parts.path), usual_port, is_serial=True)
    if has_path:
        raise ValueError(f"only a serial port has a path, as in {serial_scheme}:///dev/ttyUSB0")
    if not parts.hostname:
        raise ValueError("the URL names no host")
    host = parts.hostname.replace("%25", "%")  # An IPv6 zone, as RFC 6874 writes it.
    try:
        host.encode("idna")
    except UnicodeError:
        raise ValueError(f"{host!r} is not a host name") from None
    return Where(host, port)
