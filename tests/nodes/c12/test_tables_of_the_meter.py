"""The meter's tables, taken apart with `struct`."""

import struct
from datetime import UTC, datetime

import pytest

from nodes.messages import ClockConfig
from nodes.metering.errors import BadInput
from protocols.c12.access import Code, Refusal, User
from protocols.c12.tables import declare
from tests.nodes.c12.table_rig import CLEARED, own_meter
from tests.nodes.meter.rig import DAY, Host

COUNTED = "TABLE MT9 T = PACKED RECORD N : UINT8; X : ARRAY[T.N] OF UINT16; END;"
MT9 = 2057


@pytest.fixture(autouse=True)
def host(monkeypatch):
    return Host(monkeypatch)


def refusal(action, *arguments):
    with pytest.raises(Refusal) as caught:
        action(*arguments)
    return caught.value.code


def members(octets):
    return {k for k in range(8 * len(octets)) if int.from_bytes(octets, "little") >> k & 1}


def run(tables, request):
    tables.write(CLEARED, 7, bytes.fromhex(request))
    return tables.read(CLEARED, 8).hex(" ")


def test_st0_lists_just_the_tables_that_can_be_read_and_written():
    _, tables = own_meter(tables=COUNTED)
    st0 = tables.read(CLEARED, 0)
    assert st0[13:17] == bytes((10, 2, 2, 0))
    used, own, procedures, written, own_written = map(
        members, struct.unpack("10s2s2s10s2s", st0[19:])
    )
    assert (own, procedures, written, own_written) == ({9}, {9, 10}, {5, 6, 7}, {9})
    for table in range(100):
        if table not in used:
            assert refusal(tables.read, CLEARED, table) == Code.IAR
        if table not in written:
            assert refusal(tables.write, CLEARED, table, b"\0") == Code.IAR
    known = {}
    for table in map(declare().get, sorted(used)):
        known[table], ended_in, surplus = table.decode(known, tables.read(CLEARED, table.id))
        assert (ended_in, surplus) == (None, b"")
    assert known[declare()[61]]["LP_MEMORY_LEN"] == len(tables.read(CLEARED, 64))


def test_without_clearance_only_the_identity_can_be_read():
    _, tables = own_meter(serial_number="AB 1234567890123")
    stranger = User(0, False)
    assert tables.read(stranger, 0)
    assert tables.read(stranger, 1, 16, 100) == b"AB 1234567890123"
    assert {refusal(tables.read, stranger, table) for table in (5, 23, 64, 999)} == {Code.ISC}
    assert refusal(tables.write, stranger, 7, bytes.fromhex("09000101")) == Code.ISC


def test_the_clock_is_local_and_says_so():
    _, tables = own_meter(clock=ClockConfig(utc_offset_min=120, daylight_saving="eu"))
    # A Wednesday in summer, with the zone and daylight saving applied.
    assert tables.read(CLEARED, 52) == bytes((30, 6, 12, 13, 7, 20, 0b1110_1011))


def test_parts_of_the_profile_join_up_to_the_whole():
    _, tables = own_meter()
    whole = tables.read(CLEARED, 64)
    assert b"".join(tables.read(CLEARED, 64, x, 997) for x in range(0, len(whole), 997)) == whole
    assert tables.read(CLEARED, 64, len(whole), 5) == b""
    assert refusal(tables.read, CLEARED, 64, len(whole) + 1, 5) == Code.IAR


def test_a_blocks_intervals_add_up_to_the_step_between_end_readings(host):
    model, tables = own_meter()
    host.wait(3600)
    flags, valid, last, _, _, filled = struct.unpack("<BHHIHH", tables.read(CLEARED, 63))
    assert (flags, valid, last, filled) == (0b10_0100, 9, 8, 4)  # 196 quarter hours.
    before, newest = (tables.read(CLEARED, 64, 362 * element, 362) for element in (7, 8))
    assert newest[:5] + newest[23:26] == bytes((30, 6, 12, 11, 0, 0b1111, 0, 0))
    old, new = (int.from_bytes(block[5:11], "little") for block in (before, newest))
    assert new == model.history.intervals()[-1].imported_wh
    assert new - old == sum(x for x, _, _ in struct.iter_unpack("<2x3I", newest[26:])) > 0


def test_a_block_stays_in_its_place_until_it_is_overwritten(host):
    _, tables = own_meter()
    host.wait(57 * DAY)
    block = tables.read(CLEARED, 64, 362 * 100, 362)
    for _ in range(2):
        host.wait(3 * DAY)
        tables.read(CLEARED, 63)
    assert tables.read(CLEARED, 64, 362 * 100, 362) == block
    assert struct.unpack("<BHHIHH", tables.read(CLEARED, 63)) == (0b10_0110, 239, 20, 259, 239, 24)


def test_a_demand_reset_is_counted_and_logged():
    model, tables = own_meter()
    assert model.metering.maximum_demand().watts > 0
    assert run(tables, "09 00 01 01") == "09 00 01 00"
    st23 = tables.read(CLEARED, 23)
    assert (st23[0], st23[19:]) == (1, bytes((30, 6, 12, 10, 7)) + bytes(4))
    assert tables.read(CLEARED, 76, 11 + 12, 12) == bytes((30, 6, 12, 10, 7, 20, 1, 0, 0, 0, 20, 0))


