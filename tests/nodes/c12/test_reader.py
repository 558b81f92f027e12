"""The reader on our own meter, held against a DLMS meter of the same seed."""

from datetime import UTC, datetime, timedelta, timezone

import pytest

from nodes.hes import items
from nodes.hes.errors import Failure, Setback
from nodes.messages import ClockConfig, Target
from nodes.meter import defaults
from nodes.readers.c12.reader import C12Reader
from nodes.readers.c12.registers import REGISTERS
from protocols.c12.access import Code, Refusal, User
from protocols.dlms.date_time import DateTime
from tests.nodes.bench import LOOPBACK, in_loop, running_meter
from tests.nodes.c12.table_rig import CLEARED, own_meter, reader_on
from tests.nodes.meter.rig import DAY, START, Host, find, new_model

HELSINKI = {"utc_offset_min": 120, "daylight_saving": "eu"}
DECLARED = """TABLE MT1 SITE_TBL = PACKED RECORD
    FLAGS : BIT FIELD OF UINT16 ARMED : BOOL(0); LEVEL : UINT(8..11); END;
    LIMITS : ARRAY[1000] OF INT16;
END;"""


@pytest.fixture(autouse=True)
def host(monkeypatch):
    return Host(monkeypatch)


def dlms_rows(model):
    rows = (row.value for row in find(model, defaults.LOAD_PROFILE).get(2).value)
    return [
        (DateTime.decode(time.value).to_datetime().isoformat(), *(x.value for x in rest))
        for time, *rest in rows
    ]


def plain(rows):
    return [(time.isoformat(), *rest) for time, *rest in rows.rows]


@pytest.mark.parametrize("consumption", ["residential", "solar"])
@in_loop
async def test_every_register_reads_as_it_does_in_dlms(consumption):
    dlms = new_model(consumption=consumption)
    reader, wire = await reader_on(own_meter(consumption=consumption)[1], utc_offset_min=0)
    found = await reader.overview()
    for name in REGISTERS:
        register = dlms.device.objects[items.NAMES[name].descriptor.logical_name]
        assert str(found[name]) == str(register.scaler_unit.quantity(register.get(2).value))
    assert (found["clock"], found["serial_number"], found["firmware_version"]) == (
        START,
        "MNT00000001",
        "1.0",
    )
    assert sorted(wire.tables_read) == [0, 1, 11, 12, 16, 21, 22, 23, 27, 28, 52]


@in_loop
async def test_dependencies_are_fetched_once_in_a_session_and_values_each_time(host):
    reader, wire = await reader_on(own_meter()[1])
    (st12,) = await reader.read(["st12"])
    assert st12.lines[:2] == (("UOM_ENTRY[0].ID_CODE", "0"), ("UOM_ENTRY[0].TIME_BASE", "0"))
    assert st12.nested["UOM_ENTRY"][2]["ID_CODE"] == 1
    assert wire.tables_read == [0, 11, 12]
    assert await reader.read(["Uom_Entry_Tbl"]) == [st12]
    assert wire.tables_read == [0, 11, 12, 12]
    (before,) = await reader.read(["energy"])
    host.wait(3600)
    wire.reads.clear()
    assert (await reader.read(["energy"]))[0].value > before.value
    assert wire.tables_read == [23]
    await reader.open()
    await reader.read(["ST1"])
    assert wire.tables_read == [23, 0, 1]


@in_loop
async def test_fields_come_by_name_and_in_units():
    model, tables = own_meter()
    reader, _ = await reader_on(tables)
    names = ["st1.mfg_serial_number", "ST23.SUMMATIONS[0]", "ST64", "ST76", "ST0.STD_PROC_USED"]
    serial, energy, profile, log, procedures = await reader.read(names)
    assert serial.lines == (("MFG_SERIAL_NUMBER", "MNT00000001"),)
    wh = model.metering.energy().imported // 1000
    assert energy.lines == (("TOT_DATA_BLOCK.SUMMATIONS[0]", f"{wh} Wh (energy)"),)
    *_, before, last = (each.imported_wh for each in model.history.intervals())
    lines = dict(profile.lines)
    assert lines["LP_DATA_SET1[7].END_READINGS[0].BLOCK_END_READ"] == f"{last} Wh (energy)"
    used = f"{last - before} Wh (energy_in_interval)"
    assert lines["LP_DATA_SET1[7].LP_INT[23].INT_DATA[0]"] == used
    assert (len(profile.nested["LP_DATA_SET1"]), len(log.nested["ENTRIES"])) == (8, 1)
    assert (procedures.nested, procedures.lines[0][1]) == ([9, 10], "{9, 10}")


@in_loop
async def test_one_refusal_does_not_lose_the_others():
    reader, wire = await reader_on(own_meter()[1])
    wire.user = User(2, False)
    energy, st12, typo, serial = await reader.read(["energy", "ST12", "enrgy", "serial_number"])
    assert "reading ST21 refused: isc" in str(energy)
    assert "ST12 depends on ST11" in str(st12)
    assert "did you mean energy?" in str(typo)
    assert serial == "MNT00000001"


