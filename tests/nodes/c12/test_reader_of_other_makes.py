"""The reader on a meter that is unlike ours in every way, and is written out in bytes."""

import random
import struct
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from nodes.hes.errors import Failure, Setback
from nodes.readers.base import Fields
from nodes.readers.c12.reader import NAMES
from protocols.c12.access import Code, Refusal
from tests.nodes.bench import in_loop
from tests.nodes.c12.table_rig import Foreign, reader_on

hexed = bytes.fromhex


def block(end, kwh, *intervals):
    """Two channels, each with an end reading. An interval is a status and two numbers."""
    rows = (hexed(status) + struct.pack(">2h", *numbers) for status, *numbers in intervals)
    return hexed(end) + struct.pack(">2d", kwh, 0) + b"".join(rows)


OLDEST = block("2403100000", 100, ("0000", 10, 460), ("0000", 20, 461))
MIDDLE = block("2403100100", 100.35, ("2000", 30, 462), ("0010", 40, 32767))
NEWEST = block("2403100130", 100.6, ("0000", 50, 464), ("ffff", -1, -1))


def acme(**changes):
    """Big-endian, with BCD times and identity, float64, and ten-thousandths."""
    used = sum(1 << n for n in (0, 1, 11, 12, 16, 21, 22, 23, 52, 61, 62, 63, 64, 71, 76))
    tables = {
        0: hexed("03 29 40 41434d45 02000000 0100 0a000000 0000")
        + used.to_bytes(10, "little")
        + bytes(10),
        1: b"ACMEMODEL-1 \1\0\5\x0c" + hexed("0000000012345678"),
        11: hexed("04 06 00 00 00 00 02 07"),
        # kWh received, kWh delivered, kW block demand, kWh in an interval, volts A, kvarh.
        12: hexed("00019000 00025000 00025400 00025500 00280208 0000d001"),
        # The first source has no entry in ST12, and the last has constants to apply.
        16: hexed("10 11 11 11 11 11 39"),
        21: hexed("00 00 00 04 02 00 01 00 00 00"),
        22: hexed("00 01 02 06  03 03  02"),
        23: struct.pack(">4d2i", 9, 0.25, 1234.5, 77, 1_000, 42_500),
        52: hexed("240310013500 00"),
        # Three blocks of two half hours, with end readings, scalars and the extended status.
        61: hexed("00000000 0450 10 0003 0002 02 1e"),
        62: hexed("010402 000500 10 00c8 0002 0001 0001"),
        63: hexed("24 0003 0000 00000009 0003 0001"),
        64: NEWEST + OLDEST + MIDDLE,
        71: hexed("01 00 00 00 01 0000 0003"),
        76: hexed("01 0002 0000 00000001 0002")
        + hexed("240310010203 0001 0001 0007 0805 aa  240309235959 0000 0000 0000 0001 00")
        + bytes(15),
    }
    return Foreign(tables | {int(name[2:]): octets for name, octets in changes.items()})


async def read(meter, *names, **settings):
    reader, _ = await reader_on(meter, **settings)
    return await reader.read(names)


async def profile(meter, name="load_profile", **settings):
    reader, _ = await reader_on(meter, **settings)
    found = await reader.read_profile(name, None, None)
    rows = [(f"{time:%H:%M}", *rest) for time, *rest in found.rows]
    return list(map(str, found.columns)), rows


@in_loop
async def test_registers_are_found_through_the_meters_own_sources():
    reader, _ = await reader_on(acme())
    found = await reader.overview()
    assert "constants of ST15 are still to be applied" in str(found.pop("reactive_energy"))
    assert {name: str(value) for name, value in found.items()} == {
        "serial_number": "0000000012345678",
        "firmware_version": "5.12",
        "clock": "2024-03-10 01:35:00",
        "energy": "1234500 Wh",
        "energy_export": "250 Wh",
        "maximum_demand": "4250 W",
    }


