"""What a capture is decoded into."""

from collections.abc import Mapping
from functools import lru_cache
from ipaddress import ip_address
from typing import Any, NamedTuple

LOST = "lost:"
"""How the comment of a lost packet begins."""
REPEATED = "repeated"
UNDECIPHERED = "undeciphered"
UNREADABLE = "unreadable"
INCOMPLETE = "incomplete"


class Line(NamedTuple):
    """One message, or one thing that befell a packet, a stream or an image.

    Addresses are packed. `details` holds what `text` says as values, and `about` the nodes that
    the message names.
    """

    packet: int
    time_s: float
    source: bytes
    source_port: int | None
    destination: bytes
    destination_port: int | None
    protocol: str
    kind: str
    text: str
    marks: tuple[str, ...]
    details: Mapping[str, Any]
    about: tuple[str, ...] = ()


@lru_cache(maxsize=4096)
def address_text(address: bytes) -> str:
    return str(ip_address(address))
