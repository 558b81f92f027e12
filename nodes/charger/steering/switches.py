"""A running station's connection and generator, switched by hand."""

import asyncio
from collections.abc import Callable

from nodes import clock
from nodes.charger.connectors import Connector
from nodes.charger.station import Station
from nodes.messages.steering import PATIENCE_S, Generate
from nodes.program import Unanswerable

_FIRST_LOOK_S, _LAST_LOOK_S = 0.005, 0.25


async def until(holds: Callable[[], object], deadline: float) -> None:
    """By looking again and again: a signal would cost every station memory, for so rare a wait."""
    pause_s = _FIRST_LOOK_S
    while not holds() and (left_s := deadline - clock.monotonic()) > 0:
        await asyncio.sleep(min(pause_s, left_s))
        pause_s = min(1.5 * pause_s, _LAST_LOOK_S)


async def connect(station: Station) -> None:
    """Raises `Unanswerable` if the first try fails. The station then goes on trying."""
    uplink = station.uplink
    if uplink.is_connected:
        return
    uplink.reopen()
    await until(lambda: not uplink.is_on_first_try, clock.monotonic() + PATIENCE_S)
    if not uplink.is_connected:
        raise offline(station)


def offline(station: Station) -> Unanswerable:
    uplink = station.uplink
    if not station.is_up:
        return Unanswerable("the station has gone down")
    if uplink.is_held_closed:
        return Unanswerable("the station's connection is closed; call openConnection")
    return Unanswerable(f"the station is offline: {uplink.trouble or 'it is still connecting'}")


def connector_of(station: Station, id: object, *, least: int = 1) -> Connector:
    if id is None:
        raise Unanswerable("'connectorId' is missing")
    if type(id) is int and id >= least and (connector := station.connectors.get(id)):
        return connector
    ids = ", ".join(str(each.id) for each in station.connectors)
    raise Unanswerable(f"the station has no connector {id!r:.40}; use one of {ids}")


def generate(station: Station, request: Generate) -> None:
    chosen = [connector_of(station, id) for id in request.connectors] or list(station.connectors)
    station.generator.switch(chosen, is_on=request.is_on)
    if request.is_on and not any(map(station.generator.is_running, chosen)):
        raise Unanswerable("no driver would come within the template's stopAfterHours; raise it")
