"""OBIS codes, date-times, and the declared types that read and print them."""

from contextlib import suppress
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.dlms import axdr, classes, schema
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.date_time import DateTime
from protocols.dlms.obis import Obis
from tests.protocols.dlms import strategies

DECLARED = [
    *(a.type for interface in classes.CLASSES.values() for a in interface.attributes),
    *(m.parameter for interface in classes.CLASSES.values() for m in interface.methods),
    schema.LOGICAL_NAME,
]


@pytest.mark.parametrize(
    "text", ["1.0.99.1.0.255", "1-0:99.1.0*255", "1-0:99.1.0.255", "1-0:99.1.0"]
)
def test_an_obis_code_has_several_spellings(text):
    assert bytes(Obis.parse(text)) == bytes.fromhex("0100630100FF")


@pytest.mark.parametrize("text", ["", "1.8.0", "1.0.1.8.0.256", "1.0.1.8.0.255\n", "1.0.1.8.0.-1"])
def test_a_malformed_obis_code_is_refused(text):
    with pytest.raises(ValueError, match="is not an OBIS code"):
        Obis.parse(text)


def test_two_hours_ahead_of_utc_is_a_deviation_of_minus_120():
    octets = bytes.fromhex("07EE 01 1F 04 0E 1E 05 32 FF88 00")
    text = "2030-01-31T14:30:05.500+02:00"
    assert DateTime.of(datetime.fromisoformat(text)).encode() == octets
    assert str(DateTime.decode(octets)) == text


def test_a_date_time_without_deviation_weekday_or_hundredths_is_local_time():
    moment = DateTime.decode(bytes.fromhex("07EE 01 1F FF 0E 1E 00 FF 8000 FF"))
    assert moment.to_datetime(UTC) == datetime(2030, 1, 31, 14, 30, tzinfo=UTC)


@given(st.binary(min_size=12, max_size=12))
def test_any_twelve_bytes_print_and_survive_a_round_trip(octets):
    assert DateTime.decode(octets).encode() == octets
    assert "T" in str(DateTime.decode(octets))


@pytest.mark.parametrize(
    ("encoded", "text"),
    [
        ("09 03 616263", "abc"),
        ("09 03 610A63", "610a63"),
        ("09 01 FF", "ff"),
        ("02 03 10FF88 0301 0102 1101 00", "(-120, true, [1, null-data])"),
    ],
)
def test_data_prints_plainly(encoded, text):
    assert schema.show(axdr.decode(bytes.fromhex(encoded))) == text


@given(strategies.data)
def test_a_declared_type_refuses_data_or_gives_it_back(data):
    for declared in DECLARED:
        try:
            value = declared.unpack(data)
        except ValueError:
            continue
        assert declared.pack(value).value == data.value


@given(st.text("0123456789-+.eTZ:truefals", max_size=12) | st.integers().map(str))
def test_text_that_a_type_takes_can_be_encoded(text):
    for declared in [*DECLARED, *map(schema.Simple, Tag)]:
        with suppress(ValueError):
            data = declared.pack(declared.parse(text))
            assert axdr.decode(axdr.encode(data)).tag is data.tag


def test_a_structure_is_checked_member_by_member():
    header = classes.IMAGE_TRANSFER.method("image_transfer_initiate").parameter
    name = Data(Tag.OCTET_STRING, b"2")
    assert header.unpack(axdr.decode(bytes.fromhex("0202 090132 0600000400"))) == (b"2", 1024)
    with pytest.raises(ValueError, match="expected double-long-unsigned, not octet-string"):
        header.unpack(Data(Tag.STRUCTURE, (name, name)))
    with pytest.raises(ValueError, match="a structure of 2, not of 1"):
        header.unpack(Data(Tag.STRUCTURE, (name,)))


@pytest.mark.parametrize(
    ("octets", "first", "last"),
    [
        ("07EE 02 03 FF 04 05 06 07 FF88 00", "2030-02-03T04:05:06.07+02", "04:05:06.079999+02"),
        ("07EE 02 03 FF 04 05 06 FF 8000 00", "2030-02-03T04:05:06", "04:05:06.999999"),
        ("07EE 02 03 FF 04 05 FF 00 8000 00", "2030-02-03T04:05", "04:05:59.999999"),
        ("07EE 02 FE FF FF FF FF FF 8000 00", "2030-02-28T00:00", "23:59:59.999999"),
        ("07EE 02 FD FF 17 FF FF FF 8000 00", "2030-02-27T23:00", "23:59:59.999999"),
    ],
)
def test_a_date_time_spans_all_that_its_unspecified_fields_leave_open(octets, first, last):
    expected = datetime.fromisoformat(first), datetime.fromisoformat(f"{first[:11]}{last}")
    assert DateTime.decode(bytes.fromhex(octets)).span() == expected
