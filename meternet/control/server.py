"""Serves procedures over HTTP and WebSocket, and the dashboard beside them."""

from typing import Self

from meternet.control.access import Access
from meternet.control.procedure import Procedures


class Server:
    """Making it takes its sockets, or raises BadInput or MachineLacks. They answer after `serve`.

    Without `access` it has no port and no `url`. `owner_socket` is the address of a Unix socket
    on which it also serves its own user, who needs no password.
    """

    def __init__(self, access: Access | None, owner_socket: str | None = None) -> None:
        self.url: str | None = None
        raise NotImplementedError

    async def serve(self, procedures: Procedures) -> None:
        """Returns at once."""
        raise NotImplementedError

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        """Answers that are ready still go out. No client can make this take long."""
        raise NotImplementedError
