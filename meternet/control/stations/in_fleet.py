"""The stations of `serve chargers`."""

from collections.abc import Collection, Mapping
from typing import Any

from meternet.control.procedure import Procedures
from meternet.control.stations.procedures import procedures_for
from meternet.control.stations.source import Known, Outcomes, patience_s
from meternet.fleet.roster import Roster
from meternet.spec.stations.edits import Options
from nodes.messages.steering import Request


def fleet_procedures(roster: Roster) -> Procedures:
    return procedures_for(_Members(roster), read_only=False)


class _Members:
    def __init__(self, roster: Roster) -> None:
        self._roster, self._fleet = roster, roster.fleet

    @property
    def is_started(self) -> bool:
        return self._fleet.starts_newcomers

    @is_started.setter
    def is_started(self, is_started: bool) -> None:
        self._fleet.starts_newcomers = is_started

    def stations(self) -> Mapping[str, Known]:
        plan = self._roster.plan
        return {
            id: Known(config.station, *plan.origins[id], config.url, id not in plan.held_back)
            for id, config in plan.stations.items()
        }

    def templates(self) -> Mapping[str, int]:
        return self._roster.plan.templates

    async def ask(self, ids: Collection[str], request: Request) -> Mapping[str, Any]:
        return await self._fleet.ask(ids, request, patience_s(request))

    async def add(self, template: str, count: int, options: Options) -> Outcomes:
        return await self._roster.add(template, count, options)

    async def delete(self, ids: Collection[str], *, erases: bool) -> Outcomes:
        return await self._roster.delete(ids, erases=erases)