@pytest.mark.parametrize(
    ("mask", "qualifier", "utc"),
    [
        (3, 0x08, "2030-10-27 00:30:05"),
        (3, 0x00, "2030-10-27 01:30:05"),
        (3, 0x10, "2030-10-27 03:30:05"),
        (1, 0x08, "2030-06-12 00:30:05"),
        (2, 0x00, "2030-10-27 11:07:20"),
    ],
)
def test_the_time_is_set_as_mask_and_qualifier_say(mask, qualifier, utc):
    model, tables = own_meter(clock=ClockConfig(utc_offset_min=120, daylight_saving="eu"))
    assert run(tables, f"0a00 07 {mask:02x} 1e0a1b031e05 {qualifier:02x}") == "0a 00 07 00"
    expected = datetime.fromisoformat(utc).replace(tzinfo=UTC)
    assert model.metering.now().clock_s == expected.timestamp()


@pytest.mark.parametrize(
    ("asked", "response"),
    [
        ("00 00 05", "00 00 05 06"),
        ("09 08 05 01", "09 08 05 06"),
        ("09 00 05", "09 00 05 02"),
        ("09 00 05 01 00", "09 00 05 02"),
        ("09 00 05 03", "09 00 05 03"),
        ("0a 00 05 03 1e0d01000000 00", "0a 00 05 02"),
        ("09 10 05 00", "00 00 00 00"),
        ("09 10 05", "09 10 05 02"),
        ("09 20 05", "00 00 00 00"),
    ],
)
def test_a_procedure_that_is_not_carried_out_changes_nothing(asked, response):
    _, tables = own_meter()
    before = [tables.read(CLEARED, table) for table in (23, 52)]
    assert run(tables, asked) == response
    assert [tables.read(CLEARED, table) for table in (23, 52)] == before


def test_a_write_that_does_not_fit_is_refused():
    _, tables = own_meter()
    assert refusal(tables.write, CLEARED, 5, b"short") == Code.ONP
    assert refusal(tables.write, CLEARED, 5, b"over", 17) == Code.IAR
    assert refusal(tables.write, CLEARED, 7, b"\x09") == Code.ONP
    assert tables.read(CLEARED, 5) == b" " * 20


def test_a_manufacturers_table_starts_as_zeros_and_follows_its_own_length():
    _, tables = own_meter(tables=COUNTED)
    assert tables.read(CLEARED, MT9) == b"\0"
    tables.write(CLEARED, MT9, b"\2", 0)
    tables.write(CLEARED, MT9, b"\7", 3)
    assert tables.read(CLEARED, MT9) == bytes((2, 0, 0, 7, 0))
    assert refusal(tables.write, CLEARED, MT9, b"\1\0") == Code.ONP


def test_what_was_written_and_counted_survives_a_restart(tmp_path):
    model, tables = own_meter(tables=COUNTED, state=tmp_path)
    tables.write(CLEARED, 6, b"Owner", 0)
    tables.write(CLEARED, MT9, b"\1ab")
    run(tables, "09 00 01 01")
    before = [tables.read(CLEARED, table) for table in (6, MT9, 23, 63, 64, 74)]
    model.close()
    model, tables = own_meter(tables=COUNTED, state=tmp_path)
    assert [tables.read(CLEARED, table) for table in (6, MT9, 23, 63, 64, 74)] == before
    assert before[0].startswith(b"Owner ")
    model.close()
    with pytest.raises(BadInput, match="MT9 is stored with 3 bytes, but declared with 2"):
        own_meter(tables=COUNTED.replace("UINT16", "UINT8"), state=tmp_path)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"capture_period_s": 90}, "whole minutes, up to 255"),
        ({"capture_period_s": 256 * 60}, "whole minutes, up to 255"),
        ({"serial_number": "1" * 17}, "does not fit ST1"),
        ({"serial_number": "nää"}, "does not fit ST1"),
        ({"clock": ClockConfig(offset_s=60 * 366 * DAY)}, "1990 to 2089"),
        ({"tables": "\nTYPE"}, "line 2: expected the type's name"),
        ({"tables": "TABLE 13 T = PACKED RECORD END;"}, "cannot take ST13"),
        ({"tables": COUNTED.replace("T.N", "40000")}, "80001 bytes; the limit is 65535"),
        ({"tables": COUNTED.replace("T.N", "CLOCK_TBL.DST_FLAG")}, "ST52, which is no setting"),
    ],
)
def test_what_the_tables_cannot_hold_is_bad_input(settings, message):
    with pytest.raises(BadInput, match=message):
        own_meter(**settings)


def test_a_clock_that_has_run_past_2089_is_not_shown_as_1990(host):
    _, tables = own_meter()
    run(tables, "0a00 01 03 590c1f173b3b 00")
    host.wait(2)
    assert refusal(tables.read, CLEARED, 52) == Code.ONP
    assert run(tables, "0a00 02 03 1e060c0a0714 00") == "0a 00 02 00"
