"""Declarations against bytes that were worked out by hand."""

from datetime import datetime, time
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols.c12.tables import LayoutError, declare
from protocols.c12.tables.scalars import Invalid

ST = declare()


def st0(order=0, chars=1, time=2, id_form=0, ints=0, ni1=10, ni2=8):
    formats = bytes((order | chars << 1, time | 1 << 3 | id_form << 5 | ints << 6, ni1 | ni2 << 4))
    return (
        formats
        + b"TEST"
        + bytes.fromhex("0200 0000 0200 09000000 0000")
        + b"\xff" * 8
        + b"\1"
        + bytes(9)
    )


def known(**tables):
    """Such as `known(st0=..., st21=...)`, each after those that it needs."""
    values = {}
    for name, octets in tables.items():
        table = ST[int(name[2:])]
        values[table] = table.decode(values, octets).value
    return values


def one(declared):
    return declare(f"TABLE MT1 T = PACKED RECORD X : {declared}; END;")[2049]


def test_st0_sizes_its_sets_by_its_own_fields():
    octets = bytes.fromhex(
        "13 4a 8a 41424344 02 00 08 00 01 00 02 01 01 00 00 00 0310 02 80 2000 04"
    )
    value, ended_in, surplus = ST[0].decode({}, octets)
    assert value["FORMAT_CONTROL_1"] == {"DATA_ORDER": 1, "CHAR_FORMAT": 1, "MODEL_SELECT": 1}
    assert value["FORMAT_CONTROL_2"]["INT_FORMAT"] == 1
    assert value["FORMAT_CONTROL_3"] == {"NI_FORMAT1": 10, "NI_FORMAT2": 8}
    sets = [value[name] for name in list(value)[-6:]]
    assert sets == [{0, 1, 12}, {1}, {7}, set(), {5}, {2}]
    assert (ended_in, surplus) == (None, b"")
    assert ST[0].encode({}, value) == octets


def test_st52_is_a_tuesday_afternoon():
    value = ST[52].decode(known(st0=st0()), bytes.fromhex("18 03 05 0e 1e 0f 02")).value
    assert value["CLOCK_CALENDAR"] == datetime(2024, 3, 5, 14, 30, 15)
    assert value["TIME_DATE_QUAL"]["DAY_OF_WEEK"] == 2


def test_a_demand_reset_is_four_bytes_of_st7():
    request = {
        "PROC": {"TBL_PROC_NBR": 9, "STD_VS_MFG_FLAG": False},
        "SEQ_NBR": 1,
        "ACTION_FLAG": {"DEMAND_RESET_FLAG": True},
    }
    assert ST[7].encode(known(st0=st0()), request) == bytes.fromhex("09 00 01 01")
    assert ST[7].encode(known(st0=st0(order=1)), request) == bytes.fromhex("00 09 01 01")


TIERS = known(st0=st0(), st21=bytes.fromhex("16 00 00 02 01 00 01 04 00 00"))
BLOCK = bytes.fromhex("e80300000000 feffffffffff 1803050e1e 070000000000 c4090000")


def test_st23_with_four_tiers_has_136_bytes():
    block = {
        "SUMMATIONS": [1000, -2],
        "DEMANDS": [
            {"EVENT_TIME": [datetime(2024, 3, 5, 14, 30)], "CUM_DEMAND": 7, "DEMAND": [2500]}
        ],
    }
    value = {"NBR_DEMAND_RESETS": 3, "TOT_DATA_BLOCK": block, "TIER_DATA_BLOCK": [block] * 4}
    assert ST[23].shape(TIERS).size == 136
    assert ST[23].decode(TIERS, b"\3" + BLOCK * 5) == (value, None, b"")
    assert ST[23].encode(TIERS, value) == b"\3" + BLOCK * 5


def test_a_short_table_names_its_last_field_and_keeps_those_before():
    value, ended_in, _ = ST[23].decode(TIERS, b"\3" + BLOCK * 2 + BLOCK[:8])
    assert ended_in == ("TIER_DATA_BLOCK", 1, "SUMMATIONS", 1)
    assert value["TIER_DATA_BLOCK"][1] == {"SUMMATIONS": [1000]}


