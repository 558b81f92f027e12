"""The automatic transaction generator: drivers who come and go."""

from __future__ import annotations

from random import Random
from typing import TYPE_CHECKING

from nodes.charger.connectors import Connector
from nodes.charger.state import Progress, Token
from nodes.charger.transactions import Order

if TYPE_CHECKING:
    from nodes.charger.station import Station

_SHORTEST_ROUND_S = 0.1


class TransactionGenerator:
    """Each connector goes through rounds: a delay, perhaps a start, and that charge's duration.

    A round has its own seed, so its draws depend on nothing that happened before it.
    """

    def __init__(self, station: Station) -> None:
        self._station = station
        self._progress = station.state.get("generator", "progress", Progress)
        self._has_begun = False
        self._by_hand: dict[int, bool] = {}

    def is_running(self, connector: Connector) -> bool:
        return (connector.id, "round") in self._station.chores

    def begin(self) -> None:
        """Start by the template, the first time after a boot that the station may charge."""
        station = self._station
        if not self._has_begun and station.registration.allows_charging:
            self._has_begun = True
            if station.spec.generator.enabled or any(self._by_hand.values()):
                self.start(is_afresh=not station.spec.generator.stop_is_absolute)

    def take_up(self) -> None:
        """The template has other settings for it."""
        self.stop()
        self._has_begun = False
        self.begin()

    def switch(self, connectors: list[Connector], *, is_on: bool) -> None:
        """Whatever the template says, until the next boot."""
        self._by_hand |= {each.id: is_on for each in connectors}
        if not is_on:
            self.stop(connectors)
        elif idle := [each for each in connectors if not self.is_running(each)]:
            self._start(idle, is_afresh=True)

    def start(self, *, is_afresh: bool = True) -> None:
        """Unless it `is_afresh`, a time to stop that was set before still holds."""
        connectors, is_usual = self._station.connectors, self._station.spec.generator.enabled
        self._start([c for c in connectors if self._by_hand.get(c.id, is_usual)], is_afresh)

    def stop(self, connectors: list[Connector] | None = None) -> None:
        """Charges under way run their time."""
        for connector in connectors or self._station.connectors:
            self._station.chores.cancel((connector.id, "round"))

    def _start(self, connectors: list[Connector], is_afresh: bool) -> None:
        station = self._station
        stops_at = station.now() + station.spec.generator.stop_after_s
        progress = self._progress = self._progress or Progress(stops_at, {})
        if is_afresh:
            progress.stops_at = stops_at
        station.state.put("generator", "progress", progress)
        for connector in connectors:
            self._await_round(connector, progress)

    def _await_round(self, connector: Connector, progress: Progress) -> None:
        station = self._station
        delay_s = self._draws(connector, progress, "delay").uniform(*station.spec.generator.delay_s)
        ends_at = connector.charge.ends_at if connector.charge else None
        wait_s = max((ends_at or 0) - station.now(), 0) + max(delay_s, _SHORTEST_ROUND_S)
        if station.now() + wait_s <= progress.stops_at:
            station.chores.after((connector.id, "round"), wait_s, self._arrive, connector, progress)

    def _arrive(self, connector: Connector, progress: Progress) -> None:
        station, settings = self._station, self._station.spec.generator
        draws = self._draws(connector, progress, "driver")
        duration_s, has_started = draws.uniform(*settings.duration_s), False
        if draws.random() < settings.probability:
            token = Token(self._tag(connector, progress, draws))
            order = Order(token, settings.requires_authorize, duration_s)
            has_started = station.transactions.start(connector, order)
        progress.rounds[connector.id] = progress.rounds.get(connector.id, 0) + 1
        station.state.put("generator", "progress", progress)
        if has_started:
            station.chores.spawn((connector.id, "round"), self._stay(connector, progress))
        else:
            self._await_round(connector, progress)

    async def _stay(self, connector: Connector, progress: Progress) -> None:
        station = self._station
        await station.chores.join((connector.id, "prepare"))
        station.chores.release((connector.id, "round"))
        self._await_round(connector, progress)

    def _tag(self, connector: Connector, progress: Progress, draws: Random) -> str:
        station, tags = self._station, self._station.authorization.own_tags
        match station.spec.generator.tag_distribution:
            case "random":
                return draws.choice(tags)
            case "connector-affinity":
                return tags[(station.config.identity.number - 1 + connector.id - 1) % len(tags)]
            case "round-robin":
                progress.next_tag += 1
                return tags[(progress.next_tag - 1) % len(tags)]

    def _draws(self, connector: Connector, progress: Progress, purpose: str) -> Random:
        round = progress.rounds.get(connector.id, 0)
        return self._station.random(f"generator/{connector.id}/{round}/{purpose}")
