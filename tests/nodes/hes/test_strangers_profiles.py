import asyncio
import struct
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nodes.hes import buffers, object_list, values
from nodes.messages import ReadProfile
from protocols.dlms.classes.profile_generic import CaptureObject
from protocols.dlms.obis import Obis
from tests.nodes.bench import new_hes, outcome_of, target
from tests.nodes.hes import stranger as s
from tests.nodes.hes.stranger import NULL, array, structure, time, u16, u32
from tests.protocols.dlms import strategies

NOON = datetime(2024, 7, 1, 12)
NOW = time(NOON + timedelta(minutes=50), -120)
ROWS = s.quarter_hours(NOON, 4, -120)
HEADINGS = "time", "energy (Wh)", "voltage (V)"
TABLE = (
    ("2024-07-01T12:00:00+02:00", "1000", "230.0"),
    ("2024-07-01T12:15:00+02:00", "1010", "230.1"),
    ("2024-07-01T12:30:00+02:00", "1020", "230.2"),
    ("2024-07-01T12:45:00+02:00", "1030", "230.3"),
)


def read(buffer, now=NOW, changes=(), conformance=s.EVERYTHING, **choice):
    attributes = s.load_profile(buffer, now) | dict(changes)
    with s.stranger(attributes, conformance=conformance) as meter:
        return asyncio.run(outcome_of(new_hes(), ReadProfile(**choice), target(meter, "none")))


def recording(buffer):
    def select(selection):
        select.seen.append(selection)
        return buffer

    select.seen = []
    return select


@pytest.mark.parametrize("conformance", [s.EVERYTHING, s.GET], ids=["lists", "no lists"])
def test_rows_are_scaled_by_the_meters_own_scalers(conformance):
    outcome = read(array(*ROWS), conformance=conformance)
    assert (outcome.value, outcome.table.headings, outcome.table.rows) == ("4", HEADINGS, TABLE)


@pytest.mark.parametrize("blank", [NULL, s.octets(b"")])
def test_a_time_that_is_left_out_is_one_period_later(blank):
    later = [structure(blank, u32(100 + n), u16(2300 + n)) for n in (1, 2, 3)]
    assert read(array(ROWS[0], *later)).table.rows == TABLE


def test_a_time_that_cannot_be_recovered_stays_empty():
    blank = structure(NULL, u32(1), u16(1))
    assert read(array(blank, blank)).table.rows == (("", "10", "0.1"),) * 2
    no_period = {(7, s.PROFILE, 4): u32(0)}
    assert read(array(ROWS[0], blank), changes=no_period).table.rows[1][0] == ""


def test_a_null_value_repeats_the_last_and_a_delta_adds_to_it():
    second = structure(NULL, b"\x1f\x05", NULL)  # A delta-unsigned of 5.
    assert read(array(ROWS[0], second)).table.rows[1] == (TABLE[1][0], "1050", "230.0")


def test_a_compact_array_reads_as_any_other():
    times = [time(NOON, -120)[1:], b"\x00", b"\x00", b"\x00"]
    content = b"".join(t + struct.pack(">IH", 100 + n, 2300 + n) for n, t in enumerate(times))
    buffer = bytes.fromhex("13 0203 09 06 12") + s.length(len(content)) + content
    assert read(buffer).table.rows == TABLE


def test_last_is_asked_in_the_meters_time_from_a_second_after_the_span_begins():
    buffer = recording(array(*ROWS[2:]))
    assert read(buffer, last_s=35 * 60).table.rows == TABLE[2:]
    start = time(NOON + timedelta(minutes=15, seconds=1), -120, weekday=1)
    end = time(NOON + timedelta(minutes=50), -120, weekday=1)
    assert buffer.seen == [b"\x01" + structure(s.column(8, s.CLOCK), start, end, array())]


@pytest.mark.parametrize("second", [0, 1, 899])
def test_a_day_is_96_rows_whenever_it_ends(second):
    rows = s.quarter_hours(NOON - timedelta(days=2), 193, 0)
    assert read(array(*rows), time(NOON + timedelta(seconds=second), 0), last_s=86400).value == "96"


def test_a_meter_without_deviations_is_asked_and_shown_in_its_local_time():
    buffer = recording(array(*s.quarter_hours(NOON, 4)))
    summer = {(8, s.CLOCK, 3): s.i16(-60), (8, s.CLOCK, 7): s.i8(60)}
    span = {"start": datetime(2024, 7, 1, 10, 15, tzinfo=UTC)}
    span["end"] = span["start"] + timedelta(minutes=15)
    outcome = read(buffer, time(NOON, status=0x80), summer, **span)
    assert [row[0] for row in outcome.table.rows] == ["2024-07-01T12:15:00", "2024-07-01T12:30:00"]
    assert time(NOON + timedelta(minutes=15), status=0x80, weekday=1) in buffer.seen[0]


