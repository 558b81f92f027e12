"""The flags of the control API, which several commands take."""

from typing import Annotated

from typer import Option

from meternet.control.access import Access

Port = Annotated[
    int | None,
    Option(
        metavar="N",
        min=0,
        max=65_535,
        help="Serve the control API and the dashboard on this port; 0: any free one.",
    ),
]
Host = Annotated[
    str | None,
    Option(metavar="H", help="Their address. Default: loopback. Any other needs a password."),
]
Password = Annotated[
    str | None,
    Option(metavar="TEXT", help="Their password. Default: $METERNET_PASSWORD, or else none."),
]


def access_of(port: int | None, host: str | None, password: str | None) -> Access | None:
    """None without a port. Raises BadInput."""
    return None if port is None else Access(port, host or "127.0.0.1", None, password)
