"""Local time, against the tz database."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from nodes.metering.zone import LAST, SECOND_LAST, Switch, Zone
from tests.nodes.meter.rig import needs_tzdata

# Years that are past, so that no change of law can move them.
YEARS = range(2024, 2026)
ZONES = {
    "Europe/London": Zone.under("eu", 0),
    "Europe/Helsinki": Zone.under("eu", 120),
    "Atlantic/Azores": Zone.under("eu", -60),
    "America/Nuuk": Zone.under("eu", -120),
    "America/New_York": Zone.under("us", -300),
    "America/St_Johns": Zone.under("us", -210),
    "Asia/Kathmandu": Zone.under("none", 345),
    "Australia/Sydney": Zone(600, True, 60, Switch(10, 1, 7, 7200), Switch(4, 1, 7, 10_800)),
    "Australia/Lord_Howe": Zone(630, True, 30, Switch(10, 1, 7, 7200), Switch(4, 1, 7, 7200)),
    "Pacific/Auckland": Zone(720, True, 60, Switch(9, LAST, 7, 7200), Switch(4, 1, 7, 10_800)),
}


def offset(name, utc_s):
    return datetime.fromtimestamp(utc_s, ZoneInfo(name)).utcoffset()


def instants(name):
    """Each midnight, and each side of every half hour of a day on which the offset changes."""
    first, last = (int(datetime(y, 1, 1, tzinfo=UTC).timestamp()) for y in (YEARS[0], YEARS.stop))
    for day in range(first, last, 86_400):
        yield day
        if offset(name, day) != offset(name, day + 86_400):
            yield from (at + side for at in range(day, day + 86_401, 1800) for side in (-1, 0))


@needs_tzdata
@pytest.mark.parametrize("name", ZONES)
def test_local_time_is_that_of_the_tz_database_and_leads_back_to_utc(name):
    zone = ZONES[name]
    for utc_s in instants(name):
        expected = datetime.fromtimestamp(utc_s, ZoneInfo(name))
        assert zone.local(utc_s).isoformat() == expected.isoformat()
        assert zone.to_utc_s(expected.replace(tzinfo=None), bool(expected.dst())) == utc_s


@needs_tzdata
@pytest.mark.parametrize("name", ["Europe/Helsinki", "Australia/Lord_Howe", "Asia/Kathmandu"])
@pytest.mark.parametrize("period_s", [3600, 86_400])
def test_boundaries_are_those_of_local_time(name, period_s):
    first = int(datetime(2024, 3, 25, tzinfo=UTC).timestamp())
    last = first + 220 * 86_400
    quarters = range(last, first, -900)
    expected = [at for at in quarters if not (at + offset(name, at).total_seconds()) % period_s]
    assert list(ZONES[name].boundaries(period_s, first, last)) == expected


@pytest.mark.parametrize(
    ("month", "day", "weekday", "expected"),
    [
        (2, LAST, None, "2024-02-29"),
        (2, SECOND_LAST, None, "2024-02-28"),
        (3, LAST, 7, "2024-03-31"),
        (3, SECOND_LAST, 7, "2024-03-24"),
        (3, LAST, 1, "2024-03-25"),
        (3, 22, 5, "2024-03-22"),
        (3, 23, 5, "2024-03-29"),
        (3, 21, None, "2024-03-21"),
    ],
)
def test_a_switch_falls_on_the_day_that_the_calendar_gives(month, day, weekday, expected):
    local_s = Switch(month, day, weekday, 0).local_s(2024)
    assert datetime(1970, 1, 1) + timedelta(seconds=local_s) == datetime.fromisoformat(expected)
