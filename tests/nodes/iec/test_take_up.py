"""A state folder that the MeterSim simulator has used."""

import asyncio
from datetime import timedelta
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meternet import dlms
from nodes.meter.iec.metersim_files import RECORDS, SNAPSHOT, read_records, read_total_kwh
from nodes.metering.errors import BadInput
from tests.nodes.bench import LOOPBACK, in_loop
from tests.nodes.iec.rig import bare, iec_meter, reading

pytestmark = pytest.mark.usefixtures("wall")

FIRST = "(2026-03-17)(13:10)(0000030.960*kWh)(230*V)(008.5*A)(0.92)"
SECOND = "(2026-03-17)(13:25)(0000031.520*kWh)(228*V)(007.2*A)(0.89)"
BOTH = f"{FIRST}\r\n{SECOND}\r\n"


def energy_wh(meter):
    return meter.model.metering.energy().imported // 1000


def written(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@in_loop
async def test_its_records_become_the_profile_which_goes_on_after_a_restart(tmp_path, wall):
    def in_dlms():
        with dlms.connect(f"dlms+iec://{LOOPBACK}:{meter.port}", password="12345678") as client:
            return client.read("energy"), client.profile("load_profile")

    written(tmp_path / RECORDS, BOTH)
    async with iec_meter(state=tmp_path) as meter, bare(meter) as client:
        assert energy_wh(meter) == 31_520
        assert await client.ask(b"P.01(2601010000)(2701010000)\n", b"!") == f"{BOTH}!".encode()
    wall[0] += timedelta(minutes=22, seconds=29)
    async with iec_meter(state=tmp_path) as meter, reading(meter, zone=(0,)) as reader:
        (energy,) = await reader.read(["energy"])
        rows = await reader.read_profile("load_profile", None, None)
        energy_in_dlms, profile = await asyncio.to_thread(in_dlms)
    assert [f"{row[0]:%H:%M}" for row in rows.rows] == ["13:10", "13:25", "14:30", "14:45"]
    assert 31_520 < rows.rows[2][2] < rows.rows[3][2] == energy.value < 35_000
    assert (energy_in_dlms, profile.table()) == (energy, rows.table())
    assert (tmp_path / RECORDS).read_bytes() == BOTH.encode()


@in_loop
async def test_a_take_up_that_failed_is_tried_again(tmp_path):
    written(tmp_path / RECORDS, f"{FIRST}\nnonsense\n{SECOND}\n")
    for _ in range(2):
        with pytest.raises(BadInput, match=r"meter_data\.txt:2: 'nonsense' is no record"):
            await iec_meter(state=tmp_path).__aenter__()
    (tmp_path / RECORDS).unlink()
    written(tmp_path / SNAPSHOT, "(2026-03-17)(13:25)(0000031.520*kWh)\n")
    async with iec_meter(state=tmp_path) as meter:
        assert (energy_wh(meter), meter.model.history.intervals()) == (31_520, [])


@in_loop
async def test_a_meter_that_has_run_keeps_its_own_history_and_says_so(tmp_path, caplog):
    async with iec_meter(state=tmp_path) as meter:
        before = energy_wh(meter)
    written(tmp_path / RECORDS, BOTH)
    async with iec_meter(state=tmp_path) as meter:
        assert energy_wh(meter) == before
    assert "meter_data.txt is not taken up" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        BOTH.encode("utf-8-sig"),
        BOTH.encode("utf-16"),
        BOTH.strip(),
        BOTH + "(2026-03-17)(13:4",
        BOTH + "\n\0\0\0",
        "old and odd\n" * 50_000 + f"{FIRST}\n" + BOTH,
    ],
    ids=["BOM", "UTF-16", "no line end", "torn", "zeros", "huge"],
)
def test_the_newest_records_are_found(content, tmp_path):
    records = read_records(written(tmp_path / RECORDS, content), most=2)
    assert list(map(str, records)) == [FIRST, SECOND]


@pytest.mark.parametrize(
    "content",
    [
        "(2026-03-17)(13:4",
        FIRST.replace("03-17", "02-30"),
        FIRST.replace("0000030", "9999999") + "\n",
    ],
)
def test_records_that_give_no_total_are_refused(content, tmp_path):
    with pytest.raises(BadInput, match=r"meter_data\.txt:1: "):
        read_records(written(tmp_path / RECORDS, content), most=2)


@pytest.mark.parametrize(
    "content",
    [
        "(2026-03-17)(14:10)(000030.960*kWh)\r\n",
        "\ufeff2026-03-17 14:10:05,30.96",
        "2026-03-17T14:10:05.123456;30,96\n",
        "last_timestamp=2026-03-17T14:10:05\ntotal_import_kwh=30.960\n",
        '{"timestamp": "2026-03-17T14:10:05+03:00", "total_import": 30.96}',
        "2603171410\n1.8.0(0000030.96*kWh)\n",
        "30.96\n",
        FIRST,
    ],
)
def test_a_snapshot_may_have_any_plausible_form(content, tmp_path):
    assert read_total_kwh(written(tmp_path / SNAPSHOT, content)) == Decimal("30.96")


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("", 1),
        ("hello 42", 1),
        ("2026-03-17 14:10\n30.96\n31.5", 3),
        ("-1 kWh", 1),
        ("5 MWh", 1),
        ("(2026-03-17)(14:10)(00003", 1),
    ],
)
def test_a_snapshot_that_is_not_understood_is_refused_with_its_line(content, line, tmp_path):
    with pytest.raises(BadInput, match=rf"endex\.txt:{line}: expected a time stamp and one total"):
        read_total_kwh(written(tmp_path / SNAPSHOT, content))


@given(content=st.binary(max_size=30) | st.text("0123456789.-:,()*kWh \n", max_size=30))
def test_any_file_gives_a_total_or_a_clear_error(content, tmp_path):
    path = written(tmp_path / SNAPSHOT, content)
    try:
        totals = [read_total_kwh(path), *(each.imported_kwh for each in read_records(path, 2))]
    except BadInput as error:
        totals = [0] * str(error).startswith(f"{path}:")
    assert min(totals) >= 0
