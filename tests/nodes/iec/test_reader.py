"""Our reader with our meter. The figures that it must give are those of DLMS."""

import asyncio
import random
from datetime import UTC, datetime, timedelta

import pytest

from meternet import dlms
from nodes.hes import values
from nodes.hes.errors import Failure, Unanswered
from nodes.links.iec_line import IecLine
from nodes.messages import ClockConfig
from nodes.metering.events import Event
from nodes.readers.iec import IecReader
from nodes.readers.iec.names import ADDRESSES
from tests.nodes.bench import LOOPBACK, in_loop, in_unhurried_loop
from tests.nodes.iec.rig import iec_meter, reading

pytestmark = pytest.mark.usefixtures("wall", "no_pauses")

BERLIN = {"clock": ClockConfig(utc_offset_min=60, daylight_saving="eu")}


def events(meter, event):
    return sum(each.event is event for each in meter.model.history.events())


@in_loop
async def test_values_and_profile_are_those_of_dlms_when_an_hour_comes_twice(wall):
    def in_dlms():
        with dlms.connect(f"dlms+iec://{LOOPBACK}:{meter.port}") as client:
            return [client.read(name) for name in ADDRESSES], client.profile("load_profile")

    wall[0] = datetime(2026, 10, 25, 1, 20, tzinfo=UTC)
    async with iec_meter(consumption="solar", **BERLIN) as meter:
        expected, profile = await asyncio.to_thread(in_dlms)
        async with reading(meter, zone=(60, "eu")) as reader:
            found = await reader.read(list(ADDRESSES))
            rows = await reader.read_profile("load_profile", None, None)
            late = await reader.read_profile("P.01", wall[0] - timedelta(minutes=45), wall[0])
    shown = dict(zip(ADDRESSES, map(values.show, expected), strict=True)) | {"relay": "connected"}
    assert dict(zip(ADDRESSES, map(values.show, found), strict=True)) == shown
    assert rows.table() == profile.table()
    assert len(rows.rows) == 192
    assert late.rows[-3:] == rows.rows[-3:]


@in_loop
async def test_periods_under_a_minute_have_their_true_times(monkeypatch):
    monkeypatch.setattr("nodes.metering.metering.HISTORY_S", 600)
    async with iec_meter(capture_period_s=45) as meter, reading(meter) as reader:
        rows = await reader.read_profile("load_profile", datetime(2026, 3, 17, 14, 22), None)
    assert [f"{row[0]:%M:%S}" for row in rows.rows] == ["21:00", "21:45", "22:30"]


@in_loop
async def test_what_the_readout_holds_needs_no_password_and_a_wrong_one_is_sent_once():
    async with iec_meter() as meter, reading(meter, password=b"wrong") as reader:
        wanted = ["1.8.0", "1-0:1.8.0*255", "1.0.1.8.0.255", "energy", "F.F"]
        short, full, dotted, energy, error_word = await reader.read(wanted)
        assert (short, dotted, error_word) == (full, energy, "00000000")
        assert (short.value * 1000, short.unit, energy.unit) == (energy.value, "kWh", "Wh")
        assert events(meter, Event.AUTHENTICATION_FAILED) == 0
        for _ in range(2):
            await reader.open()
            first, second, serial_number = await reader.read(["C.1.1", "C.1.2", "serial_number"])
            assert "password" in str(first)
            assert isinstance(second, Failure)
            assert serial_number == "12345678"
        assert events(meter, Event.AUTHENTICATION_FAILED) == 1


@pytest.mark.parametrize(
    "value", ["cellar 2", random.Random(1).randbytes(65536)], ids=["text", "bytes"]
)
@in_loop
async def test_what_is_written_is_read_back_after_a_restart(value, tmp_path):
    async with iec_meter(state=tmp_path) as meter, reading(meter) as reader:
        await reader.write("0.0.96.1.4.255", value)
    async with iec_meter(state=tmp_path) as meter, reading(meter) as reader:
        missing, found = await reader.read(["9.9.9", "C.1.4"])
    assert found == value
    assert str(missing) == "the read of 9.9.9 refused: ERROR unknown address"


@pytest.mark.parametrize("identification", [None, "ISK5MT174", "ZD5ME666-1003"])
@in_loop
async def test_the_clock_is_read_and_set(identification, wall):
    wanted = datetime(2026, 7, 1, 21, 59, 58, tzinfo=UTC)
    async with (
        iec_meter(identification=identification, **BERLIN) as meter,
        reading(meter, zone=(60, "eu"), dialect="standard") as reader,
    ):
        assert (await reader.read_clock()).shown.isoformat() == "2026-03-17T15:22:31+01:00"
        await reader.set_clock(wanted)
        assert meter.model.metering.now().clock_s == wanted.timestamp()
        assert (await reader.read_clock()).shown.isoformat() == "2026-07-01T23:59:58+02:00"


@in_loop
async def test_a_time_that_the_clock_cannot_keep_is_refused():
    async with iec_meter(**BERLIN) as meter, reading(meter) as reader:
        await reader.write("0.9.1", "00:00:00")
        with pytest.raises(Failure, match="ERROR bad value"):
            await reader.write("0.9.2", "1900-01-01")


@in_unhurried_loop
async def test_a_link_that_is_slower_than_the_standards_times_does_no_harm(monkeypatch):
    """Every answer comes after the reader has tried something else."""

    async def late(line):
        await asyncio.sleep(0.02)
        await listen(line)

    listen = IecLine._listen
    monkeypatch.setattr(IecLine, "_listen", late)
    monkeypatch.setattr(IecLine, "patience_s", 0.001)
    async with iec_meter(identification="ISK5MT174") as meter, reading(meter) as reader:
        rows = await reader.read_profile("load_profile", None, None)
        assert await reader.read(["serial_number", "C.1.1"]) == ["12345678", ""]
    assert len(rows.rows) == 192


@in_loop
async def test_the_dialect_can_be_asked_for():
    async with iec_meter() as meter, reading(meter, dialect="metersim") as reader:
        assert len(await reader.overview()) == 1 + 7
        rows = await reader.read_profile("load_profile", None, datetime(2099, 1, 1))
        recorded = meter.model.history.intervals()
    assert [row[1] for row in rows.rows] == [each.imported_wh for each in recorded]


@in_unhurried_loop
async def test_a_meter_with_another_address_is_silent():
    async with iec_meter() as meter:
        async with reading(meter, device_address="012345678") as reader:
            assert (await reader.overview())["identification"] == "MNT5\\2meternet"
        async with reading(meter, 0.05, device_address="7") as reader:
            with pytest.raises(Unanswered, match=r"no answer to the sign-on within 0\.05 s"):
                await reader.overview()


@pytest.mark.parametrize(
    ("check", "arguments", "cause"),
    [
        (IecReader.check_read, ["enrgy"], "did you mean 'energy'"),
        (IecReader.check_read, ["invocation_counter"], "only in DLMS"),
        (IecReader.check_read, ["P.01"], "is a profile"),
        (IecReader.check_read, ["1.8.0()\x03"], "is no address"),
        (IecReader.check_write, ["relay", "0"], "only shows it"),
        (IecReader.check_write, ["C.1.1", "a)b"], "printable ASCII without"),
        (IecReader.check_write, ["0.9.1", "noon"], "no time of day"),
        (IecReader.check_write, ["clock", "2100-01-01"], "1969 to 2068"),
        (IecReader.check_profile, ["event_log"], "has no 'event_log'"),
    ],
)
def test_what_no_such_meter_has_is_refused_beforehand(check, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        check(None, *arguments)
