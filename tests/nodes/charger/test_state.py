import shutil
import sqlite3
from asyncio import sleep
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from nodes.charger.program import Charger
from nodes.charger.state import FORMAT, Token
from nodes.messages.stations import Firmware, Generator, Nameplate, Sampling
from nodes.program import Stopped
from tests.nodes.charger.bench import SILENCE, TWO, VERSIONS, at, in_virtual_time, values

SAMPLE = Path(__file__).parent / "samples" / "state-1"
LIFETIME = Sampling(per_transaction=False)
SAMPLED_STATION = {
    "connectors": TWO,
    "sampling": LIFETIME,
    "nameplate": Nameplate(serial_prefix="SN"),
    "firmware": Firmware("1.0"),
    "generator": Generator(True, stop_after_s=0),
}


def kill(charger, folder):
    """What kill -9 would leave: the files as they are, without a last word."""
    copy = shutil.copytree(charger.config.state, folder)
    charger.lose_power()
    return replace(charger.config, state=copy)


async def fill(bench, folder):
    """The sample was made by this, and a power loss."""
    charger = await bench.boot(state=folder, **SAMPLED_STATION)
    await bench.set_key("MeterValueSampleInterval", 40)
    entries = [{"idTag": "LISTED", "idTagInfo": {"status": "Accepted", "parentIdTag": "P"}}]
    await bench.call(
        "SendLocalList", listVersion=3, updateType="Full", localAuthorizationList=entries
    )
    await bench.call("ReserveNow", reservationId=4, connectorId=2, idTag="R", expiryDate=at(900))
    schedule = {
        "chargingRateUnit": "W",
        "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 1800}],
    }
    profile = {
        "chargingProfileId": 1,
        "stackLevel": 0,
        "chargingProfilePurpose": "TxDefaultProfile",
        "chargingProfileKind": "Relative",
        "chargingSchedule": schedule,
    }
    await bench.call("SetChargingProfile", connectorId=1, csChargingProfiles=profile)
    await bench.call("UpdateFirmware", location="http://central.test/", retrieveDate=at(10**6))
    await bench.start_charge(1, "CACHED")
    await bench.call("ChangeAvailability", connectorId=1, type="Inoperative")
    await bench.cut()
    await sleep(100)
    return charger


@pytest.mark.parametrize("source", ["sample", "now"])
@in_virtual_time
async def test_a_state_of_format_1_opens_whole(bench, tmp_path, source):
    if source == "sample":
        shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
        await sleep(200)
    else:
        (await fill(bench, tmp_path)).lose_power()
        bench.is_down = False
        bench.calls.clear()
    await bench.boot(state=tmp_path, **SAMPLED_STATION)
    samples = [(each["transactionId"], *values(each)) for each in bench.sent("MeterValues")]
    assert (samples, bench.stops()) == ([(101, 20), (101, 40)], [("PowerLoss", 50)])
    assert (bench.statuses(1), bench.statuses(2)) == (["Finishing", "Unavailable"], ["Reserved"])
    assert await bench.get_key("MeterValueSampleInterval") == "40"
    assert await bench.call("GetLocalListVersion") == {"listVersion": 3}
    assert bench.station.authorization.known(Token("LISTED")).parent == "P"
    assert bench.station.authorization.known(Token("CACHED")).status == "Accepted"
    assert await bench.status_of("ClearChargingProfile", id=1) == "Accepted"
    assert "firmware" in bench.station.chores
    assert bench.station.power.stage.starts == {1: (1, 0), 2: (0, 0)}
    await bench.call("ChangeAvailability", connectorId=1, type="Operative")
    await bench.start_charge()
    assert bench.sent("StartTransaction")[0]["meterStart"] == 50


@pytest.mark.parametrize("version", VERSIONS)
@in_virtual_time
async def test_a_power_loss_stops_the_transaction_at_its_time_and_register(
    bench, tmp_path, version
):
    charger = await bench.boot(version, state=tmp_path)
    await bench.start_charge()
    await sleep(75)
    charger.lose_power()
    await sleep(500)
    await bench.switch_on(charger.config)
    await sleep(1)
    assert bench.stops() == [("PowerLoss", 75)]
    told = bench.told[-1]
    assert (told.stop_wh, told.reason, told.samples) == (75, "PowerLoss", 1)
    assert told.stopped[:19] == at(75)[:19]
    assert (
        told.stopped
        == (bench.sent("StopTransaction") or bench.sent("TransactionEvent"))[-1]["timestamp"]
    )


