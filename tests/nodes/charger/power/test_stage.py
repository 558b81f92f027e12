"""What connectors are offered, and the energy that they count."""

import tracemalloc

import pytest

from nodes.messages.stations import ENERGY, Measurand, Supply
from tests.nodes.charger.power.stages import CURRENT, DC, INTERVAL, POWER, SHARED, shown, stage
from tests.protocols.ocpp.profiles import DAY, HOUR, MAX, T0, TX, profile


def powers(power, at_s=0, connectors=(1, 2)):
    return pytest.approx([shown(power, POWER, at_s, connector) for connector in connectors])


def test_each_evse_has_an_equal_part_of_power_that_is_not_shared():
    assert powers(stage(evses=(1, 2, 2))) == [11_040, 0]


def test_shared_power_goes_to_those_that_charge():
    power = stage(supply=SHARED, evses=(1, 2))
    power.start(2, T0 + HOUR)
    power.suspend(1, T0 + 2 * HOUR)
    registers = [power.register_wh(connector, T0 + 3 * HOUR) for connector in (1, 2, 0)]
    assert registers == [22_080 + 11_040, 11_040 + 22_080, 3 * 22_080]
    assert [power.is_offered_power(n, T0 + 3 * HOUR) for n in (1, 2)] == [False, True]


def test_a_maximum_limits_the_sum_and_what_one_may_not_take_goes_to_the_other():
    profiles = (0, profile(20, MAX)), (1, profile(6, TX, duration=10))
    power = stage(*profiles, evses=(1, 2), charging=(1, 2))
    assert powers(power, 0, (1, 2, 0)) == [6 * 690, 14 * 690, 20 * 690]
    assert powers(power, 10) == [10 * 690, 10 * 690]


@pytest.mark.parametrize(
    ("limit", "watts"),
    [(profile(20, MAX), [2300, 6900]), (profile(4600, MAX, unit="W"), [1150, 3450])],
)
def test_one_phase_and_three_get_equal_currents_under_a_maximum(limit, watts):
    power = stage((0, limit), (1, profile([(0, 32, 1)])), evses=(1, 2), charging=(1, 2))
    assert powers(power) == watts


@pytest.mark.parametrize(
    ("supply", "limit", "watts"),
    [
        (Supply(), profile(16), 16 * 230 * 3),
        (Supply(), profile([(0, 16, 1)]), 16 * 230),
        (Supply(), profile(63), 22_080),
        (Supply(), profile(5000, unit="W"), 5000),
        (Supply(), profile([(0, 11_000, 1)], unit="W"), 32 * 230),
        (Supply(7360, phases=1), profile([(0, 16, 3)]), 16 * 230),
        (DC, profile([(0, 100, 0)]), 100 * 400),
        (DC, profile(60_000, unit="W"), 60_000),
    ],
)
def test_amperes_are_for_each_phase_and_watts_for_all(supply, limit, watts):
    assert stage((1, limit), supply=supply).register_wh(1, T0 + HOUR) == watts


def test_the_last_to_come_waits_if_the_shares_fall_below_the_minimum_rate():
    profiles = (0, profile(10, MAX)), (0, profile(16, minChargingRate=6))
    power = stage(*profiles, evses=(1, 2), charging=(2,))
    power.start(1, T0 + 1)
    assert powers(power, 1) == [0, 10 * 690]
    power.stop(2, T0 + 2)
    assert powers(power, 2) == [10 * 690, 0]


def test_a_limit_below_its_own_minimum_rate_gives_nothing():
    power = stage((1, profile([(0, 5.9), (10, 6)], minChargingRate=6)))
    assert [shown(power, CURRENT, at_s) for at_s in (0, 10)] == pytest.approx([0, 6])


def test_the_amperage_key_limits_each_connector_on_ac_and_the_station_on_dc():
    ac, dc = (stage(supply=supply, evses=(1, 2), charging=(1, 2)) for supply in (SHARED, DC))
    for power in (ac, dc):
        power.limit_amperage(10, T0)
    assert (powers(ac), powers(dc)) == ([6900, 6900], [2000, 2000])
    ac.limit_amperage(None, T0 + HOUR)
    assert ac.register_wh(1, T0 + 2 * HOUR) == 6900 + 11_040


def test_energy_follows_every_change_of_limit_between_two_samples():
    periods = [(0, 11_000), (8 * HOUR, 0), (20 * HOUR, 2000)]
    daily = profile(periods, unit="W", kind="Recurring", recurrencyKind="Daily", startSchedule=0)
    assert stage((0, daily)).register_wh(1, T0 + 30 * DAY) == 30 * (8 * 11_000 + 4 * 2000)


def test_a_limit_of_zero_holds_a_transaction_back_until_the_next_change():
    power = stage((1, profile([(0, 0), (60, 6)])))
    assert (power.is_offered_power(1, T0), power.next_change(T0)) == (False, T0 + 60)
    assert (power.is_offered_power(1, T0 + 60), power.next_change(T0 + 60)) == (True, None)


def test_a_tx_profile_ends_with_its_transaction():
    power = stage((1, profile(6, TX)), (1, profile(10)))
    power.stop(1, T0 + HOUR)
    assert power.register_wh(1, T0 + 2 * HOUR) == 6 * 690
    power.start(1, T0 + 2 * HOUR)
    assert power.register_wh(1, T0 + 3 * HOUR) == 10 * 690


@pytest.mark.parametrize("per_transaction", [True, False])
def test_the_transactions_add_up_to_the_lifetime_register(per_transaction):
    power = stage(charging=(), registers_wh={1: 500.5, 9: 70}, per_transaction=per_transaction)
    total_wh = 0
    for start in range(0, 300, 2):
        power.start(1, T0 + start)
        meter_start = power.register_wh(1, T0 + start)
        assert meter_start == (0 if per_transaction else 500 + total_wh)
        power.stop(1, T0 + start + 1)
        total_wh += power.register_wh(1, T0 + start + 1) - meter_start
    assert total_wh == 22_080 * 150 / HOUR
    assert power.registers_wh == pytest.approx({1: 500.5 + total_wh, 9: 70})


def test_each_series_of_intervals_adds_up_to_the_register():
    power = stage(registers_wh={1: 99})
    periodic = [shown(power, INTERVAL, at_s) for at_s in range(1, 101)]
    [aligned] = power.sample(1, [INTERVAL], T0 + 100, series="Sample.Clock")
    assert sum(periodic) == aligned.value == shown(power, ENERGY, 100) == 22_080 * 100 // HOUR


def test_a_clock_that_is_set_back_counts_nothing_twice():
    power = stage()
    assert [power.register_wh(1, T0 + s) for s in (HOUR, 0, HOUR)] == [22_080] * 3


def test_a_fluctuating_vehicle_is_counted_across_a_century_at_once():
    power = stage(lists=[Measurand(POWER, value=1000)])
    hours = 100 * 365 * 24
    assert power.register_wh(1, T0 + hours * HOUR) == pytest.approx(1000 * hours, rel=0.01)


def test_a_stage_with_two_connectors_takes_under_four_kilobytes():
    tracemalloc.start()
    try:
        stages = [stage(evses=(1, 2), charging=(1, 2)) for _ in range(100)]
        assert tracemalloc.get_traced_memory()[0] / len(stages) < 4000
    finally:
        tracemalloc.stop()
