"""Which stations a fleet has: those of its files, as the control API has changed that."""

import asyncio
from collections.abc import Callable, Collection

from meternet.fleet.fleet import Fleet
from meternet.spec.stations.edits import Options
from meternet.spec.stations.fleet_plan import FleetPlan, Planner
from nodes.messages import ChargerConfig
from nodes.messages.steering import Count, Refused
from nodes.program import Stopped


class Roster:
    """One change at a time. One that raises a `MeternetError` leaves the stations as they were.

    After each, `on_change` is given the plan before it, and how many stations it added.
    """

    def __init__(self, planner: Planner, fleet: Fleet) -> None:
        self._planner, self.fleet = planner, fleet
        self.plan = planner.plan()
        self.on_change: Callable[[FleetPlan, int], None] = lambda *_: None
        self._turn = asyncio.Lock()

    async def reload(self) -> tuple[int, int, int]:
        """How many stations it adds, changes and removes."""
        async with self._turn:
            return await self._apply(self._planner.plan(self.plan.edits))

    async def add(self, template: str, count: int, options: Options) -> dict[str, Refused | None]:
        """By id. One that cannot start is left out of the fleet."""
        async with self._turn:
            plan, ids = self._planner.adding(self.plan, template, count, options)
            await self._apply(plan)
            await self.fleet.settle()
            await self.fleet.ask(ids, Count())  # which waits for those that are due to start
            failed = {id: Refused(why) for id in ids if (why := self.fleet.failures.get(id))}
            self.plan = plan.without(failed)
            return dict.fromkeys(ids) | failed

    async def delete(self, ids: Collection[str], *, erases: bool) -> dict[str, Refused | None]:
        """By id, once they have stopped. If it `erases`, their stored state goes too."""
        async with self._turn:
            configs = {id: self.plan.stations[id] for id in ids if id in self.plan.stations}
            await self._apply(self.plan.without(configs))
            await self.fleet.settle()
            refusals = dict.fromkeys(ids, Refused("the station has just been deleted"))
            if not erases:
                return refusals | dict.fromkeys(configs)
            return refusals | await asyncio.to_thread(
                lambda: {id: _erase(config) for id, config in configs.items()}
            )

    async def _apply(self, plan: FleetPlan) -> tuple[int, int, int]:
        counts = await self.fleet.apply(plan)
        before, self.plan = self.plan, plan
        self.on_change(before, counts[0])
        return counts


def _erase(config: ChargerConfig) -> Refused | None:
    from nodes.charger.state import erase_state  # Only now does this process need SQLite.

    try:
        if config.state:
            erase_state(config.state, config.station)
    except Stopped as error:
        return Refused(f"the station is deleted, but not its state: {error}")
    return None
