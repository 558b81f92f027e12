"""Serves procedures over HTTP and WebSocket, and the dashboard beside them."""

import asyncio
import socket
from contextlib import ExitStack
from ipaddress import ip_address
from typing import Self

from meternet.control.access import Access
from meternet.control.entrance import Entrance
from meternet.control.guard import Guard
from meternet.control.listening import listen_for_owner, listen_on_port, url_of
from meternet.control.procedure import Procedures
from meternet.control.routes import Routes

_LINGER_S = 1.0


class Server:
    """Making it takes its sockets, or raises BadInput or MachineLacks. They answer after `serve`.

    Without `access` it has no port and no `url`. `owner_socket` is the address of a Unix socket
    on which it also serves its own user, who needs no password.
    """

    def __init__(self, access: Access | None, owner_socket: str | None = None) -> None:
        self.url: str | None = None
        self._waiting: list[tuple[list[socket.socket], Guard | None]] = []
        self._entrances: list[Entrance] = []
        with ExitStack() as sockets:
            if access:
                port = [sockets.enter_context(each) for each in listen_on_port(access)]
                on_loopback = all(ip_address(each.getsockname()[0]).is_loopback for each in port)
                self._waiting.append((port, Guard(access, on_loopback)))
                self.url = url_of(port[0])
            if owner_socket:
                owners = sockets.enter_context(listen_for_owner(owner_socket))
                self._waiting.append(([owners], None))
            self._sockets = sockets.pop_all()

    async def serve(self, procedures: Procedures) -> None:
        """Returns at once."""
        self._entrances += [
            Entrance(listeners, Routes(procedures, guard)) for listeners, guard in self._waiting
        ]
        self._waiting.clear()

    async def linger(self) -> None:
        """Give an open dashboard the time to ask how all has ended."""
        if any(entrance.routes.has_viewers for entrance in self._entrances):
            await asyncio.sleep(_LINGER_S)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        """Answers that are ready still go out. No client can make this take long."""
        with self._sockets:
            await asyncio.gather(*(entrance.close() for entrance in self._entrances))
