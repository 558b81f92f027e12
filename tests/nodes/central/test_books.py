"""What the central system answers, and what it books."""

import asyncio
from dataclasses import replace

import pytest
from ocpp import v201
from ocpp.v16 import call
from websockets import InvalidStatus
from websockets.asyncio.client import connect

from nodes.program import Stopped
from tests.nodes.bench import in_loop
from tests.nodes.central.bench import running_hes
from tests.nodes.central.scripted import (
    START,
    T0,
    T1,
    T2,
    sample,
    send,
    station_of,
)


@in_loop
async def test_a_boot_is_accepted_with_the_stations_heartbeat():
    async with running_hes("1.6") as hes, station_of(hes) as station:
        (booted,) = await send(station, call.BootNotification("model", "vendor"))
    assert (booted.status, booted.interval) == ("Accepted", 123)


@in_loop
async def test_an_unknown_station_is_turned_away():
    async with running_hes("1.6") as hes:
        with pytest.raises(InvalidStatus, match="404"):
            await connect(f"{hes.url}/stranger", subprotocols=["ocpp1.6"], proxy=None)


@in_loop
async def test_repeats_are_booked_once_even_across_a_restart_of_the_hes(tmp_path):
    async with running_hes("1.6", tmp_path) as hes, station_of(hes) as station:
        first, _ = await send(station, START, sample(1100, T1))
    async with running_hes("1.6", tmp_path) as hes, station_of(hes) as station:
        stop = call.StopTransaction(1250, T2, 1, "PowerLoss")
        await send(station, sample(1100, T1), sample(1200, T2), stop, stop)
        again, other = await send(station, START, replace(START, timestamp=T2))
    assert [each.transaction_id for each in (first, again, other)] == [1, 1, 2]
    booked = hes.told[-2]
    assert (booked.energy_wh, booked.samples, booked.repeats) == (250, 2, 3)
    assert (booked.started, booked.stopped, booked.reason) == (T0, T2, "PowerLoss")


@in_loop
async def test_meter_values_that_follow_their_stop_are_told_too():
    async with running_hes("1.6") as hes, station_of(hes) as station:
        await send(station, START, call.StopTransaction(1250, T2, 1), sample(1250, T2))
    assert [each.samples for each in hes.told] == [0, 0, 1]


@in_loop
async def test_events_of_2_0_1_are_booked_once_in_whatever_unit():
    def event(kind, number, moment, value, **unit):
        register = {"value": value} | ({"unitOfMeasure": unit} if unit else {})
        values = [{"timestamp": moment, "sampledValue": [register, {"value": 9, "phase": "L1"}]}]
        info, evse = {"transactionId": "abc"}, {"id": 2}
        return v201.call.TransactionEvent(
            kind, moment, "Authorized", number, info, meter_value=values, evse=evse
        )

    started, updated = event("Started", 0, T0, 1000), event("Updated", 1, T1, 1100)
    ended = event("Ended", 2, T2, 12.5, unit="kWh", multiplier=-1)
    async with running_hes("2.0.1") as hes, station_of(hes, v201.ChargePoint) as station:
        await send(station, started, started, updated, updated, ended)
    booked = hes.told[-1]
    assert (booked.id, booked.connector, booked.energy_wh) == ("abc", 2, 250)
    assert (booked.samples, booked.repeats) == (1, 2)


@in_loop
async def test_a_start_without_a_register_gives_no_energy():
    def event(kind, **more):
        return v201.call.TransactionEvent(kind, T0, "Authorized", 0, {"transactionId": "a"}, **more)

    register = [{"timestamp": T0, "sampledValue": [{"value": 5000}]}]
    async with running_hes("2.0.1") as hes, station_of(hes, v201.ChargePoint) as station:
        await send(station, event("Started"), event("Ended", meter_value=register))
    assert (hes.told[-1].stop_wh, hes.told[-1].energy_wh) == (5000, None)


@in_loop
async def test_a_store_that_breaks_ends_the_hes_with_the_cause():
    async with running_hes("1.6") as hes, station_of(hes) as station:
        hes._store.execute("DROP TABLE facts")
        starting = asyncio.create_task(send(station, START))
        with pytest.raises(Stopped, match="cannot keep the queue"):
            await hes.run()
        starting.cancel()