@in_loop
async def test_a_busy_meter_is_worth_another_attempt():
    def busy(*_):
        raise Refusal(Code.BSY)

    reader, wire = await reader_on(own_meter()[1])
    wire.before = busy
    with pytest.raises(Setback, match="bsy"):
        await reader.read(["energy"])


@pytest.mark.parametrize("period_s", [420, 900, 15_300])
@in_loop
async def test_the_profile_is_that_of_dlms_through_steps_gaps_and_the_end_of_summer(host, period_s):
    host.now = datetime(2030, 10, 26, 12, 1, tzinfo=UTC)
    settings = {"clock": ClockConfig(**HELSINKI), "capture_period_s": period_s}
    dlms, (model, tables) = new_model(**settings), own_meter(**settings)
    for step_s, is_dark in [(40, 0), (-40, 0), (9000, 0), (-20_000, 0), (0, 1), (0, 0), (0, 0)]:
        for metering in (dlms.metering, model.metering):
            if step_s:
                metering.set_clock(metering.now().clock_s + step_s)
            if is_dark:
                metering.power_down()
            elif not metering.powered:
                metering.power_up()
        host.wait(4.2 * 3600)
    reader, _ = await reader_on(tables, **HELSINKI)
    found = await reader.read_profile("load_profile", None, None)
    assert list(map(str, found.columns)) == [
        *("time", "status", "energy (Wh)", "energy_export (Wh)", "reactive_energy (varh)")
    ]
    assert plain(found) == dlms_rows(dlms)
    reader, _ = await reader_on(tables)
    naive = [(time[:19], *rest) for time, *rest in dlms_rows(dlms)]
    assert plain(await reader.read_profile("load_profile", None, None)) == naive


@in_loop
async def test_a_range_takes_only_its_blocks_also_when_the_list_has_wrapped(host):
    dlms, (_, tables) = new_model(), own_meter()
    host.wait(50 * DAY)
    tables.read(CLEARED, 63)
    host.wait(20 * DAY)
    everything = dlms_rows(dlms)
    reader, wire = await reader_on(tables, 8000, utc_offset_min=0)
    for days_ago in (0, 1, 11.7, 12, 40, 58):
        end = host.now - timedelta(days=days_ago, minutes=7, seconds=20)
        start = end - timedelta(days=1)
        wire.reads.clear()
        found = plain(await reader.read_profile("load_profile", start, end))
        wanted = [row for row in everything if start.isoformat() <= row[0] <= end.isoformat()]
        assert len(wanted) >= 96
        assert [row for row in found if row in wanted] == wanted
        assert sum(count for table, _, count in wire.reads if table == 64) <= 7 * 362
    assert plain(await reader.read_profile("load_profile", None, None)) == everything[-239 * 24 :]


@in_loop
async def test_rows_from_before_the_clock_was_set_back_are_found(host):
    model, tables = own_meter()
    model.metering.set_clock(START.timestamp() - 3 * 3600)
    host.wait(1800)
    reader, _ = await reader_on(tables, utc_offset_min=0)
    start = START - timedelta(minutes=30)
    rows = (await reader.read_profile("load_profile", start, None)).rows
    assert [f"{time:%H:%M}" for time, *_ in rows[-4:]] == ["09:45", "10:00", "07:15", "07:30"]


@pytest.mark.parametrize("wait_s", [900, 6 * 3600])
@in_loop
async def test_a_profile_that_moves_on_while_it_is_read_keeps_its_times(host, wait_s):
    dlms, (_, tables) = new_model(), own_meter()
    host.wait(3600)
    reader, wire = await reader_on(tables, utc_offset_min=0)
    wire.before = lambda table, *_: host.wait(
        wait_s * (wire.tables_read[-2:] == [63, 64] and wire.tables_read.count(63) == 1)
    )
    assert plain(await reader.read_profile("load_profile", None, None)) == dlms_rows(dlms)
    assert sum(count for table, _, count in wire.reads if table == 64) <= (9 + 2) * 362 + 1
    wire.before = lambda *_: host.wait(900)
    with pytest.raises(Setback, match="ST64 moved on"):
        await reader.read_profile("load_profile", None, None)


@in_loop
async def test_setting_the_clock_and_resetting_demand_show_in_the_event_log():
    model, tables = own_meter(clock=ClockConfig(**HELSINKI))
    reader, wire = await reader_on(tables, **HELSINKI)
    assert (await reader.read_clock()).shown.isoformat() == "2030-06-12T13:07:20+03:00"
    wire.reads.clear()
    await reader.set_clock(START + timedelta(minutes=1))
    assert wire.tables_read == [8]
    await reader.write("maximum_demand", "0 W")
    assert wire.writes[-1] == (7, None, bytes.fromhex("09 00 02 01"))
    assert model.metering.maximum_demand().watts == 0
    rows = (await reader.read_profile("event_log", None, None)).rows
    assert [(f"{time:%H:%M%z}", code, name) for time, code, name, *_ in rows] == [
        ("13:07+0300", 2, "power_up"),
        ("13:07+0300", 3, "time_changed_from"),
        ("13:08+0300", 4, "time_changed_to"),
        ("13:08+0300", 20, "demand_reset"),
    ]
    for hours in (3, 2):
        twice = datetime(2030, 10, 27, 3, 30, tzinfo=timezone(timedelta(hours=hours)))
        await reader.write("clock", twice.isoformat())
        assert (await reader.read_clock()).shown.isoformat() == twice.isoformat()
    with pytest.raises(Failure, match="1990 to 2089"):
        await reader.write("clock", "2100-01-01T00:00")


