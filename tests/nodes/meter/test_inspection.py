"""What a look inside a meter shows, held against what its clients read."""

import asyncio
from contextlib import nullcontext
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

import pytest
from gurux_dlms.objects import GXDLMSProfileGeneric, GXDLMSRegister

from nodes.messages import ClockConfig, Item, Read, ReadProfile, SwitchRelay
from nodes.messages.inspection import Inspect, ProfileRow
from nodes.meter import defaults
from nodes.meter.inspection import view_of
from nodes.meter.objects.columns import values_of
from nodes.program import Unanswerable
from tests.nodes import gurux
from tests.nodes.bench import in_loop, new_hes, outcome_of, running_meter, target
from tests.nodes.meter.rig import DAY, START, everything, new_model, time_of

PROTOCOLS = ("dlms", "iec62056-21", "c12.18", "c12.22")


@pytest.mark.parametrize("protocol", PROTOCOLS)
@in_loop
async def test_it_shows_what_the_head_end_reads_in_each_protocol(host, protocol):
    settings = {
        "protocol": protocol,
        "consumption": "solar",
        "clock": ClockConfig(utc_offset_min=120),
    }
    async with running_meter(**settings) as meter:
        hes, to = new_hes(), replace(target(meter), protocol=protocol, utc_offset_min=120)

        async def read(name):
            outcome = await outcome_of(hes, Read(Item(name)), to)
            assert not outcome.error
            return outcome.value

        views = []
        for _ in ("by day", "by night"):
            views.append(view := await meter.answer(Inspect()))
            for name, shown, unit in (
                ("power", view.power_w, "W"),
                ("power_export", view.power_export_w, "W"),
                ("voltage", view.voltage_v, "V"),
                ("energy", view.energy_wh, "Wh"),
                ("energy_export", view.energy_export_wh, "Wh"),
            ):
                number, its_unit = (await read(name)).split()
                assert (Decimal(number), its_unit) == (Decimal(str(shown)), unit)
            assert view.clock.isoformat() == await read("clock")
            if protocol.startswith(
                "c12"
            ):  # Its tables have no relay, and two numbers of a version.
                assert view.firmware_version == f"{await read('firmware_version')}.0"
            else:
                assert view.firmware_version == await read("firmware_version")
                assert view.relay == await read("relay")

            table = (await outcome_of(hes, ReadProfile(last_s=2 * DAY), to)).table
            assert table.headings[2:4] == ("energy (Wh)", "energy_export (Wh)")
            rows = [
                ProfileRow(datetime.fromisoformat(t), int(a), int(b))
                for t, _, a, b, _ in table.rows
            ]
            assert list(view.load_profile.rows) == rows[-97:]
            assert view.load_profile.rows[-1].time.utcoffset() == timedelta(hours=2)
            host.wait(DAY / 2)
        assert views[0].power_export_w > 0 < views[1].power_w


@in_loop
async def test_it_shows_what_an_independent_client_reads(host):
    def read():
        with gurux.Peer(meter.port, gurux.hls()) as peer:
            names = "1.0.1.7.0.255", "1.0.32.7.0.255", "1.0.1.8.0.255"
            registers = [peer.raw(GXDLMSRegister(name), 2) for name in names]
            return registers, peer.raw(GXDLMSProfileGeneric("1.0.99.1.0.255"), 2)

    async with running_meter() as meter:
        view, (registers, buffer) = await meter.answer(Inspect()), await asyncio.to_thread(read)
    assert registers == [view.power_w, round(view.voltage_v * 10), view.energy_wh]
    rows = [ProfileRow(time_of(bytes(time)), drawn, fed) for time, _, drawn, fed, _ in buffer]
    assert list(view.load_profile.rows) == rows[-97:]


@in_loop
async def test_an_open_relay_leaves_the_voltage_and_takes_the_power(host):
    async with running_meter() as meter:
        before = await meter.answer(Inspect())
        await outcome_of(new_hes(), SwitchRelay(False), target(meter))
        after = await meter.answer(Inspect())
    assert (before.relay, after.relay, after.power_w) == ("connected", "disconnected", 0)
    assert before.power_w > 0
    assert after.voltage_v == pytest.approx(230, abs=10)


@pytest.mark.parametrize("protocol", PROTOCOLS[:3])
def test_a_meter_that_was_watched_ends_like_one_that_was_not(host, protocol):
    watched, twin = (new_model(protocol=protocol) for _ in range(2))
    changes = (
        lambda model: model.relay.remote_disconnect(),
        lambda model: model.metering.set_clock(model.metering.now().clock_s - 2000),
        lambda model: model.relay.manual_reconnect(),
        lambda model: model.power_down(),
        lambda model: model.power_up(),
        lambda model: model.metering.set_clock(model.metering.now().clock_s + 400),
    )
    for change in changes:
        for model in (watched, twin):
            change(model)
        for _ in range(5):
            host.wait(431)
            with nullcontext() if watched.metering.powered else pytest.raises(Unanswerable):
                view_of(watched)

    def told(model):
        # The security setup has a system title, which is drawn at random.
        values = {key: each for key, each in everything(model).items() if ".43.0." not in key[1]}
        return values, model.history and (model.history.intervals(), model.history.events())

    assert told(watched) == told(twin)


def test_columns_that_a_client_took_out_of_the_profile_are_missing_and_not_zero(host):
    model = new_model()
    model.load_profile.capture_objects = values_of((defaults.VOLTAGE, defaults.CLOCK))
    assert view_of(model).load_profile.rows == ()
    host.wait(900)
    quarter_past = START.replace(minute=15, second=0)
    assert view_of(model).load_profile.rows == (ProfileRow(quarter_past, None, None),)
    model.load_profile.capture_objects = values_of((defaults.ENERGY,))
    model.load_profile.capture()
    view = view_of(model)
    assert view.load_profile.rows == (ProfileRow(None, view.energy_wh, None),)


@in_loop
async def test_another_question_is_refused():
    async with running_meter() as meter:
        with pytest.raises(Unanswerable, match="meter-1 cannot answer"):
            await meter.answer("anything")
