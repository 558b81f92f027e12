"""The premises behind the meter."""

from datetime import UTC, datetime
from itertools import pairwise
from statistics import correlation, mean

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nodes.metering.load import Load

KINDS = ("residential", "industrial", "solar")
HOUR, DAY = 3600, 86_400
MONDAY = datetime(2030, 1, 7, tzinfo=UTC).timestamp()

loads = st.builds(Load, st.sampled_from(KINDS), st.text(max_size=3), st.integers(-720, 840))
instants = st.floats(0, 4e9)


def kwh(load, start, end, channel="imported"):
    return (getattr(load.energy(end), channel) - getattr(load.energy(start), channel)) / 1e6


def in_hours(load, days, first_hour, last_hour, channel="imported"):
    starts = (MONDAY + day * DAY for day in days)
    return sum(kwh(load, at + first_hour * HOUR, at + last_hour * HOUR, channel) for at in starts)


@given(loads, instants, st.floats(0, 1e-3) | st.floats(0, 2000) | st.floats(0, 1e8))
def test_no_total_ever_falls(load, start, span):
    assert min(load.energy(start + span).minus(load.energy(start))) >= 0


@pytest.mark.parametrize("kind", KINDS)
def test_no_total_falls_from_one_day_to_the_next_in_a_year(kind):
    load = Load(kind, "1")
    totals = [load.energy(MONDAY + day * DAY) for day in range(366)]
    assert all(b.imported > a.imported and b.exported >= a.exported for a, b in pairwise(totals))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("hour", [11, 23])
def test_energy_is_the_integral_of_power(kind, hour):
    load, start, steps = Load(kind, "2"), MONDAY + 150 * DAY + hour * HOUR + 400, 2500
    flows = [load.flow(start + 2 * step + 1, True) for step in range(steps)]
    integrals = [sum(flow[channel] for flow in flows) * 2 / 3.6 for channel in range(3)]
    used = load.energy(start + 2 * steps).minus(load.energy(start))
    assert used == pytest.approx(integrals, rel=1e-5, abs=3)


@given(loads, instants)
def test_the_terminals_show_what_a_low_voltage_supply_could(load, instant):
    flow = load.flow(instant, True)
    assert 207 < flow.volts < 253  # EN 50160
    assert 49.5 < flow.hertz < 50.5
    assert flow.amperes < 150
    assert min(flow.import_w, flow.export_w) == 0 < flow.reactive_var


@pytest.mark.parametrize(
    ("kind", "least", "most"),
    [("residential", 2000, 5500), ("industrial", 28_000, 65_000), ("solar", 1400, 3500)],
)
def test_each_meter_draws_its_own_plausible_amount_in_a_year(kind, least, most):
    years = [kwh(Load(kind, str(seed)), MONDAY, MONDAY + 365 * DAY) for seed in range(20)]
    assert len(set(years)) == 20
    assert least < min(years) <= max(years) < most


def test_a_home_peaks_in_the_evening_and_in_winter():
    home = Load("residential", "3")
    assert in_hours(home, range(14), 17, 21) > 2.5 * in_hours(home, range(14), 1, 5)
    assert in_hours(home, range(14), 0, 24) > 1.3 * in_hours(home, range(182, 196), 0, 24)
    assert in_hours(home, range(14), 0, 24, "exported") == 0


def test_a_workshop_works_by_day_from_monday_to_friday():
    works = Load("industrial", "3")
    days = [in_hours(works, [day], 0, 24) for day in range(7)]
    assert min(days[:5]) > 1.5 * max(days[5:])
    assert in_hours(works, range(5), 8, 12) > 3 * in_hours(works, range(5), 0, 4)


def test_panels_export_by_local_day_only_and_most_in_summer():
    roof, days = Load("solar", "3", utc_offset_min=600), range(0, 365, 5)
    assert in_hours(roof, days, 20 - 10, 28 - 10, "exported") == 0
    assert all(in_hours(roof, [day], 10 - 10, 14 - 10, "exported") > 0 for day in days)
    summer, winter = (in_hours(roof, range(d, d + 14), 0, 24, "exported") for d in (160, 340))
    assert summer > 4 * winter


def test_voltage_sags_in_the_evening_and_wanders_differently_at_each_meter():
    def volts(seed, hour):
        load = Load("residential", seed)
        return [load.flow(MONDAY + day * DAY + hour * HOUR, False).volts for day in range(60)]

    assert mean(volts("1", 5)) - mean(volts("1", 17)) > 2
    assert abs(correlation(volts("1", 12), volts("2", 12))) < 0.5
