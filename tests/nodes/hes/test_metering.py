import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest
from gurux_dlms import GXDLMSTranslator

from nodes.messages import (
    ClockConfig,
    Item,
    PushFirmware,
    Read,
    ReadProfile,
    Secrets,
    SwitchRelay,
    SyncClock,
    Target,
    Write,
)
from nodes.meter.image_transfer import Timings
from tests.nodes.bench import (
    LOOPBACK,
    QUICK_HES,
    TRANSPORTS,
    image_of,
    in_loop,
    in_unhurried_loop,
    new_hes,
    outcome_of,
    running_meter,
    target,
)
from tests.nodes.proxy import proxied

DAY = ReadProfile(last_s=24 * 3600)


def target_on(meter):
    address = meter.serial_port or LOOPBACK
    return Target("meter", address, port=meter.port, transport=meter.config.transport)


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("energy", r"\d+ Wh"),
        ("reactive_power", r"\d+ var"),
        ("maximum_demand", r"\d+ W"),
        ("voltage", r"2[0-5]\d\.\d V"),
        ("frequency", r"(49|50)\.\d\d Hz"),
        ("power_factor", r"[01]\.\d+"),
    ],
)
@in_loop
async def test_a_register_is_read_scaled_and_with_its_unit(name, pattern):
    async with running_meter() as meter:
        outcome = await outcome_of(new_hes(), Read(Item(name)), target(meter))
    assert re.fullmatch(pattern, outcome.value)


@pytest.mark.parametrize(
    ("operation", "requests"),
    [
        (Read(Item("serial_number")), 1),
        (Read(Item("energy")), 1),
        (Write(Item("serial_number"), "7"), 1),
        (SwitchRelay(False), 2),
        (ReadProfile(last_s=3600), 3),
        (ReadProfile("event_log"), 3),
        (DAY, 5),  # 96 rows of 33 bytes fill three PDUs.
    ],
)
@in_loop
async def test_round_trips_between_association_and_release(operation, requests):
    async with running_meter() as meter, proxied(meter) as proxy:
        assert (await outcome_of(new_hes(), operation, target(proxy))).error == ""
    assert len(proxy.requests) == 2 + requests + 1


@pytest.mark.parametrize(
    ("choice", "elements"),
    [
        ({"entries": (5, 8), "columns": ("energy",)}, "02 00000005 00000008 0003 0003"),
        (
            {"start": datetime(2024, 7, 1, tzinfo=UTC), "end": datetime(2024, 7, 2, tzinfo=UTC)},
            "01 0008 0000010000FF 02 0000 07E807010100000000000000 07E807020200000000000000",
        ),
    ],
    ids=["by entry", "by range"],
)
@in_loop
async def test_the_gurux_translator_reads_our_selections(choice, elements):
    async with running_meter() as meter, proxied(meter) as proxy:
        await outcome_of(new_hes(), ReadProfile(**choice), target(proxy))
    xml = GXDLMSTranslator().pduToXml(bytearray(proxy.requests[3]))
    assert re.findall(r'Value="(\w+)"', xml[xml.index("<AccessSelector") :]) == elements.split()


@pytest.mark.parametrize("transport", TRANSPORTS)
@in_loop
async def test_a_day_is_96_rows_by_the_meters_own_clock(transport):
    hes, clock = new_hes(), ClockConfig(offset_s=-7200, utc_offset_min=-300)
    async with running_meter(transport=transport, clock=clock) as meter:
        outcome = await outcome_of(hes, DAY, target_on(meter))
        energy = await outcome_of(hes, Read(Item("energy")), target_on(meter))
    assert (outcome.value, outcome.table.headings[:3]) == ("96", ("time", "status", "energy (Wh)"))
    time, _, last_energy, *_ = outcome.table.rows[-1]
    assert time.endswith(":00-05:00")
    assert 119 < (datetime.now(UTC) - datetime.fromisoformat(time)) / timedelta(minutes=1) < 140
    assert 0 <= Decimal(energy.value.removesuffix(" Wh")) - Decimal(last_energy) < 5000


@in_loop
async def test_each_way_to_choose_rows_and_columns_gives_a_part_of_the_whole():
    async def rows(**choice):
        return (await outcome_of(hes, ReadProfile(**choice), target(meter))).table.rows

    hes = new_hes()
    async with running_meter() as meter:
        whole = await rows()
        start, end = (datetime.fromisoformat(whole[n][0]) for n in (4, 7))
        assert len(whole) >= 2 * 96
        assert await rows(entries=(5, 8)) == await rows(start=start, end=end) == whole[4:8]
        assert await rows(end=end.replace(tzinfo=None)) == whole[:8]
        assert (await rows(start=start))[:50] == whole[4:54]
        assert await rows(start=end + timedelta(days=9)) == await rows(entries=(9000, 0)) == ()
        for choice in {"entries": (5, 8)}, {"start": start, "end": end}:
            chosen = await rows(columns=("energy", "time"), **choice)
            assert chosen == tuple((row[2], row[0]) for row in whole[4:8])


@pytest.mark.parametrize("transport", TRANSPORTS)
@in_loop
async def test_a_clock_is_set_once_and_then_left_alone(transport):
    hes = new_hes()
    async with running_meter(transport=transport, clock=ClockConfig(offset_s=300)) as meter:
        for expected in 300, 0:
            outcome = await outcome_of(hes, SyncClock(20), target_on(meter))
            assert re.fullmatch(r"[+-]\d+\.\d\d s", outcome.value)
            assert float(outcome.value[:-2]) == pytest.approx(expected, abs=20)


@pytest.mark.parametrize("transport", TRANSPORTS[1:])
@in_unhurried_loop
async def test_firmware_is_pushed_without_waiting_for_a_drop_that_cannot_be_seen(transport):
    hes = new_hes(replace(QUICK_HES, reboot_starts_s=600, first_poll_s=0.05))
    image, digest = image_of(3000)
    async with running_meter(
        transport=transport, timings=Timings(grace_s=0.2, boot_s=0.1)
    ) as meter:
        outcome = await outcome_of(
            hes, PushFirmware("2", image), target_on(meter), response_timeout_s=2, retries=3
        )
        assert (outcome.value, outcome.error, meter.inventory().image_sha256) == ("2", "", digest)


@pytest.mark.parametrize("security", ["lls", "hls-gmac"])
@in_loop
async def test_a_target_is_met_with_its_own_secrets(security):
    secrets, read = Secrets(bytes(16), bytes([1] * 16), password=b"other"), Read(Item("relay"))
    async with running_meter(security, secrets=secrets) as meter:
        usual = target(meter, security)
        assert "rejected-permanent" in (await outcome_of(new_hes(), read, usual)).error
        outcome = await outcome_of(new_hes(), read, replace(usual, secrets=secrets))
    assert outcome.value == "connected"
