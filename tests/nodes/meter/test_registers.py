"""Registers, maximum demand, and what a meter costs."""

import math
import time
import tracemalloc
from datetime import UTC, datetime
from itertools import pairwise

import pytest

from nodes.messages import Secrets
from nodes.meter import defaults
from protocols.dlms.axdr import Data, Tag
from tests.nodes.meter.rig import (
    DAY,
    START,
    energies,
    events,
    find,
    new_model,
    quantity,
    rows,
    time_of,
    value,
)


@pytest.mark.parametrize("kind", ["residential", "industrial", "solar"])
def test_power_voltage_current_and_power_factor_agree(host, kind):
    model = new_model(consumption=kind)
    for _ in range(50):
        host.wait(1777)
        watts = quantity(model, defaults.POWER) + quantity(model, defaults.POWER_EXPORT)
        apparent = quantity(model, defaults.VOLTAGE) * quantity(model, defaults.CURRENT)
        reactive = quantity(model, defaults.REACTIVE_POWER)
        assert apparent == pytest.approx(math.hypot(watts, reactive), rel=0.001, abs=1)
        factor = quantity(model, defaults.POWER_FACTOR)
        assert watts == pytest.approx(apparent * factor, rel=0.002, abs=1)


def test_the_registers_count_the_power_that_they_show(host):
    model = new_model(consumption="industrial")
    before, joules = quantity(model, defaults.ENERGY), 0
    for _ in range(1000):
        host.wait(1)
        joules += 2 * quantity(model, defaults.POWER)
        host.wait(1)
    assert quantity(model, defaults.ENERGY) - before == pytest.approx(joules / 3600, abs=1.5)


def test_each_register_has_the_unit_that_its_obis_code_calls_for():
    units = {
        (name.c, name.d): each.get(3).value[1].value
        for name, each in new_model().device.objects.items()
        if each.interface.class_id in (3, 4)
    }
    assert units == {
        (1, 8): 30,
        (2, 8): 30,
        (3, 8): 32,
        (1, 7): 27,
        (2, 7): 27,
        (3, 7): 29,
        (1, 6): 27,
        (32, 7): 35,
        (31, 7): 33,
        (13, 7): 255,
        (14, 7): 44,
    }


def test_an_open_relay_stops_import_and_export_and_history_keeps_that(host):
    model = new_model(consumption="solar")
    model.relay.remote_disconnect()
    opened = energies(model)
    host.wait(DAY)
    flows = defaults.POWER, defaults.POWER_EXPORT, defaults.REACTIVE_POWER, defaults.CURRENT
    assert [value(model, each) for each in flows] == [0, 0, 0, 0]
    assert quantity(model, defaults.VOLTAGE) > 220
    model.relay.remote_reconnect()
    assert energies(model) == opened
    host.wait(DAY)
    assert {row[2:] for row in rows(model)[-192:-96]} == {opened}
    assert all(now > then for now, then in zip(energies(model), opened, strict=True))


def test_a_reset_starts_one_register_from_zero_and_marks_the_next_row(host):
    model, twin = new_model(), new_model()
    history, (imported, _, _) = rows(model), energies(model)
    find(model, defaults.ENERGY).invoke(1, Data(Tag.INTEGER, 0))
    find(model, defaults.VOLTAGE).invoke(1, Data(Tag.INTEGER, 0))
    assert value(model, defaults.ENERGY) == 0
    host.wait(1800)
    assert energies(model)[0] == pytest.approx(energies(twin)[0] - imported, abs=1)
    assert energies(model)[2] == energies(twin)[2]
    assert value(model, defaults.VOLTAGE) == value(twin, defaults.VOLTAGE)
    assert rows(model)[:-2] == history
    assert ([row.status for row in rows(model)[-2:]], events(model)) == ([0x04, 0], [2, 230])


def test_maximum_demand_is_the_highest_quarter_of_an_hour_in_the_profile_since_its_reset(host):
    model = new_model(consumption="industrial")
    demand = find(model, defaults.MAXIMUM_DEMAND)

    def check(profile):
        watts = {b.time: 4 * (b.imported - a.imported) for a, b in pairwise(profile)}
        assert demand.get(2).value == pytest.approx(max(watts.values()), abs=4)
        assert demand.get(2).value == pytest.approx(watts[time_of(demand.get(5).value)], abs=4)
        assert demand.get(4) == Data(Tag.UNSIGNED, 0)

    check(rows(model))
    demand.invoke(1, None)
    assert (demand.get(2).value, time_of(demand.get(5).value)) == (0, START)
    host.wait(3 * 3600)
    check(rows(model)[-13:])


def test_setting_the_clock_back_again_and_again_does_not_swell_the_demand(host):
    model, twin = new_model(consumption="industrial"), new_model(consumption="industrial")
    for _ in range(1000):
        host.wait(5)
        model.clock.shift_time(-5)
    host.wait(900)
    assert value(model, defaults.MAXIMUM_DEMAND) < 1.2 * value(twin, defaults.MAXIMUM_DEMAND)


def test_a_host_whose_clock_was_never_set_has_a_working_meter(host):
    host.now = datetime(1970, 1, 1, tzinfo=UTC)
    assert 0 < rows(new_model())[0].imported < 100_000


def test_building_a_meter_is_quick_and_small():
    def seconds():
        started = time.process_time()
        new_model(capture_period_s=1)
        return time.process_time() - started

    assert min(seconds() for _ in range(20)) < 0.005
    tracemalloc.start()
    try:
        models = [new_model(number) for number in range(10)]
        assert tracemalloc.get_traced_memory()[0] / len(models) < 100_000
    finally:
        tracemalloc.stop()


def test_a_year_of_rows_each_second_is_caught_up_with_quickly(host):
    model, started = new_model(capture_period_s=1), time.process_time()
    host.wait(365 * DAY)
    model.relay.remote_disconnect()
    profile = rows(model)
    assert time.process_time() - started < 10
    assert (len(profile), profile[-1].time, profile[-1][2:]) == (5760, host.now, energies(model))


def test_the_settings_give_the_serial_number_and_the_secrets():
    secrets = Secrets(b"e" * 16, b"a" * 16, b"m" * 16, b"word")
    model = new_model(serial_number="0042", secrets=secrets)
    manager, reader = model.device.accounts[1], model.device.accounts[32]
    assert value(model, defaults.SERIAL_NUMBER) == b"0042"
    assert (manager.keys.encryption, manager.keys.authentication) == (b"e" * 16, b"a" * 16)
    assert (manager.master_key, manager.password, reader.password) == (b"m" * 16, b"word", b"word")


def test_a_meter_without_a_state_is_a_new_device_at_each_start_and_writes_no_file(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    models = [new_model(0x0102) for _ in range(4)]
    models[0].commit()
    titles = {model.device.sender.system_title for model in models}
    assert {title[:5] for title in titles} == {b"MNT\x01\x02"}
    assert len(titles) > 1
    assert not list(tmp_path.iterdir())
