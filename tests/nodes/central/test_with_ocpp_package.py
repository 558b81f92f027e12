"""The central system, against stations that are scripted on the `ocpp` package's own client."""

import asyncio
import hashlib
import urllib.request
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
from ocpp import v16, v201
from ocpp.routing import on
from ocpp.v16 import call, call_result
from websockets import InvalidStatus
from websockets.asyncio.client import connect

from nodes import clock
from nodes.messages import CallOcpp, Charge, PushFirmware, Target
from tests.nodes.bench import LOOPBACK, QUICK_HES, image_of, in_loop, job, until
from tests.nodes.central.bench import NAME, outcome, running_hes

T0, T1, T2 = (f"2030-01-31T12:0{minute}:00Z" for minute in range(3))
START = call.StartTransaction(1, "meternet", 1000, T0)


class Scripted(v16.ChargePoint):
    """It says yes or, with `is_mute`, nothing. `orders` has what it was told."""

    is_mute = False

    async def _take(self, name, result, payload):
        self.orders.put_nowait((name, payload))
        if self.is_mute:
            await asyncio.Future()
        return result

    @on("RemoteStartTransaction")
    async def begin(self, **payload):
        return await self._take("start", call_result.RemoteStartTransaction("Accepted"), payload)

    @on("RemoteStopTransaction")
    async def end(self, **payload):
        return await self._take("stop", call_result.RemoteStopTransaction("Accepted"), payload)

    @on("UpdateFirmware")
    async def update(self, **payload):
        return await self._take("update", call_result.UpdateFirmware(), payload)

    @on("Reset")
    async def reset(self, **payload):
        return await self._take("reset", call_result.Reset("Rejected"), payload)


@asynccontextmanager
async def station_of(hes, kind=Scripted):
    protocol = "ocpp2.0.1" if kind is v201.ChargePoint else "ocpp1.6"
    async with connect(f"{hes.url}/{NAME}", subprotocols=[protocol], proxy=None) as socket:
        station = kind(NAME, socket)
        station.orders = asyncio.Queue()
        listening = asyncio.create_task(station.start())
        await station.call((v201 if kind is v201.ChargePoint else v16).call.Heartbeat(), False)
        yield station
        listening.cancel()


def sample(wh, moment, id=1):
    value = {"timestamp": moment, "sampledValue": [{"value": str(wh)}]}
    return call.MeterValues(1, [value], id)


async def send(station, *calls):
    return [await station.call(each, suppress=False) for each in calls]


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


@in_loop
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


@in_loop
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


def fetch(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as answer:
        return answer.read()


@pytest.mark.parametrize(
    ("booted", "last", "value", "error"),
    [
        ("2.0 b", "Installed", "2.0 b", ""),
        ("1.0", "Installed", "", "the station booted with 1.0"),
        ("1.0", "InstallationFailed", "", "the station reports InstallationFailed"),
    ],
)
@in_loop
async def test_firmware_counts_once_the_station_has_booted_with_it(booted, last, value, error):
    image, digest = image_of(5000)
    async with running_hes("1.6") as hes:
        async with station_of(hes) as station:
            pushing = asyncio.create_task(outcome(hes, PushFirmware("2.0 b", image)))
            location = (await station.orders.get())[1]["location"]
            assert location.endswith("?version=2.0%20b")
            fetched = await asyncio.to_thread(fetch, location)
            assert hashlib.sha256(fetched[:-32]).hexdigest() == digest
            await send(
                station, *map(call.FirmwareStatusNotification, ("Downloading", "Downloaded"))
            )
        async with station_of(hes) as station:
            boot = call.BootNotification("model", "vendor", firmware_version=booted)
            await send(station, boot, call.FirmwareStatusNotification(last))
            ended = await pushing
    assert (ended.value, ended.error) == (value, error)


@in_loop
async def test_a_failed_download_is_ordered_again():
    async with running_hes("1.6") as hes, station_of(hes) as station:
        pushing = asyncio.create_task(outcome(hes, PushFirmware("2", b"image"), retries=1))
        for status in ("DownloadFailed", "Installed"):
            await station.orders.get()
            await send(station, call.FirmwareStatusNotification(status))
        ended = await pushing
    assert (ended.value, ended.attempts) == ("2", 2)


@in_loop
async def test_an_update_that_goes_no_further_does_not_hang():
    timings = replace(QUICK_HES, patience_s=-20)  # Less the response timeout, that leaves none.
    async with running_hes("1.6", timings=timings, silence_s=20) as hes, station_of(hes) as station:
        await send(station, START)
        pushing = asyncio.create_task(outcome(hes, PushFirmware("2", b"image"), retries=2))
        await station.orders.get()
        await send(station, call.FirmwareStatusNotification("Downloaded"))
        error = (await pushing).error
    assert "after Downloaded; it installs only once its transactions have ended" in error


@in_loop
async def test_a_download_that_moves_shows_progress_without_a_word_from_the_station():
    reports, size = [], 2**24
    async with running_hes("1.6") as hes, station_of(hes) as station:
        push = job(PushFirmware("2", bytes(size)), Target(NAME, LOOPBACK))
        pushing = asyncio.create_task(hes.carry_out(push, reports.append))
        await station.orders.get()
        reader, writer = await asyncio.open_connection(LOOPBACK, hes.central.file_port)
        writer.write(b"GET /firmware/1 HTTP/1.1\r\nHost: hes\r\n\r\n")
        await reader.readexactly(size // 2)
        await until(lambda: reports[-1].done >= 0.45)
        writer.close()
        await send(station, call.FirmwareStatusNotification("Installed"))
        await pushing
    assert (reports[-1].value, reports[-1].attempts) == ("2", 1)
