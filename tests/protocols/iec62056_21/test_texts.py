"""Data sets, addresses, time stamps, and the two forms of a profile."""

from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.iec62056_21 import data_sets, metersim, profile
from protocols.iec62056_21.addresses import Code, is_same
from protocols.iec62056_21.data_sets import DataSet, Value
from protocols.iec62056_21.messages import Malformed
from protocols.iec62056_21.stamps import FIRST, LAST, Season, Stamp

PLAIN = st.text("0123456789.:-ABCkWh", max_size=10)
VALUES = st.lists(st.builds(Value, PLAIN, PLAIN), min_size=1, max_size=3).map(tuple)
PIECES = ["P.01", "(", ")", "*", ";", "!", "\r\n", "0260101001500", "9902290000", "00", "15", "1"]
NEARLY = st.lists(st.sampled_from(PIECES) | st.text(max_size=3), max_size=40).map("".join)
BRACKETS = st.lists(st.sampled_from([*PIECES[7:], "", "x", "-1"])).map(
    lambda fields: "P.01" + "".join(f"({field})" for field in fields)
)
MOMENTS = st.datetimes(FIRST, LAST - timedelta(days=30)).map(lambda x: x.replace(microsecond=0))
RECORD = "(2026-03-17)(14:10)(0000030.960*kWh)(230*V)(008.5*A)(0.92)"


@given(st.lists(st.builds(DataSet, PLAIN.filter(bool), VALUES), max_size=5))
def test_a_readout_comes_back(sent):
    assert data_sets.parse(data_sets.readout(sent)) == sent


@given(st.binary(max_size=20) | PLAIN.map(str.encode) | st.just(b"ERROR"))
def test_any_bytes_can_stand_in_a_value(octets):
    (found,) = data_sets.parse(f"C.1.1{Value.of_octets(octets)}")
    assert (found.values[0].octets, found.error) == (octets, None)


def test_the_oddities_of_real_readouts_are_read():
    text = "1.8.1(1*kWh)1.8.2(2*kWh)\r\n1.6.0(3*kW)(2603171415)\r\n(4)\r\nodd)\r\n1.6*1(000013,0)!"
    found = data_sets.parse(text)
    assert [(each.address, len(each.values)) for each in found] == [
        *[("1.8.1", 1), ("1.8.2", 1), ("1.6.0", 3), ("odd)", 0), ("1.6*1", 1)]
    ]
    assert found[-1].values[0].number == Decimal("13.0")


@pytest.mark.parametrize("text", ["NaN", "1e9", "", "1.2.3", "1_0", "\u0663"])
def test_only_digits_are_a_number(text):
    assert Value(text).number is None


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("1.8.0", "1-0:1.8.0*255", True),
        ("1.8.0", "1.0.1.8.0.255", True),
        ("1.8.0", "1-1:1.8.0", True),
        ("1.8.0*12", "1.8.0&12", True),
        ("C.1.0", "0-0:96.1.0", True),
        ("F.F", "97.97.0", True),
        ("P.01", "1.0.99.1.0.255", True),
        ("1.8.0", "1.8.0*12", False),
        ("1-0:1.8.0", "1-1:1.8.0", False),
        ("1.8.0", "1.8.1", False),
    ],
)
def test_spellings_of_one_code_are_the_same_address(one, other, same):
    assert is_same(one, other) == same


@pytest.mark.parametrize(
    ("text", "moment", "season"),
    [
        ("2601020304", datetime(2026, 1, 2, 3, 4), None),
        ("12601020304", datetime(2026, 1, 2, 3, 4), Season.SUMMER),
        ("120102030405", datetime(2012, 1, 2, 3, 4, 5), None),
        ("2690102030405", datetime(1969, 1, 2, 3, 4, 5), Season.UTC),
        ("6801020304", datetime(2068, 1, 2, 3, 4), None),
    ],
)
def test_an_odd_length_means_a_season_in_front(text, moment, season):
    assert Stamp.parse(text) == (moment, season)


@pytest.mark.parametrize(
    ("date", "time"),
    [
        ("26-03-17", "14:22:31"),
        ("1260317", "1142231"),
        ("260317", "142231"),
        ("2026-03-17", "142231"),
    ],
)
def test_a_clock_is_read_and_written_in_the_meters_own_form(date, time):
    moment = datetime(2026, 3, 17, 14, 22, 31)
    assert Stamp.of(date, time).moment == moment
    stamp = Stamp(moment, Season.SUMMER)
    assert (stamp.like(date, "%y%m%d"), stamp.like(time, "%H%M%S")) == (date, time)


def test_a_date_with_points_is_not_guessed_at():
    with pytest.raises(Malformed, match="no date"):
        Stamp.of("17.03.26", "142231")


def test_each_line_of_a_profile_is_one_period_after_its_header():
    text = (
        "P.01(0260101001500)(00)(15)(2)(1.5.0)(kW)(2.5.0)(kW)\r\n(0.412)(0.000)\r\n(0,388)()\r\n"
        "P.01(12606010000)(00000080)(60)(1)(1.5.0)(kW)(1)(2)"
    )
    assert [(str(x.stamp), x.status, x.values) for x in profile.decode(text)] == [
        ("0260101001500", 0, (Decimal("0.412"), 0)),
        ("0260101003000", 0, (Decimal("0.388"), None)),
        ("1260601000000", 0x80, (1,)),
        ("1260601010000", 0x80, (2,)),
    ]


def test_a_profile_ends_before_the_calendar_does():
    with pytest.raises(Malformed, match="runs into the year 9000"):
        list(profile.decode("P.01(2601010015)(0)(99999)(1)(a)()" + "(1)" * 40_000))


def test_a_short_line_is_not_made_up_from_the_next():
    with pytest.raises(Malformed, match="fits no header"):
        list(profile.decode("P.01(2601010015)(0)(15)(2)(a)()(b)()\r\n(1)\r\n(2)\r\n"))


@given(
    MOMENTS,
    st.sampled_from([1, 10, 90, 900, 86_400]),
    st.lists(
        st.tuples(st.sampled_from([1, 1, 0, 3]), st.sampled_from([0, 0x88])), min_size=1, max_size=8
    ),
)
def test_a_profile_keeps_its_true_times_at_any_period_and_across_gaps(moment, period_s, steps):
    periods = []
    for count, status in steps:
        moment += timedelta(seconds=count * period_s)
        periods.append((Stamp(moment, Season.NORMAL), status, profile.REGISTERS, (Decimal(1),) * 3))
    assert list(profile.decode(profile.encode(periods, period_s))) == periods


@pytest.mark.parametrize("line", [RECORD, RECORD.replace("0000030", "000030")])
def test_a_record_is_read_at_any_width_and_written_with_seven_digits(line):
    record = metersim.Record.parse(line)
    assert record[:2] == (datetime(2026, 3, 17, 14, 10), Decimal("30.96"))
    assert str(record) == RECORD


@given(NEARLY | BRACKETS)
def test_a_parser_refuses_bad_text_only_as_malformed(text):
    assert all(isinstance(each, DataSet) for each in data_sets.parse(text))
    assert Code.parse(text + "(") is None
    for parse in (
        *(data_sets.parse_line, Stamp.parse, profile.Selection.parse),
        *(metersim.Range.parse, metersim.Record.parse),
        lambda text: Stamp.of(text, text),
        lambda text: list(profile.decode(text)),
    ):
        with suppress(Malformed):
            parse(text)