@in_loop
async def test_a_number_that_cannot_be_scaled_says_so():
    (st23,) = await read(acme(), "ST23")
    assert [text for _, text in st23.lines[:4]] == [
        "9 unscaled (source_0; ST12 gives it no unit)",
        "250.00 Wh (energy_export)",
        "1234500.0 Wh (energy)",
        "77 unscaled (reactive_energy; the constants of ST15 are still to be applied)",
    ]
    energy, st23 = await read(acme(st16=hexed("10 11 01 11 11 11 39")), "energy", "ST23")
    assert "counts it in pulses" in str(energy)
    assert st23.lines[2][1].startswith("1234.5 pulses")
    meter = acme()
    del meter[16]
    energy, st23 = await read(meter, "energy", "ST23")
    assert "which register is energy cannot be told: reading ST16 refused" in str(energy)
    assert st23.lines[2][1].startswith("1234.5 unscaled")


@in_loop
async def test_a_short_table_names_its_field_and_a_long_one_shows_its_surplus():
    meter = acme(st23=acme()[23][:20], st52=acme()[52] + b"\xab")
    st23, export, energy, st52 = await read(meter, "ST23", "energy_export", "energy", "ST52")
    assert st23.problem == str(energy) == "ST23 ends early, in TOT_DATA_BLOCK.SUMMATIONS[2]"
    assert (len(st23.lines), str(export)) == (2, st23.problem)
    assert (st52.lines[-1], st52.problem) == (("surplus_bytes", "ab"), "")
    st12, st64 = await read(acme(st11=b"\4", st64=acme()[64][:-3]), "ST12", "ST64")
    assert "ST11 ends early, in NBR_UOM_ENTRIES" in st12.problem
    assert st64.problem == "ST64 ends early, in LP_DATA_SET1[2].LP_INT[1].INT_DATA[0]"
    assert dict(st64.lines)["LP_DATA_SET1[1].BLK_END_TIME"] == "2024-03-10T00:00:00"


@in_loop
async def test_a_table_in_a_format_that_is_not_known_comes_as_hex_with_the_reason():
    meter = acme(st0=b"\x03\x29\x45" + acme()[0][3:])
    st23, energy = await read(meter, "ST23", "energy")
    assert st23.lines == (("hex", meter[23].hex()),)
    assert "NI_FORMAT1 5" in st23.problem == str(energy)


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("size", [0, 51, 52, 53, 104, 1000])
@in_loop
async def test_an_undeclared_table_of_any_size_comes_as_hex(size, strict):
    meter = acme(st2050=random.Random(size).randbytes(size))
    meter.strict = strict
    reader, wire = await reader_on(meter, 52)
    assert await reader.read(["MT2"]) == [
        Fields({"hex": meter[2050].hex()}, (("hex", meter[2050].hex()),))
    ]
    assert len(wire.reads) <= size // 52 + (16 if strict else 3)


@pytest.mark.parametrize("refuses", ["whole", "offset", "offset, oddly", "over 10", "past the end"])
@in_loop
async def test_a_meter_that_refuses_one_way_of_reading_is_read_another(refuses):
    def before(table, offset, count):
        if refuses == "whole" and offset is None:
            raise Refusal(Code.IAR)
        if refuses == "offset" and offset is not None:
            raise Refusal(Code.SNS)
        if refuses == "offset, oddly" and offset is not None:
            raise Refusal(Code.IAR)
        if refuses == "over 10" and (offset is None or count > 10):
            raise Refusal(Code.RSTL)

    meter = acme()
    meter.strict = refuses == "past the end"
    reader, wire = await reader_on(meter, 16 if meter.strict else 1000)
    wire.before = before
    assert await reader.read(["ST23", "ST64"]) == await read(acme(), "ST23", "ST64")


@in_loop
async def test_a_table_without_end_is_given_up():
    class Endless(Foreign):
        def read(self, user, table, offset=0, count=None):
            return bytes(count or 70_000)

    (failure,) = await read(Endless(), "MT1", largest=60_000)
    assert "more than 1048576 bytes" in str(failure)


# The end reading less 5 Wh for each unit stored since. 32767 is marked as an overflow.
ROWS = [
    ("23:30", 0, 99_900, 230),
    ("00:00", 0, 100_000, Decimal("230.5")),
    ("00:30", 0x80, 100_150, 231),
    ("01:00", 0, 100_350, None),
    ("01:30", 0, 100_600, 232),
]