def test_a_time_in_utc_is_not_guessed_for_a_meter_that_tells_no_zone():
    outcome = read(array(), time(NOON), start=datetime(2024, 7, 1, tzinfo=UTC))
    assert outcome.error == "the meter's clock does not tell its offset from UTC"


@pytest.mark.parametrize("conformance", [s.EVERYTHING, s.GET], ids=["ignores", "does not offer"])
def test_rows_and_columns_are_chosen_here_if_the_meter_does_not(conformance):
    choice = {"start": NOON + timedelta(minutes=30), "columns": ("voltage", "1.0.1.8.0.255")}
    table = read(array(*ROWS), conformance=conformance, **choice).table
    assert table.headings == ("voltage (V)", "energy (Wh)")
    assert table.rows == (("230.2", "1020"), ("230.3", "1030"))


def test_entries_are_chosen_here_if_the_meter_offers_no_selection():
    assert read(array(*ROWS), conformance=s.GET, entries=(2, 3)).table.rows == TABLE[1:3]


def test_a_meter_that_refuses_a_choice_of_columns_is_asked_for_all():
    def buffer(selection):
        return array(*ROWS[3:]) if selection.endswith(array()) else s.OTHER_REASON

    table = read(buffer, last_s=900, columns=("energy", "time")).table
    assert table.rows == (("1030", TABLE[3][0]),)


def test_columns_by_entry_are_asked_as_a_span():
    buffer = recording(array(structure(u32(7), u16(8))))
    assert read(buffer, entries=(3, 3), columns=("voltage", "energy")).table.rows == (
        ("0.8", "70"),
    )
    assert buffer.seen == [b"\x02" + structure(u32(3), u32(3), u16(2), u16(3))]


def test_columns_that_change_during_a_reading_are_noticed():
    swapped = array(s.column(8, s.CLOCK), s.column(3, s.VOLTAGE), s.column(3, s.ENERGY))
    lists = iter([swapped, s.load_profile(b"", b"")[7, s.PROFILE, 3]])
    outcome = read(array(*ROWS), changes={(7, s.PROFILE, 3): lambda _: next(lists)})
    assert outcome.error == "the columns of load_profile changed while it was read"


@pytest.mark.parametrize(
    ("buffer", "changes", "choice", "error"),
    [
        (u32(1), {}, {}, "has a bad buffer: expected an array, not double-long-unsigned"),
        (array(structure(u32(1))), {}, {}, "row 1 has 1 values for 3 columns"),
        (array(structure(NULL, b"\x1f\x01", NULL)), {}, {}, "with no number before it"),
        (array(*ROWS), {}, {"entries": (1, 2)}, "it has 4 rows for entries 1 to 2"),
        (s.DENIED, {}, {}, "the read of load_profile refused: read-write-denied"),
        (array(), {(7, s.PROFILE, 3): u32(1)}, {}, "bad capture_objects: expected array"),
        (array(*ROWS), {(3, s.ENERGY, 3): s.DENIED}, {}, "scaler_unit of energy refused"),
        (array(*ROWS), {(3, s.ENERGY, 3): NULL}, {}, "energy has a bad scaler_unit"),
        (array(), {}, {"columns": ("power",)}, "no column power; it has time, energy, voltage"),
        (array(), {(8, s.CLOCK, 2): s.DENIED}, {"last_s": 1}, "does not tell its time"),
        (array(), {(7, s.PROFILE, 3): array(s.column(3, s.ENERGY))}, {"last_s": 1}, "by entry"),
    ],
)
def test_no_table_comes_of_a_reading_that_cannot_be_trusted(buffer, changes, choice, error):
    outcome = read(buffer, changes=changes, **choice)
    assert error in outcome.error
    assert (outcome.value, outcome.table) == ("", None)


CLASS_AND_ATTRIBUTE = st.tuples(st.sampled_from([1, 3, 4, 7, 8, 15, 40]), st.integers(1, 9))


@settings(max_examples=150)
@given(strategies.data, CLASS_AND_ATTRIBUTE)
def test_any_data_becomes_a_value_that_can_be_shown_or_a_value_error(data, member):
    column = CaptureObject(member[0], Obis(1, 2, 3, 4, 5), member[1])
    assert isinstance(values.show(values.plain(buffers.location_of(column), data)), str)
    for parse in (
        object_list.by_logical_name,
        object_list.by_short_name,
        lambda data: object_list.with_rights([], data),
        lambda data: buffers.expand(buffers.entries_of(data), [column], 900, False),
    ):
        try:
            parsed = parse(data)
        except ValueError:
            continue
        assert len(parsed) <= len(data.value)
