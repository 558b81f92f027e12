"""A client's links to a meter, one for each transport."""

from collections.abc import Awaitable, Callable

from nodes.links.base import Endpoint, Link
from nodes.links.hdlc import open_hdlc_over_serial, open_hdlc_over_tcp
from nodes.links.tcp import open_tcp
from nodes.links.udp import open_udp
from nodes.messages import Transport

__all__ = ["Endpoint", "Link", "open_link"]

_OPENERS: dict[Transport, Callable[[Endpoint, float], Awaitable[Link]]] = {
    "tcp": open_tcp,
    "udp": open_udp,
    "hdlc": open_hdlc_over_tcp,
    "serial": open_hdlc_over_serial,
}


async def open_link(endpoint: Endpoint, *, retransmit_s: float) -> Link:
    """`retransmit_s` is the first wait before UDP or HDLC sends again. Later waits are longer,
    and follow the measured round trip."""
    if endpoint.mode_e:
        from nodes.links.mode_e import open_mode_e  # No node of a run needs it.

        return await open_mode_e(endpoint, retransmit_s)
    return await _OPENERS[endpoint.transport](endpoint, retransmit_s)
