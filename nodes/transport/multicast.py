"""UDP to and from the all-nodes group of one network device.

Every device is in that group from the start. So nothing joins it, and no report is ever sent.
"""

import socket
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ipaddress import ip_address

from nodes.transport.base import OPENING_ERRORS, Peer, TransportError, cause
from nodes.transport.udp import UdpListener, UdpSender

ALL_NODES = {4: "224.0.0.1", 6: "ff02::1"}

_FAMILIES = {4: socket.AF_INET, 6: socket.AF_INET6}
_UDP_HEADER_SIZE, _IP_HEADER_SIZES = 8, {4: 20, 6: 40}


def header_bytes(address: str) -> int:
    """What UDP and IP add to a datagram from this address."""
    return _UDP_HEADER_SIZE + _IP_HEADER_SIZES[ip_address(address).version]


def listen_multicast(
    address: str, device: str, port: int, receive: Callable[[bytes, Peer], None]
) -> UdpListener:
    """`address` is the node's own, and gives the family. Its own `port` stays free for unicast."""
    try:
        with _new_socket(address) as opened:
            index = _index_of(device)
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            if opened.family == socket.AF_INET6:
                opened.bind((ALL_NODES[6], port, 0, index))
            else:
                opened.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, device.encode())
                opened.bind((ALL_NODES[4], port))
    except OPENING_ERRORS as error:
        where = f"device {device!r}, UDP port {port}"
        raise TransportError(f"cannot listen for multicast on {where}: {cause(error)}") from None
    listener = UdpListener(opened, receive)
    listener.widen()
    return listener


def open_multicast(address: str, device: str, port: int) -> UdpSender:
    """Its datagrams come from `address`, go one hop, and are not handed back to this node."""
    try:
        with _new_socket(address) as opened:
            index = _index_of(device)
            opened.bind((address, 0))
            if opened.family == socket.AF_INET6:
                opened.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
                opened.connect((ALL_NODES[6], port, 0, index))
            else:
                by_index = struct.pack("8xi", index)  # struct ip_mreqn
                opened.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, by_index)
                opened.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
                opened.connect((ALL_NODES[4], port))
    except OPENING_ERRORS as error:
        raise TransportError(cause(error)) from None
    return UdpSender(opened)


@contextmanager
def _new_socket(address: str) -> Iterator[socket.socket]:
    """It is closed only if setting it up fails."""
    opened = socket.socket(_FAMILIES[ip_address(address).version], socket.SOCK_DGRAM)
    try:
        opened.setblocking(False)
        yield opened
    except BaseException:
        opened.close()
        raise


def _index_of(device: str) -> int:
    try:
        return socket.if_nametoindex(device)
    except (OSError, ValueError):
        raise OSError("no such device") from None
