"""The stations of one event loop."""

import asyncio
from collections.abc import Callable, Iterable
from contextvars import ContextVar

from nodes.charger.program import Charger
from nodes.fleet.census import Census
from nodes.messages import ChargerConfig
from nodes.metering.errors import BadInput
from nodes.ocpp_session import Exchange
from nodes.program import Stopped

STATION: ContextVar[str] = ContextVar("station", default="")
"""The id of the station whose code is running."""


class Depot:
    """`on_failure` is given the id of a station that cannot start or go on, and the reason. That
    station has left the depot."""

    def __init__(
        self, observe: Callable[[Exchange], None], on_failure: Callable[[str, Exception], None]
    ) -> None:
        self._observe, self._on_failure = observe, on_failure
        self._starting = asyncio.Lock()
        self._waiting: dict[str, ChargerConfig] = {}
        self._running: dict[str, Charger] = {}
        self._lives: dict[str, asyncio.Task[None]] = {}

    def add(self, config: ChargerConfig, delay_s: float = 0.0) -> None:
        id = config.station.id
        self._waiting[id] = config
        self._lives[id] = asyncio.create_task(self._live(id, delay_s))

    def change(self, config: ChargerConfig) -> None:
        id = config.station.id
        if id in self._waiting:
            self._waiting[id] = config
        elif id in self._running:
            token = STATION.set(id)
            self._running[id].reload(config)
            STATION.reset(token)

    async def remove(self, ids: Iterable[str] | None = None) -> None:
        """All of them, without `ids`. They end in good order, side by side."""
        await asyncio.gather(*map(self._retire, list(self._lives if ids is None else ids)))

    def census(self) -> Census:
        running = self._running.values()
        return Census(
            total=len(self._lives),
            connected=sum(each.is_connected for each in running),
            accepted=sum(each.is_registered for each in running),
            transactions=sum(each.charging for each in running),
            queued=sum(each.queued for each in running),
        )

    async def _live(self, id: str, delay_s: float) -> None:
        STATION.set(id)
        await asyncio.sleep(delay_s)
        try:
            # One in each turn of the loop: opening a state takes time, and the others must go on.
            async with self._starting:
                await asyncio.sleep(0)
                config = self._waiting[id]
                charger = Charger(config)
                charger.observe = self._observe
                await charger.start()
            self._running[id] = charger
            if (latest := self._waiting.pop(id)) is not config:
                charger.reload(latest)
            await charger.run()
        except Exception as error:
            self._forget(id)
            self._on_failure(id, error)

    async def _retire(self, id: str) -> None:
        STATION.set(id)
        life = self._lives.get(id)
        try:
            if charger := self._running.pop(id, None):
                await charger.stop()
        except (Stopped, BadInput) as error:
            self._on_failure(id, error)
        if life:
            life.cancel()
            await asyncio.wait([life])
        self._forget(id)

    def _forget(self, id: str) -> None:
        for held in (self._waiting, self._running, self._lives):
            held.pop(id, None)