def test_surplus_bytes_are_handed_on():
    assert ST[23].decode(TIERS, b"\3" + BLOCK * 5 + b"more").surplus == b"more"


def test_each_table_knows_what_it_needs_and_in_which_order():
    needs = {n: [need.id for need in ST[n].needs] for n in (0, 11, 12, 16, 23, 64, 72)}
    assert needs == {
        0: [],
        11: [],
        12: [0, 11],
        16: [11],
        23: [0, 21],
        64: [0, 61, 62],
        72: [0, 71],
    }


@pytest.mark.parametrize(
    ("number", "size"),
    [(1, 32), (2, 33), (5, 20), (6, 230), (10, 8), (20, 10), (40, 6), (50, 9), (60, 13), (63, 13)],
)
def test_fixed_tables_have_the_sizes_that_other_implementations_give_them(number, size):
    assert ST[number].shape(known(st0=st0())).size == size


BILLENNIUM = datetime(2001, 9, 9, 1, 46, 40)  # 1,000,000,000 s, or 16,666,666 min and 40 s.
VECTORS = [
    ("UINT24", {}, "010203", 0x030201),
    ("UINT24", {"order": 1}, "010203", 0x010203),
    ("INT16", {}, "fbff", -5),
    ("INT16", {"ints": 1}, "faff", -5),
    ("INT16", {"ints": 2, "order": 1}, "8005", -5),
    ("NI_FMAT1", {"ni1": 0, "order": 1}, "3ff8000000000000", Decimal("1.5")),
    ("NI_FMAT1", {"ni1": 1}, "cdcccc3d", Decimal("0.1")),
    ("NI_FMAT1", {"ni1": 3}, b"-12.5 ".hex(), Decimal("-12.5")),
    ("NI_FMAT2", {"ni2": 4}, "39300000", Decimal("1.2345")),
    ("NI_FMAT2", {"ni2": 9, "order": 1}, "0100000000", 1 << 32),
    ("LTIME_DATE", {"time": 1}, "991231235958", datetime(1999, 12, 31, 23, 59, 58)),
    ("STIME_DATE", {"time": 2}, "590c1f173b", datetime(2089, 12, 31, 23, 59)),
    ("LTIME_DATE", {"time": 3, "order": 1}, "00fe502a28", BILLENNIUM),
    ("STIME_DATE", {"time": 3}, "2a50fe00", BILLENNIUM.replace(second=0)),
    ("STIME_DATE", {"time": 4}, "00ca9a3b", BILLENNIUM),
    ("LTIME_DATE", {}, "000000000000", None),
    ("TIME", {"time": 1}, "143005", time(14, 30, 5)),
    ("STRING(4)", {"chars": 2}, "e4622020", "äb"),
    ("ARRAY[4] OF CHAR", {"chars": 3}, "c3a46220", "äb"),
    ("ARRAY[2] OF BCD", {}, "0129", "0129"),
    ("SET(2)", {"order": 1}, "0180", {0, 15}),
    ("BIT FIELD OF UINT16 A : UINT(4..11); END", {"order": 1}, "0120", {"A": 18}),
    ("PACKED RECORD F : ARRAY[2] OF FILL8; A : UINT8; END", {}, "000007", {"A": 7}),
    ("LTIME_DATE", {}, "180d01000000", Invalid(bytes.fromhex("180d01000000"))),
    ("BCD(1)", {}, "1a", Invalid(b"\x1a")),
    ("FLOAT32", {}, "0000c07f", Invalid(bytes.fromhex("0000c07f"))),
    ("STRING(2)", {}, "1b5b", Invalid(b"\x1b[")),
]  # fmt: skip


@pytest.mark.parametrize(("declared", "formats", "octets", "value"), VECTORS)
def test_a_value_follows_the_formats_of_st0(declared, formats, octets, value):
    table, meter = one(declared), known(st0=st0(**formats))
    assert table.decode(meter, bytes.fromhex(octets)) == ({"X": value}, None, b"")
    assert table.encode(meter, {"X": value}).hex() == octets


