"""The load profile and the event log."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from nodes.messages import ClockConfig
from nodes.meter import defaults
from protocols.dlms import axdr
from protocols.dlms.axdr import NULL, Data, Tag
from protocols.dlms.device import SecurityEventKind
from protocols.dlms.errors import Refusal
from protocols.dlms.xdlms import Selection
from tests.nodes.meter.rig import (
    DAY,
    START,
    cells,
    energies,
    events,
    find,
    hexed,
    new_model,
    octets_of,
    rows,
    structure,
    time_of,
    value,
)


def column(instance, attribute=2, element=0, class_id=None):
    return structure(
        Data(Tag.LONG_UNSIGNED, class_id or instance.interface.class_id),
        Data(Tag.OCTET_STRING, bytes(instance.logical_name)),
        Data(Tag.INTEGER, attribute),
        Data(Tag.LONG_UNSIGNED, element),
    )


def array(*elements):
    return Data(Tag.ARRAY, elements)


def count(number):
    return Data(Tag.DOUBLE_LONG_UNSIGNED, number)


TIME, IMPORT = column(defaults.CLOCK), column(defaults.ENERGY)


def by_range(low, high, *columns, on=TIME):
    return Selection(1, structure(on, low, high, array(*columns)))


def by_entry(first, last, first_column=1, last_column=0):
    columns = (Data(Tag.LONG_UNSIGNED, each) for each in (first_column, last_column))
    return Selection(2, structure(count(first), count(last), *columns))


def marked(profile):
    return [(f"{row.time:%H:%M}", row.status) for row in profile]


def test_a_new_meter_has_two_days_of_rows_that_agree_with_its_registers(host):
    model, twin = new_model(consumption="solar"), new_model(consumption="solar")
    first = datetime(2030, 6, 10, 10, 15, tzinfo=UTC)
    assert [row.time for row in rows(model)] == [
        first + timedelta(minutes=15 * n) for n in range(192)
    ]
    host.wait(460)
    expected = []
    for _ in range(100):
        expected.append((host.now, 0, *energies(twin)))
        host.wait(900)
    assert rows(model)[192:-1] == expected
    assert model.load_profile.get(7) == count(293)


def test_96_rows_of_five_columns_take_3170_bytes(host):
    profile = new_model().load_profile
    others = defaults.ENERGY_EXPORT, defaults.REACTIVE_ENERGY
    status = column(defaults.PROFILE_STATUS)
    assert profile.get(3) == array(TIME, status, IMPORT, *map(column, others))
    assert len(axdr.encode(profile.select(2, by_entry(1, 96)))) == 2 + 96 * (2 + 14 + 2 + 3 * 5)


def test_rows_fall_on_the_boundaries_of_a_clock_that_is_off_and_drifts(host):
    model = new_model(capture_period_s=600, clock=ClockConfig(offset_s=123.4, drift_ppm=5000))
    host.wait(DAY)
    assert {row.time.timestamp() % 600 for row in rows(model)} == {0}
    assert {(b.time - a.time).seconds for a, b in pairwise(rows(model))} == {600}
    assert rows(model)[-1].time == datetime(2030, 6, 13, 10, 10, tzinfo=UTC)


def test_the_hour_that_daylight_saving_repeats_has_rows_twice(host):
    host.now = datetime(2030, 10, 27, 2, 5, tzinfo=UTC)
    clock = ClockConfig(utc_offset_min=60, daylight_saving="eu")
    profile = rows(new_model(capture_period_s=1800, clock=clock))[-5:]
    assert marked(profile) == [("02:00", 8), ("02:30", 8), ("02:00", 0), ("02:30", 0), ("03:00", 0)]
    assert {b.time - a.time for a, b in pairwise(profile)} == {timedelta(minutes=30)}


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ("10:14:58", "10:15:02", [("10:15", 0x20), ("10:30", 0), ("10:45", 0)]),
        ("10:15:02", "10:14:58", [("10:15", 0), ("10:30", 0x20)]),
        ("10:15:02", "10:15:00", [("10:15", 0), ("10:30", 0x20), ("10:45", 0)]),
        ("10:14:58", "12:07:00", [("12:15", 0x20), ("12:30", 0)]),
        ("10:14:58", "12:00:00", [("12:00", 0x20), ("12:15", 0), ("12:30", 0)]),
        ("10:14:58", "08:07:00", [("08:15", 0x20), ("08:30", 0)]),
    ],
)
def test_a_small_step_loses_and_repeats_no_row_and_any_step_is_marked(
    host, before, after, expected
):
    model = new_model()
    history = rows(model)
    host.now = datetime.fromisoformat(f"2030-06-12T{before}Z")
    model.clock.set(2, octets_of(datetime.fromisoformat(f"2030-06-12T{after}Z")))
    host.wait(1800)
    assert rows(model)[:192] == history
    assert marked(rows(model)[192:]) == expected


def test_rows_that_nobody_has_read_yet_keep_the_zone_and_time_that_they_had(host):
    model, twin = new_model(), new_model()
    model.clock.set(3, Data(Tag.LONG, -120))
    model.clock.set(2, octets_of(START + timedelta(days=400)))
    assert model.load_profile.get(2) == twin.load_profile.get(2)


@pytest.mark.parametrize(
    ("low", "high"),
    [
        ("07EE 06 0C 03 0A 00 00 00 FF88 00", "07EE 06 0C 03 0B 00 00 00 FF88 00"),
        ("07EE 06 0C 03 08 00 00 00 0000 00", "07EE 06 0C 03 09 00 00 00 0000 00"),
        ("07EE 06 0C 03 0A 00 00 00 8000 00", "07EE 06 0C 03 0B 00 00 00 8000 00"),
        ("07EE 06 0C FF 0A 00 00 FF 8000 FF", "07EE 06 0C FF 0B 00 00 FF 8000 FF"),
        ("07EE 06 0C FF 0A 00 FF FF FF88 FF", "07EE 06 0C FF 0B 00 FF 00 FF88 FF"),
        ("07EE 06 0C 07 09 2D 00 01 8000 80", "07EE 06 0C 00 09 0E 3B 63 0000 00"),
        ("07EE 06 0C 03 06 00 00 00 0078 00", "07EE 06 0C 03 07 00 00 00 0078 00"),
    ],
    ids=[
        "UTC+2",
        "UTC",
        "no deviation",
        "nor weekday, hundredths or status",
        "no seconds",
        "wrong weekdays, and one of each",
        "a deviation of +120 is UTC-2",
    ],
)
@pytest.mark.parametrize("tag", [Tag.OCTET_STRING, Tag.DATE_TIME], ids=str)
def test_every_spelling_of_a_range_selects_the_same_rows(host, low, high, tag):
    profile = new_model(capture_period_s=900, clock=ClockConfig(utc_offset_min=120)).load_profile
    bounds = (Data(tag, bytes.fromhex(each)) for each in (low, high))
    times = [f"{time_of(row[0]):%d %H:%M}" for row in cells(profile.select(2, by_range(*bounds)))]
    assert times == ["12 10:00", "12 10:15", "12 10:30", "12 10:45", "12 11:00"]


def test_a_date_alone_covers_its_day_and_an_unspecified_end_is_open(host):
    profile = new_model().load_profile
    day, never = hexed("07EE 06 0B FF FFFFFFFF 8000 FF"), hexed("FFFFFFFFFFFFFFFFFF 8000 FF")
    ranges = (day, day), (day, never), (never, never), (octets_of(START), day)
    assert [len(profile.select(2, by_range(*each)).value) for each in ranges] == [96, 137, 192, 0]


def test_a_range_of_another_column_gives_the_columns_asked_for_in_their_order(host):
    model = new_model()
    wanted = rows(model)[10:21]
    low, high = count(wanted[0].imported), Data(Tag.LONG64, wanted[-1].imported)
    found = cells(model.load_profile.select(2, by_range(low, high, IMPORT, TIME, on=IMPORT)))
    assert [(a, time_of(b)) for a, b in found] == [(row.imported, row.time) for row in wanted]


@pytest.mark.parametrize(
    ("entries", "picked", "columns"),
    [
        ((1, 0, 1, 0), slice(None), slice(None)),
        ((3, 5, 2, 3), slice(2, 5), slice(1, 3)),
        ((190, 999, 5, 9), slice(189, 192), slice(4, 5)),
        ((0, 1, 0, 1), slice(1), slice(1)),
        ((193, 0, 1, 0), slice(0), slice(None)),
    ],
)
def test_entries_and_columns_count_from_1_and_include_both_ends(host, entries, picked, columns):
    profile = new_model().load_profile
    expected = [row[columns] for row in cells(profile.get(2))[picked]]
    assert cells(profile.select(2, by_entry(*entries))) == expected


@pytest.mark.parametrize(
    ("selection", "reason"),
    [
        (Selection(3, NULL), "scope-of-access-violated"),
        (Selection(1, NULL), "type-unmatched"),
        (by_entry(1, 0, 6, 0), "scope-of-access-violated"),
        (by_range(count(0), count(1)), "type-unmatched"),
        (by_range(octets_of(START), octets_of(START), on=IMPORT), "type-unmatched"),
        (by_range(hexed("07EE 02 1E FF 00000000 8000 FF"), octets_of(START)), "type-unmatched"),
        (by_range(hexed("FFFF 06 0C FF 00000000 8000 FF"), octets_of(START)), "type-unmatched"),
        (by_range(count(0), count(1), on=column(defaults.VOLTAGE)), "object-undefined"),
        (by_range(count(0), count(1), column(defaults.VOLTAGE), on=IMPORT), "object-undefined"),
        (by_range(count(0), count(1), TIME, TIME, on=IMPORT), "scope-of-access-violated"),
    ],
)
def test_a_selection_that_makes_no_sense_is_refused_rather_than_empty(host, selection, reason):
    with pytest.raises(Refusal, match=reason):
        new_model(capture_period_s=DAY).load_profile.select(2, selection)


def test_reset_empties_the_buffer_and_capture_adds_a_row_at_once(host):
    model = new_model()
    model.load_profile.invoke(1, None)
    model.load_profile.invoke(2, None)
    assert (rows(model), events(model)) == ([(START, 0, *energies(model))], [2, 254])
    host.wait(900)
    assert marked(rows(model)) == [("10:07", 0), ("10:15", 0)]


def test_another_period_or_size_keeps_the_rows_that_fit(host):
    model = new_model()
    model.load_profile.set(4, count(60))
    model.load_profile.set(8, count(4))
    host.wait(120)
    model.load_profile.set(4, count(0))
    host.wait(DAY)
    assert [time for time, _ in marked(rows(model))] == ["09:45", "10:00", "10:08", "10:09"]
    for entries in (0, 10_001):
        with pytest.raises(Refusal, match="other-reason"):
            model.load_profile.set(8, count(entries))


def test_new_columns_start_afresh_and_show_each_value_as_it_was_at_the_time(host):
    model, twin = new_model(), new_model()
    note = defaults.DEVICE_IDS[1]
    captured = defaults.VOLTAGE, defaults.MAXIMUM_DEMAND, defaults.RELAY, note
    model.load_profile.set(3, array(*map(column, captured), column(defaults.ENERGY, 3, 2)))
    expected = []
    for meter in (model, twin):
        find(meter, defaults.MAXIMUM_DEMAND).invoke(1, None)
    host.wait(460)
    for step in range(12):
        expected.append((*(value(twin, each) for each in captured), 30))
        for meter in (model, twin):
            if step == 6:
                value(meter, defaults.MAXIMUM_DEMAND)
                find(meter, note).set(2, hexed("AB"))
            if step == 9:
                meter.relay.remote_disconnect()
        host.wait(900)
    assert cells(model.load_profile.get(2))[:-1] == expected


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ((), "other-reason"),
        ((TIME, TIME), "other-reason"),
        ((column(defaults.ENERGY, class_id=1),), "object-class-inconsistent"),
        ((column(defaults.ENERGY, 4),), "object-undefined"),
        ((column(defaults.ENERGY, 2, 1),), "scope-of-access-violated"),
        ((column(defaults.LOAD_PROFILE),), "scope-of-access-violated"),
        ((column(defaults.INVOCATION_COUNTER),), "scope-of-access-violated"),
        ((column(defaults.ASSOCIATIONS[0], 7),), "read-write-denied"),
    ],
)
def test_columns_that_cannot_be_captured_are_refused_and_the_rows_stay(host, columns, reason):
    model = new_model(capture_period_s=DAY)
    with pytest.raises(Refusal, match=reason):
        model.load_profile.set(3, array(*columns))
    assert len(rows(model)) == 2


def test_large_values_cannot_swell_the_buffer(host):
    model, payload = new_model(capture_period_s=1), defaults.DEVICE_IDS[9]
    model.load_profile.set(3, array(column(payload)))
    host.wait(DAY)
    assert model.load_profile.get(7) == count(2**20 // (2 + 4 + 20_480))
    find(model, payload).set(2, Data(Tag.OCTET_STRING, bytes(60_000)))
    host.wait(1)
    assert model.load_profile.get(2).value[-1] == structure(NULL)


def test_the_event_log_has_the_time_before_and_after_an_adjustment(host):
    model = new_model()
    host.wait(5)
    model.clock.shift_time(60)
    logged = [((time_of(at) - START).seconds, code) for at, code in cells(model.event_log.get(2))]
    assert logged == [(0, 2), (5, 4), (65, 5)]
    assert value(model, defaults.EVENT_CODE) == 5


def test_the_event_log_takes_security_events_up_to_its_size_and_notes_its_own_reset(host):
    model = new_model()
    for kind in SecurityEventKind:
        model.device.report(kind, 1)
    assert sorted(events(model)) == [2, 46, 48, 49, 50]
    for _ in range(500):
        model.device.report(SecurityEventKind.REPLAY, 1)
    assert events(model) == [50] * 500
    model.event_log.invoke(1, None)
    assert events(model) == [255]


@pytest.mark.parametrize("offset_min", [-210, 0, 345])
def test_the_usual_columns_hold_what_they_do_beside_another(host, offset_min):
    host.now = datetime(2030, 10, 27, 12, 0, 7, 340_000, UTC)  # Daylight saving has just ended.
    clock = ClockConfig(utc_offset_min=offset_min, daylight_saving="eu", drift_ppm=300)
    model = new_model(consumption="solar", clock=clock)
    usual = model.load_profile.capture_objects
    wider = model.add_profile("1.0.99.2.0.255", [*usual, "1.0.32.7.0.255"], 900)
    model.clock.shift_time(100)
    host.wait(1000)
    model.metering.catch_up()
    host.wait(-5)  # The clock is doubtful from here on.
    for profile in (model.load_profile, wider):
        profile.capture()
    assert len(wider.buffer) == 194
    assert [row.value for row in model.load_profile.buffer] == [x.value[:5] for x in wider.buffer]
