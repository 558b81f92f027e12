"""How charging profiles are checked, kept and stacked."""

import json
import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols.ocpp.smart_charging import ChargingProfiles
from tests.protocols.ocpp.profiles import (
    CAPACITY,
    DAY,
    DEFAULT,
    HOUR,
    MAX,
    T0,
    TX,
    installed,
    limit_by_the_book,
    profile,
    stacks,
)


def rates(profiles, *offsets_s, connector=1, since_s=0):
    limits = (profiles.ruling(connector, T0 + s, T0 + since_s).limit for s in offsets_s)
    return [limit and limit.rate for limit in limits]


def test_a_daily_profile_limits_from_eight_to_twenty_as_in_the_standards_example():
    periods = [(0, 11_000), (8 * HOUR, 6000), (20 * HOUR, 11_000)]
    daily = {"kind": "Recurring", "recurrencyKind": "Daily", "duration": DAY}
    profiles = installed(
        (0, profile(periods, unit="W", startSchedule="2013-01-01T00:00:00Z", **daily))
    )
    hours = (0, 7.99, 8, 19.99, 20, 24, 32)
    expected = [11_000, 11_000, 6000, 6000, 11_000, 11_000, 6000]
    assert rates(profiles, *(h * HOUR for h in hours)) == expected


def test_a_weekly_profile_is_silent_before_its_start_and_between_its_rounds():
    weekly = profile(6, kind="Recurring", recurrencyKind="Weekly", startSchedule=DAY, duration=HOUR)
    offsets_s = (-6 * DAY, DAY, DAY + HOUR, 2 * DAY, 8 * DAY)
    assert rates(installed((1, weekly)), *offsets_s) == [None, 6, None, None, 6]


def test_a_higher_level_rules_only_while_it_is_valid_and_has_not_run_out():
    profiles = installed(
        (1, profile(10, level=1)),
        (1, profile(30, level=3, startSchedule=20, duration=10)),
        (1, profile(20, level=2, validFrom=10, validTo=40)),
    )
    assert rates(profiles, 9, 10, 20, 30, 40) == [10, 20, 30, 20, 10]


def test_a_tx_profile_beats_a_connectors_default_which_beats_the_stations_whatever_the_levels():
    profiles = installed(
        (0, profile(8, level=8)),
        (1, profile(12, level=4, duration=20)),
        (1, profile(16, TX, duration=10)),
        (0, profile(5, MAX)),
    )
    assert rates(profiles, 0, 10, 20) == [16, 12, 8]
    assert rates(profiles, 0, connector=2) == [8]
    assert rates(profiles, 0, connector=0) == [5]


@pytest.mark.parametrize("keys", [{"kind": "Relative", "startSchedule": -DAY}, {}])
def test_a_relative_or_undated_schedule_counts_from_the_start_of_charging(keys):
    profiles = installed((1, profile([(0, 6), (60, 16)], **keys)))
    assert rates(profiles, 559, 560, since_s=500) == [6, 16]


def test_a_relative_maximum_counts_from_its_arrival_even_after_a_restart():
    profiles = installed((0, profile([(0, 6), (60, 16)], MAX, kind="Relative")))
    restarted = ChargingProfiles(json.loads(json.dumps(profiles.stored())))
    assert rates(restarted, 59, 60, connector=0, since_s=50) == [6, 16]


def test_a_relative_maximum_rules_from_the_very_instant_of_its_arrival():
    for now in (T0 + n / 7000 for n in range(50)):
        profiles = ChargingProfiles()
        profiles.install(0, profile(6, MAX, chargingProfileId=1), now)
        assert profiles.ruling(0, now, now).limit.rate == 6


def test_tx_profiles_are_not_stored():
    profiles = installed((1, profile(6, TX)), (1, profile(9)))
    assert rates(ChargingProfiles(profiles.stored()), 0) == [9]


def test_a_profile_replaces_the_one_with_its_id_and_the_one_in_its_place():
    profiles = installed(
        (1, profile(6, level=5, chargingProfileId=1)),
        (1, profile(7, chargingProfileId=2)),
        (2, profile(8, chargingProfileId=3)),
        (1, profile(9, chargingProfileId=1)),
    )
    assert sorted((n, p["chargingProfileId"]) for n, p in profiles.stored()) == [(1, 1), (2, 3)]


@pytest.mark.parametrize(
    ("asked", "left"),
    [
        ({}, []),
        ({"id": 101, "connectorId": 2}, [100, 102]),
        ({"id": 7}, [100, 101, 102]),
        ({"connectorId": 0}, [102]),
        ({"chargingProfilePurpose": DEFAULT}, [100]),
        ({"chargingProfilePurpose": DEFAULT, "stackLevel": 0}, [100, 102]),
        ({"connectorId": 1, "stackLevel": 0}, [100, 101, 102]),
    ],
)
def test_clearing_goes_by_the_id_or_else_by_all_that_is_given(asked, left):
    profiles = installed((0, profile(6, MAX)), (0, profile(6)), (1, profile(6, level=1)))
    assert profiles.clear(asked) == (len(left) < 3)
    assert sorted(p["chargingProfileId"] for _, p in profiles.stored()) == left


@pytest.mark.parametrize(
    ("connector", "bad", "reason"),
    [
        (1, profile(6, MAX), "connector 0 alone"),
        (0, profile(6, TX), "not for connector 0"),
        (1, profile(6, level=9), "from 0 to 8"),
        (1, profile(6, level=-1), "from 0 to 8"),
        (1, profile([]), "begin at 0"),
        (1, profile([(5, 6)]), "begin at 0"),
        (1, profile([(0, 6), (9, 6), (9, 7)]), "rise"),
        (1, profile([(n, 6) for n in range(9)]), "8 periods"),
        (1, profile(-0.1), "limit must be 0 or more"),
        (1, profile(math.nan), "limit must be 0 or more"),
        (1, profile(6, duration=-1), "duration must be"),
        (1, profile(6, minChargingRate=-1), "minChargingRate must be"),
        (1, profile([(0, 6, 4)]), "numberPhases"),
        (1, profile(6, kind="Recurring"), "recurrencyKind"),
        (1, profile(6, validFrom=1, validTo=0), "before validFrom"),
    ],
)
def test_a_profile_that_makes_no_sense_is_rejected_with_the_reason(connector, bad, reason):
    with pytest.raises(ValueError, match=reason):
        installed((connector, bad))


def test_a_full_station_takes_only_a_replacement_and_only_in_its_units():
    profiles = installed((1, profile(6)))
    small = replace(CAPACITY, max_profiles=1, units=frozenset("A"))
    profiles.check(1, profile(7, chargingProfileId=2), small)
    with pytest.raises(ValueError, match="room for 1"):
        profiles.check(1, profile(7, level=1, chargingProfileId=2), small)
    with pytest.raises(ValueError, match="in W is not allowed"):
        profiles.check(1, profile(7, unit="W", chargingProfileId=2), small)


@settings(max_examples=60)
@given(stacks(6 * HOUR), st.integers(0, 8), st.integers(0, 2))
def test_a_ruling_is_the_standards_limit_for_as_long_as_it_says(stack, since, connector):
    profiles, since = installed(*stack), T0 + since * 6 * HOUR
    now = since
    while now < T0 + 16 * DAY:
        ruling = profiles.ruling(connector, now, since)
        assert ruling.until > now
        ours = ruling.limit and (ruling.limit.rate, ruling.limit.unit)
        while now < min(ruling.until, T0 + 16 * DAY):
            assert ours == limit_by_the_book(stack, connector, now, since)
            now += 6 * HOUR