def test_id_form_makes_the_serial_number_bcd():
    octets = b"ACMEMODEL-1 \1\2\3\4" + bytes.fromhex("0000000012345678")
    value, *rest = ST[1].decode(known(st0=st0(id_form=1)), octets)
    assert (value["MFG_SERIAL_NUMBER"], rest) == ("0000000012345678", [None, b""])


@pytest.mark.parametrize(
    ("declared", "value", "message"),
    [
        ("UINT8", 256, "from 0 to 255"),
        ("INT8", Decimal("1.5"), "from -128 to 127 in steps of 1"),
        ("STRING(2)", "abc", "room for 2 characters"),
        ("STRING(2)", "ä", "ASCII"),
        ("LTIME_DATE", datetime(2090, 1, 1), "1990 to 2089"),
        ("SET(1)", {8}, "from 0 to 7"),
        ("ARRAY[1] OF UINT8", [1, 2], "room for 1"),
    ],
)
def test_what_does_not_fit_is_refused_and_never_cut(declared, value, message):
    with pytest.raises(ValueError, match=message):
        one(declared).encode(known(st0=st0()), {"X": value})


def test_a_format_that_is_not_known_stops_only_the_tables_that_use_it():
    meter = known(st0=st0(ni1=5))
    assert one("NI_FMAT2").shape(meter).size == 4
    with pytest.raises(LayoutError, match="NI_FORMAT1 5"):
        one("NI_FMAT1").shape(meter)


def test_a_hostile_st61_is_refused_before_anything_is_made():
    st61 = bytes.fromhex("00000000 100c 04 ffff ffff ff 0f")
    with pytest.raises(LayoutError, match="more than offsets can reach"):
        ST[64].shape(known(st0=st0(), st61=st61, st62=bytes(3 * 255) + b"\4"))


def test_elements_without_size_take_no_time():
    table = one("ARRAY[16000000] OF ARRAY[16000000] OF PACKED RECORD T : STIME_DATE; END")
    assert table.decode(known(st0=st0(time=0)), b"\1") == ({}, None, b"\1")


def test_the_number_of_values_is_limited():
    with pytest.raises(LayoutError, match="limit is 500000"):
        one("ARRAY[500000] OF UINT8").decode({}, b"")


FORMATS = st.builds(
    st0,
    order=st.integers(0, 1),
    chars=st.integers(1, 3),
    time=st.integers(0, 4),
    id_form=st.integers(0, 1),
    ints=st.integers(0, 2),
    ni1=st.sampled_from([0, 1, 2, 3, 4, 7, 8, 9, 10, 11, 13]),
    ni2=st.sampled_from([0, 1, 4, 7, 8]),
)
SMALL = st.lists(st.integers(0, 4), min_size=13, max_size=13).map(bytes)


@settings(max_examples=150)
@given(
    FORMATS,
    st.sampled_from([1, 2, 3, 6, 7, 12, 22, 23, 28, 55]),
    SMALL,
    st.integers(0, 255),
    st.randoms(use_true_random=True),
)
def test_what_was_decoded_encodes_to_the_same_values(formats, number, sizes, flags, rng):
    sizes = bytes([flags]) + sizes
    meter, table = known(st0=formats, st11=sizes, st21=sizes, st51=sizes), ST[number]
    value = table.decode(meter, rng.randbytes(5000)).value
    assert table.decode(meter, table.encode(meter, value)) == (value, None, b"")


@settings(max_examples=200)
@given(st.sampled_from(list(ST)), st.lists(st.binary(max_size=40) | SMALL, min_size=4, max_size=4))
def test_garbage_decodes_or_has_no_layout(number, garbage):
    table, meter = ST[number], {}
    try:
        for each, octets in zip((*table.needs, table), garbage, strict=False):
            decoded = each.decode(meter, octets)
            size = each.shape(meter, octets).size
            assert (decoded.ended_in is not None) == (len(octets) < size)
            assert decoded.surplus == octets[size:]
            meter[each] = decoded.value
    except LayoutError:
        return
