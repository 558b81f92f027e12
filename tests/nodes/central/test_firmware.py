"""`firmware_push` on a scripted station."""

import asyncio
import hashlib
import urllib.request
from dataclasses import replace

import pytest
from ocpp.v16 import call

from nodes.messages import PushFirmware, Target
from tests.nodes.bench import LOOPBACK, QUICK_HES, image_of, in_loop, job, until
from tests.nodes.central.bench import NAME, outcome, running_hes
from tests.nodes.central.scripted import (
    START,
    booted_with,
    send,
    station_of,
    statuses,
)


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
            await send(station, booted_with("2"), *statuses("Downloading", status))
        ended = await pushing
    assert (ended.value, ended.attempts) == ("2", 2)


@in_loop
async def test_an_update_that_goes_no_further_does_not_hang():
    timings = replace(QUICK_HES, patience_s=-20)  # Less the response timeout, that leaves none.
    async with running_hes("1.6", timings=timings, silence_s=20) as hes, station_of(hes) as station:
        await send(station, START)
        pushing = asyncio.create_task(outcome(hes, PushFirmware("2", b"image"), retries=2))
        await station.orders.get()
        await send(station, *statuses("Downloading", "Downloaded"))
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
        await send(station, booted_with("2"), *statuses("Downloading", "Installed"))
        await pushing
    assert (reports[-1].value, reports[-1].attempts) == ("2", 1)


@in_loop
async def test_the_end_of_an_earlier_update_is_not_taken_for_this_ones():
    async with running_hes("1.6") as hes, station_of(hes) as station:
        pushing = asyncio.create_task(outcome(hes, PushFirmware("3", b"image")))
        await station.orders.get()
        await send(station, booted_with("2"), *statuses("Installed", "Downloading"))
        assert not pushing.done()
        await send(station, booted_with("3"), *statuses("Installed"))
        assert (await pushing).value == "3"