@in_loop
async def test_a_wrapped_profile_comes_oldest_first_in_engineering_units():
    assert await profile(acme()) == (["time", "status", "energy (Wh)", "voltage_a (V)"], ROWS)


@in_loop
async def test_a_queue_with_the_newest_block_and_interval_first_gives_the_same_rows():
    def turned(octets):
        return octets[:21] + octets[27:] + octets[21:27]

    meter = acme(st63=hexed("31") + acme()[63][1:], st64=NEWEST + turned(MIDDLE) + turned(OLDEST))
    assert (await profile(meter))[1] == ROWS


@in_loop
async def test_a_queue_that_shifts_while_it_is_read_is_read_again():
    meter = acme(st63=hexed("21 0002 0000 00000008 0002 0002"), st64=MIDDLE + OLDEST + bytes(33))
    reader, wire = await reader_on(meter, 40)

    def shift(table, offset, count):
        if table == 64 and offset:
            meter.update({63: hexed("21") + acme()[63][1:], 64: NEWEST + MIDDLE + OLDEST})

    wire.before = shift
    rows = (await reader.read_profile("load_profile", None, None)).rows
    assert [(f"{time:%H:%M}", *rest) for time, *rest in rows] == ROWS


@in_loop
async def test_without_end_readings_of_the_register_a_column_is_what_each_interval_used():
    columns, rows = await profile(acme(st61=hexed("00000000 1450 10 0003 0002 02 1e")))
    assert columns[2] == "energy_in_interval (Wh)"
    assert [row[2] for row in rows] == [50, 100, 150, 200, 250]


@pytest.mark.parametrize("zone", [{}, {"utc_offset_min": -300, "daylight_saving": "us"}])
@in_loop
async def test_a_block_across_the_start_of_summer_has_no_time_that_never_was(zone):
    across = block("2403100300", 1, ("0000", 1, 1), ("1000", 1, 1))
    meter = acme(st52=hexed("240310030500 48"), st63=hexed("24 0001 0000 00000009 0001 0002"))
    meter[64] = across + bytes(66)
    assert [row[:2] for row in (await profile(meter, **zone))[1]] == [("01:30", 0), ("03:00", 8)]


@pytest.mark.parametrize(
    ("qualifier", "shown", "stored"),
    [("10", "08:00:00-04:00", "240701120000 11"), ("00", "13:00:00-04:00", "240701070000 01")],
    ids=["UTC", "standard time"],
)
@in_loop
async def test_a_clock_that_keeps_no_summer_time_is_read_and_set_as_it_is(qualifier, shown, stored):
    meter = acme(st52=hexed(f"240701120000 {qualifier}"), st8=hexed("000a 01 00"))
    reader, _ = await reader_on(meter, utc_offset_min=-300, daylight_saving="us")
    assert (await reader.read_clock()).shown.isoformat() == f"2024-07-01T{shown}"
    await reader.set_clock(datetime(2024, 7, 1, 12, tzinfo=UTC))
    assert meter[7][:-1] + bytes([meter[7][-1] & ~8]) == hexed(f"000a 01 03 {stored}")


@pytest.mark.parametrize(
    ("st8", "kind", "message"),
    [
        ("0009 01 05", Failure, r"procedure 9 refused: result 5 \(not authorised\)"),
        ("0009 01 01", Setback, "has not been completed"),
        ("0009 07 00", Setback, "another request"),
    ],
)
@in_loop
async def test_a_procedure_is_done_only_when_st8_says_so(st8, kind, message):
    reader, _ = await reader_on(acme(st8=hexed(st8)))
    with pytest.raises(kind, match=message):
        await reader.write("maximum_demand", "reset")


@pytest.mark.parametrize("capacity", ["0003", "ffff"])
@in_loop
async def test_a_log_with_the_newest_first_comes_oldest_first(capacity):
    assert await profile(acme(st71=hexed(f"01 00 00 00 01 0000 {capacity}")), "event_log") == (
        ["time", "event_code", "event", "user_id", "argument"],
        [("23:59", 1, "power_down", 0, "00"), ("01:02", 2053, "manufacturer_5", 7, "aa")],
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"st61": hexed("00000000 0450 10 ffff ffff 02 1e")}, "more than offsets can reach"),
        ({"st61": hexed("00000000 0450 10 0003 0002 02 00")}, "MAX_INT_TIME_SET1 0"),
        ({"st62": hexed("010402 000500 03 0001 0001 0001 0001")}, "INT_FMT_CDE1 3"),
        ({"st63": hexed("24 0004 0000 00000009 0003 0001")}, "room for 3 elements"),
    ],
)
@in_loop
async def test_a_profile_that_cannot_be_is_refused(changes, message):
    with pytest.raises(Failure, match=message):
        await profile(acme(**changes))