@pytest.mark.parametrize(("interval_s", "register"), [(10, 70), (0, 60)])
@in_virtual_time
async def test_after_a_kill_no_register_is_behind_one_that_was_sent(
    bench, tmp_path, interval_s, register
):
    keys = {"MeterValueSampleInterval": interval_s}
    charger = await bench.boot(state=tmp_path / "a", sampling=LIFETIME, keys=keys)
    await bench.start_charge()
    await sleep(75)
    await bench.switch_on(kill(charger, tmp_path / "b"))
    await sleep(1)
    await bench.start_charge()
    assert bench.stops() == [("PowerLoss", register)]
    assert bench.sent("StartTransaction")[1]["meterStart"] == register


@in_virtual_time
async def test_a_start_is_stored_before_it_is_sent(bench, tmp_path):
    charger = await bench.boot(state=tmp_path / "a")
    bench.script["StartTransaction"].append(SILENCE)
    await bench.start_charge()
    await bench.switch_on(kill(charger, tmp_path / "b"))
    await sleep(1)
    first, repeat = bench.sent("StartTransaction")
    assert first == repeat
    assert bench.sent("StopTransaction")[0]["transactionId"] == 101


@pytest.mark.parametrize("version", VERSIONS)
@in_virtual_time
async def test_a_transaction_that_is_left_open_goes_on_after_the_restart(bench, tmp_path, version):
    charger = await bench.boot(version, state=tmp_path, stops_transactions_when_stopped=False)
    await bench.start_charge()
    await sleep(30)
    await charger.stop()
    await sleep(500)
    await bench.switch_on(charger.config)
    await sleep(70)
    await bench.stop_charge()
    assert values((bench.sent("MeterValues") or bench.sent("TransactionEvent")[1:])[0]) == [90]
    assert bench.stops() == [("Remote", 100)]


@pytest.mark.parametrize("persists", [True, False])
@in_virtual_time
async def test_a_template_can_forget_keys_and_serial_numbers(bench, tmp_path, persists):
    flags = {"configuration_persists": persists, "nameplate_persists": persists}
    charger = await bench.boot(state=tmp_path, nameplate=Nameplate(serial_prefix="SN"), **flags)
    await bench.set_key("ResetRetries", 5)
    await charger.stop()
    await bench.switch_on(replace(charger.config, identity=replace(charger.identity, seed=8)))
    await sleep(1)
    serials = {each["chargePointSerialNumber"] for each in bench.sent("BootNotification")}
    assert (await bench.get_key("ResetRetries"), len(serials)) == (
        ("5", 1) if persists else ("1", 2)
    )


def run_sql(statement):
    def spoil(path):
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            database.execute(statement)

    return spoil


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda path: path.write_bytes(b"rubbish" * 999), "file is not a database"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "malformed|damaged"),
        (run_sql("PRAGMA application_id = 5"), "is no charger state of meternet's"),
        (run_sql("PRAGMA user_version = 2"), "has format 2, and this release reads format 1"),
        (run_sql("UPDATE facts SET value = x'01' WHERE kind = 'charge'"), "cannot keep the"),
    ],
)
@in_virtual_time
async def test_a_state_that_cannot_be_used_says_why(bench, tmp_path, spoil, said):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    spoil(tmp_path / FORMAT.file)
    with pytest.raises(Stopped, match=said):
        await bench.boot(state=tmp_path)


@in_virtual_time
async def test_a_state_in_use_or_of_another_station_is_refused(bench, tmp_path):
    charger = await bench.boot(state=tmp_path)
    with pytest.raises(Stopped, match="locked"):
        await Charger(charger.config).start()
    await charger.stop()
    with pytest.raises(Stopped, match=r"belongs to CS-1 \(OCPP 1.6\)"):
        await bench.boot("2.0.1", state=tmp_path)


@in_virtual_time
async def test_without_a_folder_no_database_is_opened(bench, monkeypatch):
    monkeypatch.delattr(sqlite3, "connect")
    await bench.boot()
    assert await bench.start_charge() == "Accepted"
