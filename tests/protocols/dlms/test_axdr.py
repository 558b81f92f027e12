from contextlib import suppress
from itertools import product

import pytest
from gurux_dlms import GXByteBuffer, GXDLMSClient
from hypothesis import given, settings
from hypothesis import strategies as st

from protocols.dlms import axdr, schema
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.errors import LocalProtocolError, RemoteProtocolError
from protocols.dlms.octets import Reader
from tests.protocols.dlms import strategies

ONE, TWO = Data(Tag.UNSIGNED, 1), Data(Tag.LONG_UNSIGNED, 2)

SCALARS = [
    ("00", Data(Tag.NULL_DATA)),
    ("03 01", Data(Tag.BOOLEAN, True)),
    ("05 FFFFFFFE", Data(Tag.DOUBLE_LONG, -2)),
    ("06 FFFFFFFE", Data(Tag.DOUBLE_LONG_UNSIGNED, 2**32 - 2)),
    ("09 02 00FF", Data(Tag.OCTET_STRING, b"\x00\xff")),
    ("09 8180" + "00" * 128, Data(Tag.OCTET_STRING, bytes(128))),
    ("09 820100" + "00" * 256, Data(Tag.OCTET_STRING, bytes(256))),
    ("0A 02 6869", Data(Tag.VISIBLE_STRING, "hi")),
    ("0F 80", Data(Tag.INTEGER, -128)),
    ("10 FF88", Data(Tag.LONG, -120)),
    ("11 FF", Data(Tag.UNSIGNED, 255)),
    ("12 FF88", Data(Tag.LONG_UNSIGNED, 65_416)),
    ("14 FFFFFFFFFFFFFFFF", Data(Tag.LONG64, -1)),
    ("15 0000000100000000", Data(Tag.LONG64_UNSIGNED, 2**32)),
    ("16 1E", Data(Tag.ENUM, 30)),
    ("17 3F800000", Data(Tag.FLOAT32, 1.0)),
    ("18 C004000000000000", Data(Tag.FLOAT64, -2.5)),
]
OTHERS = [
    ("04 0A A0C0", Data(Tag.BIT_STRING, "1010000011")),
    ("04 00", Data(Tag.BIT_STRING, "")),
    ("0C 02 C3A4", Data(Tag.UTF8_STRING, "ä")),
    ("0D 42", Data(Tag.BCD, 0x42)),
    ("1A 07EE011F04", Data(Tag.DATE, bytes.fromhex("07EE011F04"))),
    ("1B 0C000000", Data(Tag.TIME, bytes.fromhex("0C000000"))),
    ("01 02 1101 1101", Data(Tag.ARRAY, (ONE, ONE))),
    ("02 02 1101 120002", Data(Tag.STRUCTURE, (ONE, TWO))),
    (
        "13 02021112 06 010002 010002",
        Data(Tag.COMPACT_ARRAY, (Data(Tag.STRUCTURE, (ONE, TWO)),) * 2),
    ),
    ("13 01000211 02 0101", Data(Tag.COMPACT_ARRAY, (Data(Tag.ARRAY, (ONE, ONE)),))),
]


@pytest.mark.parametrize(("encoded", "data"), SCALARS + OTHERS, ids=lambda x: str(x)[:16])
def test_each_type_has_the_standards_encoding(encoded, data):
    assert axdr.encode(data) == bytes.fromhex(encoded)
    assert axdr.decode(bytes.fromhex(encoded)) == data


@pytest.mark.parametrize("data", [data for _, data in SCALARS], ids=lambda data: str(data.tag))
def test_gurux_reads_the_same_value(data):
    assert GXDLMSClient.getValue(GXByteBuffer(axdr.encode(data)), False) == data.value


@given(strategies.data)
def test_any_data_survives_a_round_trip(data):
    assert axdr.decode(axdr.encode(data)) == data


@st.composite
def tables(draw):
    """Rows of one shape, as a load profile has them, and perhaps one that is different."""
    cells = strategies.SIMPLE | {Tag.OCTET_STRING: st.binary(min_size=2, max_size=2)}
    tags = draw(st.lists(st.sampled_from(list(cells)), min_size=1, max_size=3))
    row = st.tuples(*(st.builds(Data, st.just(tag), cells[tag]) for tag in tags))
    rows = [Data(Tag.STRUCTURE, each) for each in draw(st.lists(row, min_size=8, max_size=10))]
    if draw(st.booleans()):
        rows[draw(st.integers(0, 7))] = draw(strategies.data)
    return Data(Tag.STRUCTURE, (Data(Tag.ARRAY, tuple(rows)), ONE))


