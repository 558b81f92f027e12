"""The procedures on stations, whatever their source."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Collection, Mapping
from functools import partial
from typing import Any

from meternet.control.procedure import Arguments, Call, Payload, Procedures, arguments, check_keys
from meternet.control.stations import requests
from meternet.control.stations.performance import statistics_of
from meternet.control.stations.source import Source
from meternet.control.stations.station_data import stations_data
from meternet.control.stations.verdict import verdict
from meternet.errors import BadInput, MeternetError
from nodes.messages.steering import (
    Connect,
    Count,
    Counts,
    Generate,
    Look,
    Move,
    Refused,
    Request,
    Switch,
    Trigger,
    View,
)

_Answers = Mapping[str, Any]
_Change = Callable[[Call], Awaitable[_Answers]]

_STOPPED = "the simulator is stopped; call startSimulator"
_UNKNOWN = Refused("there is no such station; listChargingStations gives each hashId")


def procedures_for(source: Source, *, read_only: bool) -> Procedures:
    async def change(name: str, do: _Change, call: Call) -> Payload:
        if read_only:
            raise MeternetError(f"a scenario's run can only be watched; {name} needs `meternet up`")
        return verdict(name, call.payload, await do(call))

    return {
        "simulatorState": partial(_state, source),
        "listTemplates": partial(_templates, source),
        "listChargingStations": partial(_stations, source),
        "performanceStatistics": partial(_statistics, source),
        **{name: partial(change, name, do) for name, do in _Changes(source).by_name().items()},
    }


async def _state(source: Source, call: Call) -> Payload:
    from importlib.metadata import version

    arguments(Arguments, call)
    stations = source.stations()
    views = await source.ask(stations, Look())
    started = Counter(
        stations[id].template
        for id, view in views.items()
        if isinstance(view, View) and view.is_started
    )
    counts = source.templates()
    indexes: dict[str, list[int]] = {name: [] for name in counts}
    for each in stations.values():
        indexes.setdefault(each.template, []).append(each.number)
    statistics = {
        name: {
            "configured": counts.get(name, 0),
            "provisioned": 0,
            "added": len(its),
            "started": started[name],
            "indexes": sorted(its),
        }
        for name, its in indexes.items()
    }
    state = {"version": version("meternet"), "started": source.is_started}
    return {"state": state | {"templateStatistics": statistics}}


async def _templates(source: Source, call: Call) -> Payload:
    arguments(Arguments, call)
    return {"templates": list(source.templates())}


async def _stations(source: Source, call: Call) -> Payload:
    is_brief, stations = arguments(requests.Listing, call).brief, source.stations()
    views = await source.ask(stations, Look(with_keys=not is_brief))
    return {"chargingStations": stations_data(stations, views, is_brief=is_brief)}


async def _statistics(source: Source, call: Call) -> Payload:
    arguments(Arguments, call)
    answers = await source.ask(source.stations(), Count())
    kept = [statistics_of(id, each) for id, each in answers.items() if isinstance(each, Counts)]
    return {"performanceStatistics": kept}


class _Changes:
    """Each gives an answer for each station that it was aimed at."""

    def __init__(self, source: Source) -> None:
        self._source, self._turn = source, asyncio.Lock()

    def by_name(self) -> dict[str, _Change]:
        return {
            "startSimulator": partial(self._switch_all, True),
            "stopSimulator": partial(self._switch_all, False),
            "addChargingStations": self._add,
            "deleteChargingStations": self._delete,
            "setSupervisionUrl": self._move,
            "startChargingStation": partial(self._plain, Switch(True)),
            "stopChargingStation": partial(self._plain, Switch(False)),
            "openConnection": partial(self._plain, Connect(True)),
            "closeConnection": partial(self._plain, Connect(False)),
            "startAutomaticTransactionGenerator": partial(self._generate, True),
            "stopAutomaticTransactionGenerator": partial(self._generate, False),
            **{
                action[0].lower() + action[1:]: partial(self._trigger, action)
                for action in requests.TRIGGERS
            },
        }

    async def _switch_all(self, is_on: bool, call: Call) -> _Answers:
        arguments(Arguments, call)
        async with self._turn:
            if is_on and self._source.is_started:
                return {}
            self._source.is_started = is_on
            stations = self._source.stations()
            ids = [id for id, each in stations.items() if each.auto_start or not is_on]
            return await self._source.ask(ids, Switch(is_on))

    async def _add(self, call: Call) -> _Answers:
        given = arguments(requests.Adding, call)
        options = (given.options or requests.StationOptions()).checked()
        if not self._source.is_started:
            raise MeternetError(_STOPPED)
        return await self._source.add(given.template, given.number_of_stations, options)

    async def _delete(self, call: Call) -> _Answers:
        given = arguments(requests.Deleting, call)
        if "hashIds" in call.payload and not given.hash_ids:
            raise BadInput("'hashIds' is empty; to delete every station, leave it out")
        delete = partial(self._source.delete, erases=given.delete_configuration)
        return await self._each(given, delete)

    async def _move(self, call: Call) -> _Answers:
        given = arguments(requests.Moving, call)
        return await self._ask(given, Move(*requests.endpoint_in("url", given.url)))

    async def _plain(self, request: Request, call: Call) -> _Answers:
        given = arguments(requests.Aimed, call)
        if request == Switch(True) and not self._source.is_started:
            raise MeternetError(_STOPPED)
        return await self._ask(given, request)

    async def _generate(self, is_on: bool, call: Call) -> _Answers:
        given = arguments(requests.Generating, call)
        return await self._ask(given, Generate(is_on, given.connector_ids or ()))

    async def _trigger(self, action: str, call: Call) -> _Answers:
        check_keys(call, [*requests.IN_EVERY_TRIGGER, *requests.TRIGGERS[action].split()])
        payload = dict(call.payload)
        aim = arguments(requests.Aimed, Call({"hashIds": payload.pop("hashIds", None)}))
        return await self._ask(aim, Trigger(action, payload))

    async def _ask(self, aim: requests.Aimed, request: Request) -> _Answers:
        return await self._each(aim, lambda ids: self._source.ask(ids, request))

    async def _each(
        self, aim: requests.Aimed, do: Callable[[Collection[str]], Awaitable[_Answers]]
    ) -> _Answers:
        stations = self._source.stations()
        ids = dict.fromkeys(aim.hash_ids or stations)
        answers = await do([id for id in ids if id in stations])
        return {id: answers.get(id, _UNKNOWN) for id in ids}
