"""The Clock object."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from nodes.messages import ClockConfig
from nodes.meter import defaults
from nodes.meter.objects import Clock
from nodes.metering.errors import BadInput
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.errors import Refusal
from tests.nodes.meter.rig import (
    DAY,
    START,
    events,
    hexed,
    needs_tzdata,
    new_model,
    now_of,
    octets_of,
    structure,
)

HELSINKI = ClockConfig(utc_offset_min=120, daylight_saving="eu")
ANY_TIME = hexed("FFFF FF FF FF FF FF FF FF 8000 FF")


def at(text):
    return datetime.fromisoformat(text)


def test_the_settings_show_as_the_standard_writes_them(host):
    clock = new_model(clock=HELSINKI).clock
    assert [clock.get(index) for index in range(2, 10)] == [
        hexed("07EE 06 0C 03 0D 07 14 00 FF4C 80"),
        Data(Tag.LONG, -120),
        Data(Tag.UNSIGNED, 0x80),
        hexed("FFFF 03 FE 07 03 00 00 00 8000 FF"),
        hexed("FFFF 0A FE 07 04 00 00 00 8000 FF"),
        Data(Tag.INTEGER, 60),
        Data(Tag.BOOLEAN, True),
        Data(Tag.ENUM, 1),
    ]


def test_a_clock_starts_at_its_offset_and_drifts_on_after_it_is_set(host):
    model = new_model(clock=ClockConfig(offset_s=-30, drift_ppm=100))
    assert now_of(model) - host.now == timedelta(seconds=-30)
    host.wait(100_000)
    assert now_of(model) - host.now == timedelta(seconds=-20)
    model.clock.set(2, octets_of(host.now))
    host.wait(50_000)
    assert now_of(model) - host.now == timedelta(seconds=5)


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("07EF 01 1F 05 0E 1E 05 32 0000 00", "2031-01-31T16:30:05.500+02:00"),
        ("07EF 01 1F FF 0E 1E 05 FF FF88 FF", "2031-01-31T14:30:05+02:00"),
        ("07EF 01 1F FF 0E 1E FF FF 8000 FF", "2031-01-31T14:30:00+02:00"),
        ("07EF 07 1F FF 0E 1E 00 00 8000 00", "2031-07-31T14:30:00+03:00"),
        ("07EF 01 1F FF FF FF FF FF 8000 FF", "2031-01-31T13:07:20+02:00"),
        ("FFFF FF FF FF 17 2D 00 00 8000 FF", "2030-06-12T23:45:00+03:00"),
        ("07EE 0A 1B FF 03 1E 00 00 8000 80", "2030-10-27T03:30:00+03:00"),
        ("07EE 0A 1B FF 03 1E 00 00 8000 00", "2030-10-27T03:30:00+02:00"),
        ("07EE 03 1F FF 03 1E 00 00 8000 80", "2030-03-31T04:30:00+03:00"),
        ("07EF 01 1F FF 0E 1E 00 00 0078 00", "2031-01-31T18:30:00+02:00"),
    ],
    ids=[
        "UTC",
        "UTC+2",
        "local in winter",
        "local in summer",
        "the date alone",
        "the time alone",
        "the first of a doubled hour",
        "the second of a doubled hour",
        "a skipped hour",
        "a deviation of +120 is UTC-2",
    ],
)
def test_setting_the_time(host, written, shown):
    model = new_model(clock=HELSINKI)
    model.clock.set(2, hexed(written))
    assert now_of(model).isoformat() == at(shown).isoformat()
    assert events(model) == [2, 4, 5]


def test_another_time_zone_moves_local_time_and_leaves_utc(host):
    model = new_model()
    model.clock.set(3, Data(Tag.LONG, 300))
    assert now_of(model).isoformat() == "2030-06-12T05:07:20-05:00"


@needs_tzdata
def test_rules_written_for_the_southern_hemisphere_follow_the_tz_database(host):
    host.now = datetime(2024, 1, 6, 15, 59, 59, tzinfo=UTC)
    model = new_model(capture_period_s=DAY)
    begin = hexed("FFFF 0A 01 07 02 00 00 00 8000 FF")
    end = hexed("FFFF 04 01 07 03 00 FF FF 0000 00")
    settings = Data(Tag.LONG, -600), begin, end, Data(Tag.INTEGER, 60), Data(Tag.BOOLEAN, True)
    for index, data in zip((3, 5, 6, 7, 8), settings, strict=True):
        model.clock.set(index, data)
        assert model.clock.get(index) == data
    for step in [1, 7 * DAY - 1] * 52:
        host.wait(step)
        expected = host.now.astimezone(ZoneInfo("Australia/Sydney"))
        assert now_of(model).isoformat() == expected.isoformat()
        assert model.clock.status == (0x80 if expected.dst() else 0)


@pytest.mark.parametrize(
    ("begin", "first_day"),
    [
        ("FFFF 06 FE FF", "2030-06-30"),
        ("FFFF 06 FD FF", "2030-06-29"),
        ("FFFF 06 FD 07", "2030-06-23"),
        ("FFFF 06 16 05", "2030-06-28"),
        ("07EE 06 14 04", "2030-06-20"),
    ],
)
def test_daylight_saving_begins_on_the_day_that_its_wildcards_name(host, begin, first_day):
    model = new_model(clock=ClockConfig(daylight_saving="eu"))
    model.clock.set(5, hexed(f"{begin} 02 00 00 00 8000 FF"))
    host.now = at(f"{first_day}T01:59:59Z")
    assert model.clock.status == 0
    host.wait(1)
    assert (model.clock.status, now_of(model).hour) == (0x80, 3)


@pytest.mark.parametrize(
    ("index", "data"),
    [
        (3, Data(Tag.LONG, 841)),
        (3, Data(Tag.LONG, -0x8000)),
        (5, hexed("FFFF 0D 01 FF 02 00 00 00 8000 FF")),
        (5, hexed("FFFF 04 1F FF 02 00 00 00 8000 FF")),
        (5, hexed("FFFF 03 FE 08 02 00 00 00 8000 FF")),
        (5, hexed("07EE 06 14 05 02 00 00 00 8000 FF")),
        (6, hexed("FFFF 03 FE 07 FF 00 00 00 8000 FF")),
        (6, hexed("FFFF 03 FE 07 18 00 00 00 8000 FF")),
        (7, Data(Tag.INTEGER, 121)),
    ],
)
def test_a_setting_that_no_clock_could_have_is_refused(host, index, data):
    clock = new_model(clock=HELSINKI).clock
    before = clock.get(index), clock.get(2)
    with pytest.raises(Refusal):
        clock.set(index, data)
    assert (clock.get(index), clock.get(2)) == before


@pytest.mark.parametrize(
    ("method", "before", "after"),
    [
        (1, "10:07:29", "10:00:00"),
        (1, "10:07:31", "10:15:00"),
        (2, "10:29:59", "10:00:00"),
        (2, "10:30:01", "11:00:00"),
        (3, "10:07:29.99", "10:07:00"),
        (3, "10:07:30", "10:08:00"),
    ],
)
def test_adjusting_goes_to_the_nearest_boundary_of_local_time(host, method, before, after):
    host.now = at(f"2030-06-12T{before}+05:45")
    model = new_model(capture_period_s=3600, clock=ClockConfig(utc_offset_min=345))
    model.clock.invoke(method, Data(Tag.INTEGER, 0))
    assert now_of(model) == at(f"2030-06-12T{after}+05:45")


def test_a_shift_is_at_most_900_seconds(host):
    model = new_model()
    model.clock.invoke(6, Data(Tag.LONG, -900))
    for seconds in (901, -901):
        with pytest.raises(Refusal, match="other-reason"):
            model.clock.invoke(6, Data(Tag.LONG, seconds))
    assert now_of(model) == START - timedelta(seconds=900)


def test_a_preset_time_is_taken_only_within_its_validity_interval(host):
    model, preset = new_model(), at("2030-06-12T12:00:00Z")
    with pytest.raises(Refusal, match="other-reason"):
        model.clock.invoke(4, None)
    start, end = (START + timedelta(seconds=seconds) for seconds in (10, 20))
    model.clock.invoke(5, structure(*map(octets_of, (preset, start, end))))
    with pytest.raises(Refusal, match="other-reason"):
        model.clock.invoke(4, None)
    host.wait(20)
    model.clock.invoke(4, None)
    assert now_of(model) == preset
    with pytest.raises(Refusal, match="other-reason"):
        model.clock.invoke(4, None)
    model.clock.invoke(5, structure(octets_of(START), ANY_TIME, ANY_TIME))
    model.clock.invoke(4, None)
    assert now_of(model) == START


def test_the_time_is_doubtful_from_a_step_back_of_the_host_until_it_is_set(host):
    model = new_model()
    host.wait(-3600)
    assert (now_of(model), model.clock.status, events(model)) == (host.now, 0x02, [2, 6])
    model.clock.set(2, octets_of(START))
    assert model.clock.status == 0


def test_a_clock_works_without_a_meter_around_it(host):
    assert Clock(defaults.CLOCK).time.to_datetime() == START


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"clock": ClockConfig(offset_s=1e12)}, "only the years 1900 to 8999"),
        ({"clock": ClockConfig(offset_s=float("nan"))}, "offset is nan"),
        ({"clock": ClockConfig(drift_ppm=-1e6)}, "drift is -1000000"),
        ({"clock": ClockConfig(utc_offset_min=900)}, "beyond 14 hours"),
        ({"capture_period_s": 0}, "capture period is 0"),
    ],
)
def test_settings_that_cannot_be_honoured_stop_the_meter(settings, cause):
    with pytest.raises(BadInput, match=cause):
        new_model(**settings)
