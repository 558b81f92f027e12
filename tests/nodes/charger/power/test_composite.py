"""The composite schedule, against the standard's schema and the power that flows."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols.ocpp import schemas
from tests.nodes.charger.power.stages import AC, CURRENT, DC, POWER, SHARED, shown, stage
from tests.protocols.ocpp.profiles import (
    DAY,
    DEFAULT,
    HOUR,
    MAX,
    T0,
    limit_by_the_book,
    profile,
    stacks,
)

DAILY = {"kind": "Recurring", "recurrencyKind": "Daily"}


def composite(power, duration_s, unit="A", connector=1, at_s=0):
    schedule = power.composite_schedule(connector, duration_s, unit, T0 + at_s)
    answer = json.loads(json.dumps({"status": "Accepted", "chargingSchedule": schedule}))
    schemas.check("1.6", "GetCompositeSchedule", answer, of_result=True)
    return [(each["startPeriod"], each["limit"]) for each in schedule["chargingSchedulePeriod"]]


def test_it_is_the_least_of_the_hardware_the_maximum_and_the_connectors_stack():
    power = stage(
        (0, profile([(0, 63), (300, 12_420 / 690)], MAX, startSchedule=0, duration=400)),
        (0, profile([(0, 21.4), (100, 21.4), (200, 40)], startSchedule=0)),
        (1, profile(4140, level=1, unit="W", startSchedule=50, duration=10)),
    )
    assert composite(power, 500) == [
        (0, 21.4),
        (50, 6),
        (60, 21.4),
        (200, 32),
        (300, 18),
        (400, 32),
    ]
    assert composite(power, 60, "W") == [(0, 14_766), (50, 4140)]


def test_a_converted_limit_is_rounded_down_to_a_tenth():
    assert composite(stage((1, profile(11_000, unit="W"))), 60) == [(0, 15.9)]  # 15.94


def test_a_period_begins_at_the_first_whole_second_that_it_covers():
    power = stage((1, profile([(0, 6), (60, 8)], startSchedule=0)))
    assert composite(power, 100, at_s=0.25) == [(0, 6), (60, 8)]
    assert composite(power, 100, at_s=10) == [(0, 6), (50, 8)]


def test_an_idle_connector_is_taken_to_start_now_and_connector_0_to_have_every_evse_busy():
    relative = profile([(0, 6), (60, 10)], kind="Relative")
    power = stage((0, relative), (0, profile(15, MAX)), evses=(1, 2, 2), charging=())
    assert composite(power, 100, at_s=500.3) == [(0, 6), (60, 10)]
    assert composite(power, 100, connector=0, at_s=500.3) == [(0, 12), (60, 15)]


def test_without_a_unit_it_has_the_profiles_or_else_that_of_its_kind_of_current():
    stages = stage(), stage(supply=DC), stage((0, profile(900, MAX, unit="W")))
    units = [each.composite_schedule(1, 0, None, T0)["chargingRateUnit"] for each in stages]
    assert units == ["A", "W", "W"]


def test_a_vast_duration_is_answered_unless_the_changes_are_too_many():
    assert composite(stage((1, profile(6, duration=2**62))), 2**61) == [(0, 6)]
    daily = stage((1, profile(6, startSchedule=0, duration=HOUR, **DAILY)))
    assert len(composite(daily, 365 * DAY)) == 2 * 365
    with pytest.raises(ValueError, match="more than 2,000 times"):
        composite(daily, 2**62)
    with pytest.raises(ValueError, match="0 or more"):
        composite(daily, -1)


@settings(max_examples=40)
@given(stacks(60), st.sampled_from([AC, SHARED, DC]), st.integers(0, 2))
def test_it_is_the_power_that_flows_and_the_energy_is_its_integral(stack, supply, connector):
    watched, left_alone = (
        stage(*stack, supply=supply, evses=(1, 2), charging=(1, 2)) for _ in range(2)
    )
    periods, energy_wh = composite(watched, 1800, "W", connector), 0
    for at_s in range(30, 1800, 60):
        limit = [limit for start_s, limit in periods if start_s <= at_s][-1]
        assert shown(watched, POWER, at_s, connector) == pytest.approx(limit + 0.05, abs=0.0501)
        energy_wh += limit / 60
        for each in (0, 1, 2):
            if rule := limit_by_the_book(stack, each, T0 + at_s, T0):
                drawn = shown(watched, CURRENT if rule[1] == "A" else POWER, at_s, each)
                assert drawn <= rule[0] + 1e-6
    for power in (watched, left_alone):
        power.advance(T0 + 1800)
        counted_wh = sum(wh for n, wh in power.registers_wh.items() if connector in (0, n))
        assert counted_wh == pytest.approx(energy_wh, abs=0.051)


NUMBERS = st.sampled_from([0, 1, -1, 2**31, 2**53 + 1, 2**62, 10**400])
TIMES = st.sampled_from(
    [None, 0.001, "0001-01-01T00:00:00.123+23:59", "9999-12-31T23:59:59.999-23:59"]
)


@settings(max_examples=60)
@given(st.data())
def test_no_extreme_that_fits_the_schema_breaks_it(data):
    extreme = profile(
        [(0, data.draw(NUMBERS | st.just(1e308))), (data.draw(NUMBERS) + 2, 6)],
        data.draw(st.sampled_from([MAX, DEFAULT])),
        **data.draw(st.sampled_from([{}, {"kind": "Relative"}, DAILY])),
        duration=data.draw(st.none() | NUMBERS),
        minChargingRate=data.draw(st.none() | NUMBERS),
        startSchedule=data.draw(TIMES),
        validFrom=data.draw(TIMES),
        validTo=data.draw(TIMES),
        chargingProfileId=data.draw(NUMBERS),
    )
    schemas.check("1.6", "SetChargingProfile", {"connectorId": 0, "csChargingProfiles": extreme})
    try:
        power = stage((0, extreme))
    except ValueError:
        return  # Rejected.
    periods = [(0, 0)]
    with suppress(ValueError):
        periods = composite(power, data.draw(NUMBERS))
    assert all(0 <= limit <= 32 for _, limit in periods)
    assert 0 <= power.register_wh(1, T0 + 2 * DAY) <= 48 * 22_080
