"""The stations of one event loop."""

import asyncio
import logging
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from nodes.charger.program import Charger
from nodes.fleet.census import Census
from nodes.messages import ChargerConfig
from nodes.messages.steering import Count, Look, Move, Refused, Request, Switch, Wishes
from nodes.metering.errors import BadInput
from nodes.ocpp_session import Exchange
from nodes.program import Stopped, Unanswerable

log = logging.getLogger(__name__)

STATION: ContextVar[str] = ContextVar("station", default="")
"""The id of the station whose code is running."""


@dataclass
class _Waiting:
    """A station that is not made yet. It is `due` after its delay, and has `left` once made."""

    config: ChargerConfig
    wishes: Wishes
    due: asyncio.Future[None] = field(default_factory=asyncio.Future)
    left: asyncio.Future[None] = field(default_factory=asyncio.Future)

    def hurry(self) -> None:
        if not self.due.done():
            self.due.set_result(None)


class Depot:
    """`on_failure` is given the id of a station that cannot start or go on, and the reason. That
    station has left the depot. Only with `keeps_tallies` do stations count their own calls."""

    def __init__(
        self, observe: Callable[[Exchange], None], on_failure: Callable[[str, Exception], None]
    ) -> None:
        self._observe, self._on_failure = observe, on_failure
        self.keeps_tallies = False
        self._starting = asyncio.Lock()
        self._waiting: dict[str, _Waiting] = {}
        self._running: dict[str, Charger] = {}
        self._lives: dict[str, asyncio.Task[None]] = {}

    def add(
        self, config: ChargerConfig, delay_s: float = 0.0, wishes: Wishes | None = None
    ) -> None:
        id = config.station.id
        waiting = self._waiting[id] = _Waiting(config, wishes or Wishes())
        if not delay_s:
            waiting.hurry()
        self._lives[id] = asyncio.create_task(self._live(id, delay_s))

    def change(self, config: ChargerConfig) -> None:
        id = config.station.id
        if id in self._waiting:
            self._waiting[id].config = config
        elif id in self._running:
            token = STATION.set(id)
            self._running[id].reload(config)
            STATION.reset(token)

    async def remove(self, ids: Iterable[str] | None = None) -> None:
        """All of them, without `ids`. They end in good order, side by side."""
        await asyncio.gather(*map(self._retire, list(self._lives if ids is None else ids)))

    async def renew(self, configs: Sequence[ChargerConfig]) -> None:
        """Replace stations with others of the same ids, which take over their wishes."""
        ids = [config.station.id for config in configs]
        old = [self._running.get(id) or self._waiting.get(id) for id in ids]
        await self.remove(ids)
        for config, its in zip(configs, old, strict=True):
            self.add(config, wishes=its.wishes if its else None)

    async def ask(self, ids: Sequence[str], request: Request) -> list[object]:
        """What each answers, or a `Refused`. To a look, one that waits its turn gives None."""
        if isinstance(request, Look | Count):  # which take no time, and so need no tasks
            return [await self._ask(id, request) for id in ids]
        return await asyncio.gather(*(self._ask(id, request) for id in ids))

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
        await asyncio.wait([self._waiting[id].due], timeout=delay_s)
        waiting = self._waiting[id]
        waiting.hurry()
        try:
            # One in each turn of the loop: opening a state takes time, and the others must go on.
            async with self._starting:
                await asyncio.sleep(0)
                config = waiting.config
                charger = Charger(config, waiting.wishes)
                charger.observe = self._observe
                if not self.keeps_tallies:
                    charger.tally = None
                await charger.start()
            self._running[id] = charger
            self._waiting.pop(id).left.set_result(None)
            if waiting.config is not config:
                charger.reload(waiting.config)
            del waiting
            await charger.run()
        except Exception as error:
            self._forget(id)
            self._on_failure(id, error)

    async def _ask(self, id: str, request: Request) -> object:
        if waiting := self._waiting.get(id):
            if isinstance(request, Switch):
                waiting.wishes = replace(waiting.wishes, is_started=request.is_on)
            if isinstance(request, Move) and not waiting.due.done():
                waiting.wishes = waiting.wishes.moved(request)
                return None
            if isinstance(request, Switch):
                waiting.hurry()
            if isinstance(request, Look) or (isinstance(request, Count) and not waiting.due.done()):
                return None
            if not waiting.due.done():
                return Refused("the station waits for its turn to start")
            await asyncio.wait([waiting.left])
        if not (charger := self._running.get(id)):
            return Refused("the station is being added or removed")
        STATION.set(id)
        try:
            return await charger.answer(request)
        except (Unanswerable, Stopped) as refusal:
            return Refused(str(refusal))
        except Exception as error:  # The other stations must go on.
            log.exception("a fault")
            return Refused(f"a fault of meternet's, which its log shows: {type(error).__name__}")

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
        if waiting := self._waiting.pop(id, None):
            waiting.left.set_result(None)
        for held in (self._running, self._lives):
            held.pop(id, None)
