"""Keeps the stations of the workers in line with a plan."""

import asyncio
import math
import resource
from collections import defaultdict
from collections.abc import Callable, Collection
from typing import assert_never

from meternet.errors import MeternetError
from meternet.fleet.messages import (
    Add,
    Change,
    Configure,
    Failed,
    Finish,
    Logged,
    News,
    Remove,
    Renew,
    Report,
)
from meternet.fleet.statistics import Statistics
from meternet.fleet.workers import Worker
from meternet.network.sandbox import reserve_descriptors
from meternet.spec.stations.fleet_plan import FleetPlan
from meternet.words import plural
from nodes import clock
from nodes.changes import Changes
from nodes.fleet.census import Census
from nodes.messages import ChargerConfig
from nodes.messages.steering import PATIENCE_S, Refused, Request

_FILES, _FILES_WITH_STATE = 2, 6
"""For a station: its connection and a download, and then its lock and its database."""


class Fleet:
    """Whoever holds it sets the `on_` functions. `on_accepted` is called when all stations are,
    once after each plan that added some. `failures` tell why stations are gone."""

    def __init__(self) -> None:
        self.statistics = Statistics()
        self.workers: list[Worker] = []
        self.on_logged: Callable[[Logged], None] = lambda _: None
        self.on_failed: Callable[[Failed], None] = lambda _: None
        self.on_death: Callable[[MeternetError], None] = lambda _: None
        self.on_accepted: Callable[[], None] = lambda: None
        self.starts_newcomers = True
        self.failures: dict[str, str] = {}
        self._stations: dict[str, ChargerConfig] = {}
        self._reports = Changes()
        self._listeners: list[asyncio.Task[None]] = []
        self._is_booting = False

    def census(self) -> Census:
        return sum((worker.census for worker in self.workers), Census())

    async def apply(self, plan: FleetPlan) -> tuple[int, int, int]:
        """How many stations it adds, changes and removes. `MachineLacks` leaves them all alone."""
        await self._prepare(plan)
        old, new = self._stations, dict(plan.stations)
        changed = {id for id in old if id in new and old[id] != new[id]}
        reborn = {id for id in changed if old[id].station.version != new[id].station.version}
        added, removed = [id for id in new if id not in old], old.keys() - new.keys()
        starts: defaultdict[Worker, list[tuple[ChargerConfig, float]]] = defaultdict(list)
        for worker in self.workers:
            if ids := worker.ids & removed:
                worker.order(Remove(tuple(ids)))
            if ids := worker.ids & (changed - reborn):
                worker.order(Change(tuple(new[id] for id in ids)))
            if ids := worker.ids & reborn:
                # In the same worker, so that its state is closed before it is opened.
                worker.order(Renew(tuple(new[id] for id in ids)))
                self._is_booting = True
            worker.ids -= removed
        for turn, id in enumerate(added):
            worker = min(self.workers, key=lambda each: len(each.ids))
            worker.ids.add(id)
            self.failures.pop(id, None)
            starts[worker].append((new[id], turn * plan.start_delay_s))
        held_back = plan.held_back.intersection(added) if self.starts_newcomers else added
        for worker, stations in starts.items():
            worker.order(Add(tuple(stations), frozenset(held_back)))
            self._is_booting = True
        self._stations = new
        return len(added), len(changed), len(removed)

    async def settle(self) -> None:
        """Until every order is carried out. Raises MeternetError if that takes too long."""
        if not await self._reports.until(
            lambda: all(each.is_up_to_date or each.has_ended for each in self.workers),
            clock.monotonic() + 2 * PATIENCE_S,
        ):
            raise MeternetError(f"a worker has not done it after {2 * PATIENCE_S:g} s")

    async def ask(
        self, ids: Collection[str], request: Request, timeout_s: float = PATIENCE_S
    ) -> dict[str, object]:
        """What each station answers, or a `Refused`."""
        shares = {worker: [id for id in ids if id in worker.ids] for worker in self.workers}
        asked = (worker.ask(its, request, timeout_s) for worker, its in shares.items() if its)
        found = {id: each for some in await asyncio.gather(*asked) for id, each in some.items()}
        return {
            id: found[id] if id in found else Refused(self.failures.get(id, "the station is gone"))
            for id in ids
        }

    async def finish(self) -> None:
        """Stop every station in good order. The caller times it."""
        self._is_booting = False
        for worker in self.workers:
            worker.order(Finish())
        if self._listeners:
            await asyncio.wait(self._listeners)

    def kill(self) -> None:
        for listener in self._listeners:
            listener.cancel()
        for worker in self.workers:
            worker.kill()

    async def _prepare(self, plan: FleetPlan) -> None:
        has_state = any(config.state for config in plan.stations.values())
        share = math.ceil(len(plan.stations) / max(plan.workers, len(self.workers), 1))
        reserve_descriptors(share * (_FILES_WITH_STATE if has_state else _FILES) + plan.workers)
        while len(self.workers) < plan.workers:
            worker = await Worker.start(len(self.workers) + 1)
            self.workers.append(worker)
            self._listeners.append(asyncio.create_task(self._listen(worker)))
        open_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        for worker in self.workers:
            worker.order(Configure(plan.log_level, open_files, keeps_tallies=plan.is_steered))

    async def _listen(self, worker: Worker) -> None:
        how = await worker.listen(self._hear)
        self._reports.tell()
        if how:
            worker.census = Census(total=len(worker.ids))
            had = plural(len(worker.ids), "station")
            self.on_death(MeternetError(f"worker {worker.number}, which had {had}, {how}"))

    def _hear(self, worker: Worker, news: News) -> None:
        match news:
            case Report():
                self.statistics.merge(news.statistics)
                self._see_whether_booted()
                self._reports.tell()
            case Logged():
                self.on_logged(news)
            case Failed():
                self._is_booting = False
                worker.ids.discard(news.station)
                self._stations.pop(news.station, None)
                self.failures[news.station] = str(news.error).removeprefix(f"{news.station}: ")
                self.on_failed(news)
            case _:
                assert_never(news)

    def _see_whether_booted(self) -> None:
        is_known = self._is_booting and all(worker.is_up_to_date for worker in self.workers)
        if is_known and 0 < self.census().accepted == len(self._stations):
            self._is_booting = False
            self.on_accepted()