@in_loop
async def test_a_table_that_is_longer_than_its_layout_gives_no_figure():
    (energy,) = await read(acme(st23=b"\3" + acme()[23]), "energy")
    assert "ST23 is longer than its layout" in str(energy)
    with pytest.raises(Failure, match="ST64 is longer than its layout"):
        await profile(acme(st64=b"\0".join([NEWEST, OLDEST, MIDDLE, b""])))
    assert (await profile(acme(st64=acme()[64] + bytes(2))))[1] == ROWS


@pytest.mark.parametrize("status", ["0040", "0070"], ids=["skipped", "recording stopped"])
@in_loop
async def test_an_interval_that_was_not_measured_is_no_zero(status):
    middle = block("2403100100", 100.35, ("2000", 30, 462), (status, 40, 0))
    assert (await profile(acme(st64=NEWEST + OLDEST + middle)))[1] == ROWS


@in_loop
async def test_a_scalar_that_has_no_decimal_inverse_is_undone_exactly():
    _, rows = await profile(acme(st62=hexed("010402 000500 10 00c8 0003 0001 0001")))
    assert rows[2][3] == 462 // 3


@in_loop
async def test_an_undeclared_table_is_not_taken_to_end_where_the_meter_fails():
    def before(table, offset, count):
        if (offset or 0) >= 104:
            raise Refusal(Code.ERR)

    reader, wire = await reader_on(acme(st2049=bytes(200)), 52)
    wire.before = before
    assert "reading MT1 at byte 104 refused: err" in str(*await reader.read(["MT1"]))


@in_loop
async def test_a_setback_does_not_lose_what_was_read_before_it():
    def before(table, offset, count):
        if table == 23:
            raise Refusal(Code.DLK)

    reader, wire = await reader_on(acme())
    wire.before = before
    serial_number, energy = await reader.read(["serial_number", "energy"])
    assert (serial_number, type(energy)) == ("0000000012345678", Setback)


@in_loop
async def test_a_clock_in_utc_says_so_and_one_that_is_not_listed_is_left_out():
    (shown,) = await read(acme(st52=hexed("240701120000 10")), "clock")
    assert shown == datetime(2024, 7, 1, 12, tzinfo=UTC)
    st0 = bytearray(acme()[0])
    st0[19 + 52 // 8] &= ~(1 << 52 % 8)
    meter = acme(st0=bytes(st0))
    del meter[52]
    assert "clock" not in await (await reader_on(meter))[0].overview()


async def damage_and_read(seed):
    rng, meter = random.Random(seed), acme(st8=hexed("0009 01 00"))
    for table in rng.choices(list(meter), k=rng.randint(1, 5)):
        octets = bytearray(meter[table] or b"\0")
        octets[rng.randrange(len(octets))] = rng.choice([0, 1, 3, 255, rng.randrange(256)])
        meter[table] = bytes(octets[: rng.choice([None, None, None, rng.randrange(40)])])
    reader, _ = await reader_on(meter, utc_offset_min=rng.choice([None, 60]), daylight_saving="eu")
    names = [*NAMES, *(f"ST{table}" for table in meter), "ST23.SUMMATIONS[1]"]
    assert len(await reader.read(names)) == len(names)
    start = rng.choice([None, datetime(2024, 3, 9)])
    for name in ("load_profile", "event_log"):
        with suppress(Failure):
            found = await reader.read_profile(name, start, start)
            assert all(len(row) == len(found.columns) for row in found.rows)
    with suppress(Failure, Setback):
        await reader.write(*rng.choice([("clock", "2024-01-01"), ("ST0.DATA_ORDER", "1")]))


@in_loop
async def test_damaged_tables_give_answers_or_failures():
    for seed in range(100):
        await damage_and_read(seed)
