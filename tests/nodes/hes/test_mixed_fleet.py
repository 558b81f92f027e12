"""The same jobs on meters of every protocol."""

import shutil
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from nodes import clock
from nodes.messages import (
    ClockConfig,
    Item,
    Read,
    ReadProfile,
    SwitchRelay,
    SyncClock,
    Target,
    Write,
)
from tests.nodes.bench import LOOPBACK, in_loop, new_hes, outcome_of, running_meter

OTHERS = [
    ("iec62056-21", "tcp"),
    ("iec62056-21", "serial"),
    ("c12.18", "tcp"),
    ("c12.18", "serial"),
    ("c12.22", "tcp"),
    ("c12.22", "udp"),
]
FAMILIES = ["iec62056-21", "c12.18", "c12.22"]
BERLIN = ClockConfig(utc_offset_min=60, daylight_saving="eu")
AFTER_SUMMER_TIME = datetime(2030, 10, 27, 9, 7, 30, tzinfo=UTC)
BEFORE_THE_SWITCH = datetime(2030, 10, 27, 0, 30, tzinfo=UTC)
AFTER_THE_SWITCH = datetime(2030, 10, 27, 1, 30, tzinfo=UTC)


@pytest.fixture
def still(monkeypatch):
    """Eight hours after a day's hour from 2:00 to 3:00 came twice."""
    monkeypatch.setattr(clock, "wall", lambda: AFTER_SUMMER_TIME)


@asynccontextmanager
async def meter_of(protocol, transport="tcp", time=BERLIN, **settings):
    """Gives a function that carries out an operation on it."""
    settings |= {"protocol": protocol, "transport": transport, "clock": time}
    async with running_meter(consumption="solar", **settings) as meter:
        target = Target(
            "meter",
            meter.serial_port or LOOPBACK,
            port=meter.port,
            transport=transport,
            protocol=protocol,
            utc_offset_min=time.utc_offset_min,
            daylight_saving=time.daylight_saving,
        )
        hes = new_hes()
        yield lambda operation: outcome_of(hes, operation, target)


@pytest.mark.parametrize(("protocol", "transport"), OTHERS)
@in_loop
async def test_one_meter_and_seed_give_the_figures_of_dlms(still, protocol, transport):
    names = "energy", "energy_export", "reactive_energy", "maximum_demand", "serial_number", "clock"
    async with meter_of("dlms") as dlms, meter_of(protocol, transport) as other:
        for name in (*names, "1.0.1.8.0.255"):
            expected, found = [await each(Read(Item(name))) for each in (dlms, other)]
            assert (found.error, found.value) == ("", expected.value), name
        expected, found = [await each(ReadProfile()) for each in (dlms, other)]
    assert (found.error, len(found.table.rows)) == ("", 2 * 96)
    assert found.table == expected.table


@pytest.mark.parametrize("protocol", FAMILIES)
@in_loop
async def test_rows_and_columns_are_chosen_as_in_dlms(still, protocol):
    choices = {
        ReadProfile(last_s=24 * 3600): 96,
        ReadProfile(start=BEFORE_THE_SWITCH, end=AFTER_THE_SWITCH): 5,
        ReadProfile("1.0.99.1.0.255", last_s=3600): 4,
        ReadProfile(start=AFTER_THE_SWITCH, end=AFTER_THE_SWITCH): 1,
        ReadProfile(start=AFTER_SUMMER_TIME + timedelta(days=1)): 0,
        ReadProfile(entries=(3, 6), columns=("time", "1.0.2.8.0.255")): 4,
    }
    async with meter_of("dlms") as dlms, meter_of(protocol) as other:
        for choice, count in choices.items():
            expected, found = await dlms(choice), await other(choice)
            assert (found.error, len(found.table.rows)) == ("", count), choice
            assert found.table.rows == expected.table.rows
        missing = await other(ReadProfile(columns=("voltage",)))
    assert "has no column voltage; it has time, status, energy" in missing.error


@pytest.mark.parametrize("protocol", FAMILIES)
@in_loop
async def test_a_clock_that_is_off_is_found_so_and_set(protocol):
    late = ClockConfig(offset_s=-90, utc_offset_min=-300, daylight_saving="us")
    async with meter_of(protocol, time=late) as do:
        found = await do(SyncClock(3))
        shown = datetime.fromisoformat((await do(Read(Item("clock")))).value)
    assert float(found.value.removesuffix(" s")) == pytest.approx(-90, abs=3), found.error
    assert abs(shown - clock.wall()) < timedelta(seconds=20)


@pytest.mark.parametrize(
    ("protocol", "name"), [("iec62056-21", "96.1.1"), ("c12.22", "ST6.OWNER_NAME")]
)
@in_loop
async def test_what_is_written_is_read_back(protocol, name):
    async with meter_of(protocol) as do:
        assert (await do(Write(Item(name), "hello"))).error == ""
        assert (await do(Read(Item(name)))).value == "hello"


@pytest.mark.parametrize(
    ("protocol", "name"), [("iec62056-21", "96.1.1"), ("c12.22", "ST6.OWNER_NAME")]
)
@in_loop
async def test_a_state_stored_in_format_1_opens_whole(still, tmp_path, protocol, name):
    """Each sample was made at this instant, and then had "kept" written to it."""
    state = shutil.copytree(Path(__file__).parent / f"samples/{protocol}-1", tmp_path / "state")
    async with (
        meter_of("dlms", capture_period_s=7200) as dlms,
        meter_of(protocol, capture_period_s=7200, state=state) as stored,
    ):
        assert (await stored(Read(Item(name)))).value == "kept"
        expected, found = await dlms(ReadProfile()), await stored(ReadProfile())
    assert (len(found.table.rows), found.table) == (24 + 1, expected.table)  # 2:00 came twice.


@in_loop
async def test_a_job_that_the_protocol_lacks_fails_without_a_retry():
    async with meter_of("c12.18") as do:
        outcome = await do(SwitchRelay(connected=False))
    assert (outcome.error, outcome.attempts) == ("c12.18 has no command for a relay", 1)
