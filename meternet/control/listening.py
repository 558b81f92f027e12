"""Takes the sockets of the control API."""

import errno
import os
import socket
from contextlib import ExitStack
from ipaddress import ip_address

from meternet.control import limits
from meternet.control.access import LOOPBACK, Access, Address
from meternet.errors import BadInput, MachineLacks, MeternetError

_NOT_HERE = (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT, errno.EINVAL)


def listen_on_port(access: Access) -> list[socket.socket]:
    """One for each address of the host that this machine has: `localhost` may be two."""
    sockets: list[socket.socket] = []
    port = access.port
    with ExitStack() as undo:
        for address in access.addresses():
            try:
                sockets.append(undo.enter_context(_listen(address, port)))
            except OSError as error:
                if error.errno not in _NOT_HERE:
                    raise _explained(error, f"port {port} of {address}") from None
            else:
                port = sockets[0].getsockname()[1]
        undo.pop_all()
    if not sockets:
        raise BadInput(f"the control API cannot listen on {access.host}: it is not this machine")
    return sockets


def listen_for_owner(address: str) -> socket.socket:
    listener = socket.socket(socket.AF_UNIX)
    try:
        listener.bind(address)
        listener.listen(limits.CONNECTIONS)
    except OSError as error:
        listener.close()
        name = address.replace("\0", "@")
        raise MachineLacks(f"cannot listen on the Unix socket {name}: {error}") from None
    return listener


def url_of(listener: socket.socket) -> str:
    """One that works on this machine."""
    host, port = listener.getsockname()[:2]
    if ip_address(host).is_unspecified:
        host = LOOPBACK
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def _listen(address: Address, port: int) -> socket.socket:
    return socket.create_server(
        (str(address), port),
        family=socket.AF_INET if address.version == 4 else socket.AF_INET6,
        backlog=limits.CONNECTIONS,
        dualstack_ipv6=str(address) == "::" and socket.has_dualstack_ipv6(),
    )


def _explained(error: OSError, place: str) -> MeternetError:
    if error.errno == errno.EADDRINUSE:
        return BadInput(f"{place} is in use; give another, or --port 0 for any free one")
    if error.errno == errno.EACCES:
        return MachineLacks(f"{place} needs root; give a port from 1024 up")
    return MachineLacks(f"cannot listen on {place}: {os.strerror(error.errno or 0)}")
