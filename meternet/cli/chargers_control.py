"""The control API of `meternet serve chargers`."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from meternet.cli.control_flags import access_of, password_of
from meternet.control.access import Access
from meternet.errors import BadInput
from meternet.fleet.roster import Roster
from meternet.spec.stations.config_keys import UiServer
from meternet.spec.stations.flags import Flags

if TYPE_CHECKING:
    from meternet.control.server import Server


def fleet_access(flags: Flags, server: UiServer | None) -> Access | None:
    """The flags over the `uiServer` of `config.json`. Raises BadInput.

    Its password holds even where only a flag opens the port.
    """
    if not server or (flags.port is None and not server.enabled):
        return access_of(flags.port, flags.host, flags.password)
    password, user, given = password_of(flags.password), None, server.authentication
    if password is None and given.enabled:
        if not (password := given.password):
            raise BadInput(f"{flags.config}: uiServer: 'authentication' needs a 'password'")
        user = given.username
    port = server.options.port if flags.port is None else flags.port
    host = server.options.host if flags.host is None and server.enabled else flags.host
    access = access_of(port, host, password)
    return access and replace(access, user=user)


def fleet_server(flags: Flags, ui_server: UiServer | None) -> "Server | None":
    """Takes the port, if there is one. Raises BadInput or MachineLacks."""
    if not (access := fleet_access(flags, ui_server)):
        return None
    from meternet.control.server import Server  # It takes more memory than 100 stations.

    return Server(access)


@asynccontextmanager
async def serving(server: "Server | None", roster: Roster) -> AsyncIterator[str | None]:
    """Starts the fleet. Gives the dashboard's URL, if any."""
    if not server:
        await roster.fleet.apply(roster.plan)
        yield None
        return
    from meternet.control.stations.in_fleet import fleet_procedures
    from meternet.control.testbed import without_a_network

    async with server:
        await roster.fleet.apply(roster.plan)
        await server.serve({**without_a_network(), **fleet_procedures(roster)})
        yield server.url
