import asyncio
from dataclasses import replace

import pytest

from nodes.fleet.census import Census
from nodes.fleet.depot import Depot
from nodes.messages import ChargerConfig, Identity
from nodes.messages.stations import StationSpec
from nodes.messages.steering import Look, Move, Refused, Switch, Trigger
from nodes.program import Stopped


def test_a_station_waits_its_delay_and_one_that_cannot_start_leaves_the_others(tmp_path):
    def config(id):
        return ChargerConfig(
            Identity(id, 1, "", 0), StationSpec(id), "ws://127.0.0.1:1", tmp_path / id
        )

    async def run():
        failures = asyncio.Queue()
        depot = Depot(lambda _: None, lambda *failure: failures.put_nowait(failure))
        depot.add(config("late"), delay_s=3600)
        depot.add(config("bad"))
        depot.change(replace(config("bad"), state=tmp_path / "file"))
        id, error = await asyncio.wait_for(failures.get(), 60)
        assert (id, type(error)) == ("bad", Stopped)
        assert depot.census() == Census(total=1)
        await depot.remove()
        assert depot.census() == Census()

    (tmp_path / "file").touch()
    asyncio.run(run())
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_a_station_that_waits_its_turn_says_so_and_can_be_moved_and_started_early():
    async def run():
        depot = Depot(lambda _: None, lambda *failure: pytest.fail(str(failure)))
        config = ChargerConfig(Identity("late", 1, "", 0), StationSpec("late"), "ws://127.0.0.1:1")
        depot.add(config, delay_s=3600)
        assert await depot.ask(["late"], Look()) == [None]
        assert await depot.ask(["late"], Trigger("Heartbeat", {})) == [
            Refused("the station waits for its turn to start")
        ]
        for request in (Move("ws://127.0.0.1:1/moved"), Switch(False)):
            assert await depot.ask(["late"], request) == [None]
        (view,) = await depot.ask(["late"], Look())
        assert (view.is_started, view.url) == (False, "ws://127.0.0.1:1/moved")
        await depot.remove()

    asyncio.run(asyncio.wait_for(run(), 60))
