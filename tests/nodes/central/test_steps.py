"""`charge` and `ocpp` on a scripted station."""

import asyncio
from dataclasses import replace

import pytest
from ocpp.v16 import call

from nodes import clock
from nodes.messages import CallOcpp, Charge
from tests.nodes.bench import QUICK_HES, in_loop, in_unhurried_loop
from tests.nodes.central.bench import outcome, running_hes
from tests.nodes.central.scripted import (
    AVAILABLE,
    START,
    T1,
    T2,
    send,
    station_of,
)


@pytest.mark.parametrize(
    ("reason", "interruptible", "value", "error"),
    [
        ("Remote", False, "250 Wh", ""),
        ("PowerLoss", True, "250 Wh", ""),
        ("PowerLoss", False, "", "the station ended the charge for PowerLoss, after 250 Wh"),
    ],
)
@in_loop
async def test_a_charge_gives_the_energy_of_its_own_transaction(
    reason, interruptible, value, error
):
    async with running_hes("1.6") as hes, station_of(hes) as station:
        charging = asyncio.create_task(outcome(hes, Charge(0.01, interruptible=interruptible)))
        assert await station.orders.get() == ("start", {"connector_id": 1, "id_tag": "meternet"})
        await send(station, replace(START, connector_id=2), START)
        assert await station.orders.get() == ("stop", {"transaction_id": 2})
        await send(
            station, *(call.StopTransaction(w, T2, n, reason) for n, w in ((1, 9), (2, 1250)))
        )
        ended = await charging
    assert (ended.value, ended.error) == (value, error)


@in_unhurried_loop
async def test_a_charge_that_never_starts_fails_and_says_that_it_may_yet():
    async with running_hes("1.6") as hes, station_of(hes) as station:
        station.is_mute = True
        ended = await outcome(hes, Charge(1), response_timeout_s=0.05)
    assert ended.error == (
        "no answer to RemoteStartTransaction within 0.05 s; the charge may be under way"
    )


@in_loop
async def test_a_latency_begins_once_the_station_has_told_of_its_connectors():
    async with running_hes("1.6", outlets={1, 2}) as hes, station_of(hes) as station:
        resetting = asyncio.create_task(outcome(hes, CallOcpp("Reset", {"type": "Soft"})))
        await send(station, call.StatusNotification(1, "NoError", "Available"))
        before = clock.monotonic()
        await send(station, call.StatusNotification(2, "NoError", "Available"))
        assert (await resetting).started_at > before


@in_unhurried_loop
async def test_a_station_that_never_connects_fails_after_its_retries():
    async with running_hes("1.6") as hes:
        ended = await outcome(hes, CallOcpp("ClearCache", {}), response_timeout_s=0.01, retries=2)
    assert (ended.attempts, ended.error) == (3, "the station did not connect within 0.01 s")


@in_loop
async def test_a_refusal_fails_a_command_unless_the_step_looks_at_the_value():
    reset, unlock = (
        CallOcpp("Reset", {"type": "Soft"}),
        CallOcpp("UnlockConnector", {"connectorId": 1}),
    )
    async with running_hes("1.6") as hes, station_of(hes):
        assert (await outcome(hes, reset)).error == "Reset was answered with Rejected"
        assert "answered with NotImplemented" in (await outcome(hes, unlock)).error
        assert (await outcome(hes, replace(reset, takes_refusal=True))).value == "Rejected"
        assert (await outcome(hes, replace(unlock, takes_refusal=True))).value == "NotImplemented"


@in_loop
async def test_a_reset_whose_answer_is_lost_is_not_sent_again():
    async with running_hes("1.6") as hes, station_of(hes) as station:
        station.is_mute = True
        ended = await outcome(
            hes, CallOcpp("Reset", {"type": "Soft"}), response_timeout_s=0.05, retries=3
        )
    assert ended.error == "its answer was lost, and it is not safe to repeat; Reset may have acted"


@in_loop
async def test_a_remote_stop_without_an_id_is_for_the_one_transaction_under_way():
    stop = CallOcpp("RemoteStopTransaction", {})
    async with running_hes("1.6") as hes, station_of(hes) as station:
        assert "knows of 0 transactions" in (await outcome(hes, stop)).error
        await send(station, START)
        assert (await outcome(hes, stop)).value == "Accepted"
        assert await station.orders.get() == ("stop", {"transaction_id": 1})


@in_loop
async def test_a_start_whose_answer_was_lost_is_not_repeated_before_the_queue_has_come():
    async with running_hes("1.6", outlets={1}) as hes:
        async with station_of(hes) as station:
            station.is_mute = True
            await send(station, AVAILABLE)
            charging = asyncio.create_task(outcome(hes, Charge(60, interruptible=True), retries=3))
            await station.orders.get()
        async with station_of(hes) as station:
            await asyncio.sleep(3 * QUICK_HES.longest_back_off_s)
            await send(station, START, call.StopTransaction(1004, T1, 1, "PowerLoss"), AVAILABLE)
            assert (await charging).value == "4 Wh"
            assert station.orders.empty()


@in_loop
async def test_the_command_after_a_reset_waits_for_the_next_connection():
    reset = CallOcpp("Reset", {"type": "Soft"})
    async with running_hes("1.6") as hes:
        async with station_of(hes) as station:
            station.on_reset = "Accepted"
            await outcome(hes, reset)
            again = asyncio.create_task(outcome(hes, reset))
            await send(station, AVAILABLE, AVAILABLE)
            assert station.orders.qsize() == 1
        async with station_of(hes):
            assert (await again).error == "Reset was answered with Rejected"


@in_loop
async def test_a_boot_that_an_event_holds_up_counts_in_the_latency():
    async with running_hes("1.6", undisturbed_s=0) as hes:
        running = asyncio.create_task(hes.run())
        await asyncio.sleep(0.01)
        resetting = asyncio.create_task(outcome(hes, CallOcpp("Reset", {"type": "Soft"})))
        await asyncio.sleep(0.3)
        before = clock.monotonic()
        async with station_of(hes):
            assert (await resetting).started_at < before
        running.cancel()