@settings(max_examples=50)
@given(tables())
def test_any_table_survives_a_round_trip(table):
    assert repr(axdr.decode(axdr.encode(table))) == repr(table)


def test_a_table_with_any_byte_changed_reads_as_its_rows_do_one_by_one():
    def outcome(read, octets):
        try:
            return repr(read(octets))
        except RemoteProtocolError:
            return None

    def one_by_one(rows):
        reader = Reader(rows)
        values = tuple(axdr.read(reader) for _ in range(8))
        reader.finish()
        return Data(Tag.ARRAY, values)

    rows = bytes.fromhex("0203 0902 0102 1105 12FFFE" * 8)
    for position, byte in product(range(len(rows)), bytes.fromhex("00 01 03 0A 0F 10")):
        changed = rows[:position] + bytes((byte,)) + rows[position + 1 :]
        assert outcome(axdr.decode, b"\x01\x08" + changed) == outcome(one_by_one, changed)


@settings(max_examples=500)
@given(strategies.damaged([bytes.fromhex(encoded) for encoded, _ in OTHERS]))
def test_any_bytes_are_the_peers_error_or_data_that_prints_and_encodes(octets):
    with suppress(RemoteProtocolError):
        data = axdr.decode(octets)
        assert schema.show(axdr.decode(axdr.encode(data))) == schema.show(data)


@pytest.mark.parametrize(
    ("encoded", "cause"),
    [
        ("", "cut short"),
        ("06 0000", "cut short"),
        ("09 84FFFFFFFF 00", "cut short"),
        ("01 84FFFFFFFF 00", "cut short"),
        ("04 84FFFFFFFF", "cut short"),
        ("09 80", "a length cannot start with 0x80"),
        ("07", "7 is no data type"),
        ("00 00", "1 bytes left over"),
        ("0C 01 FF", "not UTF-8"),
        ("0101" * 17 + "00", "more than 16 deep"),
        ("13" + "0201" * 17 + "11 00", "more than 16 deep"),
        ("13 00 01 00", "cannot hold null-data"),
        ("13 01000011 01 00", "cannot hold an empty array"),
        ("09 05 00", "cut short"),
        ("0202 09 05 00 00", "cut short"),
        ("13" + "0201" * 15 + "11 64" + "00" * 100, "nested too richly"),
        ("13 01FFFF 01FFFF 11 01 00", "cut short"),
    ],
)
def test_bad_bytes_are_refused_with_their_cause(encoded, cause):
    with pytest.raises(RemoteProtocolError, match=cause):
        axdr.decode(bytes.fromhex(encoded))


def test_a_long_compact_array_of_the_smallest_rows_is_not_too_rich():
    rows = Data(Tag.COMPACT_ARRAY, (Data(Tag.STRUCTURE, (ONE,)),) * 1000)
    assert axdr.decode(axdr.encode(rows)) == rows


def test_the_limits_are_exact():
    deepest = bytes.fromhex("0101" * 16 + "00")
    assert axdr.encode(axdr.decode(deepest)) == deepest
    longest = axdr.encode(Data(Tag.OCTET_STRING, bytes(axdr.MAX_SIZE - 5)))
    assert len(axdr.decode(longest).value) == axdr.MAX_SIZE - 5
    with pytest.raises(RemoteProtocolError, match="longer than"):
        axdr.decode(longest + b"\x00")
    with pytest.raises(LocalProtocolError, match="deep"):
        axdr.encode(Data(Tag.ARRAY, (axdr.decode(deepest),)))


@pytest.mark.parametrize(
    "data",
    [
        Data(Tag.UNSIGNED, 256),
        Data(Tag.OCTET_STRING, "text"),
        Data(Tag.DATE, b"shy"),
        Data(Tag.BIT_STRING, "1_0"),
        Data(Tag.COMPACT_ARRAY, (ONE, TWO)),
    ],
)
def test_a_value_that_does_not_fit_its_type_is_our_error(data):
    with pytest.raises(LocalProtocolError):
        axdr.encode(data)
