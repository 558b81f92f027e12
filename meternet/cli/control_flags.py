"""The flags of the control API, which several commands take."""

import os
from typing import Annotated

from typer import Option

from meternet.control.access import LOOPBACK, PASSWORD_VARIABLE, Access
from meternet.errors import BadInput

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
    Option(metavar="TEXT", help="Their password. Default: $METERNET_API_PASSWORD, or else none."),
]


def password_of(flag: str | None) -> str | None:
    """Takes the variable out of the environment, so that no node's command inherits it."""
    variable = os.environ.pop(PASSWORD_VARIABLE, None)
    return variable if flag is None else flag


def access_of(port: int | None, host: str | None, password: str | None) -> Access | None:
    """None without a port. Raises BadInput."""
    secret = password_of(password)
    if port is None:
        for flag, value in (("--host", host), ("--password", password)):
            if value is not None:
                raise BadInput(f"{flag} is for the control API, which needs --port")
        return None
    access = Access(port, LOOPBACK if host is None else host, None, secret)
    access.addresses()
    return access