@in_loop
async def test_a_full_event_log_is_read_only_as_far_back_as_is_asked(host):
    model, tables = own_meter()
    for _ in range(520):
        host.wait(1)
        model.metering.reset_demand()
    reader, wire = await reader_on(tables, utc_offset_min=0)
    rows = (await reader.read_profile("event_log", host.now - timedelta(seconds=40), None)).rows
    assert [row[0] for row in rows] == [host.now - timedelta(seconds=63 - n) for n in range(64)]
    assert sum(count for table, _, count in wire.reads if table == 76) == 2 * 11 + 64 * 12
    assert len((await reader.read_profile("event_log", None, None)).rows) == 500


@in_loop
async def test_a_table_is_written_whole_or_a_field_at_a_time():
    _, tables = own_meter(tables=DECLARED)
    reader, wire = await reader_on(tables, tables=DECLARED)
    await reader.write("MT1", b"\xf1\xf0" + bytes(2000))
    await reader.write("mt1.level", "3")
    await reader.write("SITE_TBL.LIMITS[999]", "-2")
    await reader.write("ST5.IDENTIFICATION", "=Depot, 4")
    assert tables.read(CLEARED, 2049) == b"\xf1\xf3" + bytes(1998) + b"\xfe\xff"
    assert tables.read(CLEARED, 5) == b"=Depot, 4".ljust(20)
    assert (await reader.read(["MT1"]))[0].lines[-1] == ("LIMITS[999]", "-2")
    wire.writes.clear()
    for name, value, message in [
        ("MT1", bytes(2003), "takes 2002 bytes, not 2003"),
        ("MT1.LIMITS[1000]", "1", r"has no LIMITS\[1000\]"),
        ("ST5.IDENTIFICATION", "ä", "ASCII"),
    ]:
        with pytest.raises(Failure, match=message):
            await reader.write(name, value)
    assert wire.writes == []
    with pytest.raises(Failure, match="writing ST1 refused: iar"):
        await reader.write("ST1.ED_MODEL", "other")


@pytest.mark.parametrize(
    ("protocol", "transport"), [("c12.18", "tcp"), ("c12.22", "tcp"), ("c12.22", "udp")]
)
@in_loop
async def test_a_running_meter_is_read_and_written_through_each_protocol(protocol, transport):
    way = {"protocol": protocol, "transport": transport, "tables": DECLARED}
    async with running_meter(**way) as meter:
        reader = C12Reader(Target("meter", LOOPBACK, port=meter.port, utc_offset_min=0, **way), 30)
        await reader.open()
        await reader.write("MT1", bytes(2000) + b"\7\0")
        limit, unknown, clock = await reader.read(["MT1.LIMITS[999]", "MT2", "clock"])
        found = await reader.read_profile("load_profile", None, None)
        await reader.close()
    assert (limit.nested, clock) == (7, START)
    assert "reading MT2 refused: iar" in str(unknown)
    assert plain(found) == dlms_rows(new_model())
    assert 0 < reader.fastest_s < 30


@pytest.mark.parametrize(
    ("check", "arguments", "message"),
    [
        ("read", ["relay"], "a C12 meter has no 'relay'; give a table such as ST12"),
        ("read", ["1.0.1.8.1.255"], "give a table such as ST12"),
        ("read", ["2049"], "did you mean MT1?"),
        ("read", ["ST2048"], "from 0 to 2047"),
        ("read", ["UOM_ENTRY"], "did you mean UOM_ENTRY_TBL?"),
        ("read", ["ST1.MFG_SERIAL"], "did you mean MFG_SERIAL_NUMBER?"),
        ("read", ["ST1."], "is no field"),
        ("read", ["MT2.X"], "MT2 is not declared"),
        ("read", ["load_profile"], "takes a read_profile step"),
        ("write", ["energy", "0"], "takes clock, maximum_demand, a table or a field"),
        ("write", ["maximum_demand", "5"], "only be reset, by writing 0"),
        ("write", ["clock", "noon"], "a time such as"),
        ("write", ["ST5", "text"], "a whole table takes bytes"),
        ("write", ["ST5.IDENTIFICATION", "x" * 21], "room for 20 characters"),
        ("write", ["MT1.LEVEL", "16"], "from 0 to 15"),
        ("write", ["MT1.ARMED", "yes"], "true or false"),
        ("write", ["MT1.LIMITS", "1"], "several values"),
        ("profile", ["events_log"], "did you mean event_log?"),
    ],
)
def test_what_no_meter_has_is_refused_beforehand(check, arguments, message):
    target = Target("meter", "127.0.0.1", protocol="c12.18", tables=DECLARED)
    with pytest.raises(ValueError, match=message):
        getattr(C12Reader, f"check_{check}")(target, *arguments)
