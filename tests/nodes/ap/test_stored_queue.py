"""A queue of format 1, as an AP left it at noon UTC on 1 January 2025 with its backhaul down.

Job 1 disconnects two meters: the result of meter-1 waits, and meter-2 is in doubt. One poll of
meter-3 waits too, and has left its relay's state in the cache and a bookmark in its event log.
"""

import asyncio
import shutil
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest

from nodes.messages import Item, Poll, Read, SwitchRelay
from nodes.meter import defaults
from tests.nodes.ap.rig import commands_at, names, rigged
from tests.nodes.bench import until

SAMPLE = Path(__file__).parent / "samples" / "queue-1"
LEFT_S = datetime(2025, 1, 1, 12, tzinfo=UTC).timestamp()


@pytest.fixture(autouse=True)
def _left_behind(rig):
    shutil.copytree(SAMPLE, rig.folder / "ap")


@pytest.mark.parametrize("had_switched", [False, True])
@rigged
async def test_its_job_is_finished_and_its_cache_answers(rig, had_switched):
    await rig.add_meters(3)
    if had_switched:
        rig.meters[1].model.relay.remote_disconnect()
    calls = [commands_at(meter, defaults.RELAY) for meter in rig.meters]
    await rig.start_hes()
    outcomes = asyncio.create_task(rig.outcomes(rig.job(SwitchRelay(False), rig.targets[:2])))
    await asyncio.sleep(0.01)
    await rig.start_ap()
    told = [(x.value, x.attempts) for x in await outcomes]
    assert told == [("disconnected", 1), ("disconnected", 2)]
    assert list(map(names, calls)) == [[], [] if had_switched else ["remote_disconnect"], []]
    cached = await rig.outcome(Read(Item("relay"), 1e10), targets=rig.targets[2:])
    assert (cached.value, cached.attempts) == ("connected", 0)
    assert cached.age_s == pytest.approx(time.time() - LEFT_S, abs=60)


@rigged
async def test_its_poll_is_delivered_and_the_next_goes_on_from_the_bookmark(rig):
    await rig.add_meters(3)
    metering = rig.meters[2].model.metering
    metering.set_clock(LEFT_S - 3600)
    metering.report(100)
    metering.set_clock(LEFT_S + 3600)
    metering.report(101)
    metering.set_clock(time.time())
    await rig.start_hes()
    poll = Poll((rig.targets[2],), 3600, (Item("relay"),), ("event_log",), 86_400)
    await rig.start_ap(polls=(poll,))
    await until(lambda: len(rig.polls) >= 2)
    old, new = ([x.value for x in each.readings] for each in rig.polls[:2])
    assert (rig.polls[0].number, old) == (1, ["connected", "event_code=2"])
    assert "event_code=101" in new
    assert "event_code=100" not in new
