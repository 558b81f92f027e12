"""Energy is in exactly one transaction and one interval, whatever happens to the station."""

import shutil
from asyncio import sleep
from dataclasses import replace

import pytest

from nodes.messages.stations import ENERGY, Sampling
from tests.nodes.charger.bench import TWO, in_virtual_time, values

INTERVAL = "Energy.Active.Import.Interval"


async def charge_for(bench, seconds):
    await bench.start_charge()
    await sleep(seconds)
    await bench.stop_charge()


async def shown(bench):
    await bench.call("TriggerMessage", requestedMessage="MeterValues", connectorId=1)
    return values(bench.sent("MeterValues")[-1])


@in_virtual_time
async def test_a_kill_just_after_a_neighbours_stop_leaves_no_energy_between_transactions(
    bench, tmp_path
):
    lifetime = Sampling(per_transaction=False)
    charger = await bench.boot(connectors=TWO, sampling=lifetime, state=tmp_path / "live")
    await bench.start_charge(2)
    await charge_for(bench, 30)
    shutil.copytree(tmp_path / "live", tmp_path / "killed")
    charger.lose_power()
    await bench.switch_on(replace(charger.config, state=tmp_path / "killed"))
    await sleep(1)
    await bench.start_charge(2)
    assert bench.stops()[-1] == ("PowerLoss", 30)
    assert bench.sent("StartTransaction")[-1]["meterStart"] == 30


@in_virtual_time
async def test_a_reset_does_not_change_what_an_idle_connector_shows(bench):
    await bench.boot(reset_s=1)
    await charge_for(bench, 100)
    await charge_for(bench, 40)
    before = await shown(bench)
    await bench.call("Reset", type="Soft")
    await sleep(5)
    assert await shown(bench) == before == [40]


@in_virtual_time
async def test_a_resumed_transaction_keeps_its_register_and_state_of_charge(bench, tmp_path):
    keys = {"MeterValuesSampledData": f"{ENERGY},SoC"}
    charger = await bench.boot(keys=keys, state=tmp_path, stops_transactions_when_stopped=False)
    await charge_for(bench, 7)
    await bench.start_charge()
    await sleep(800)
    before = await shown(bench)
    await charger.stop()
    await bench.switch_on(charger.config)
    await sleep(0.1)
    assert await shown(bench) == pytest.approx(before, abs=0.02)
    await bench.stop_charge()
    assert await shown(bench) == [800]


@in_virtual_time
async def test_an_aligned_interval_has_every_transaction_in_it_and_nothing_earlier(bench):
    await bench.boot(keys={"MeterValuesAlignedData": INTERVAL, "MeterValueSampleInterval": 0})
    await charge_for(bench, 50)
    await bench.set_key("ClockAlignedDataInterval", 900)
    await charge_for(bench, 100)
    await charge_for(bench, 40)
    await sleep(900)
    by_connector = {each["connectorId"]: values(each) for each in bench.sent("MeterValues")}
    assert by_connector == {0: [140], 1: [140]}


@pytest.mark.parametrize(
    ("member", "status"),
    [(f"{ENERGY}.L1", "Rejected"), ("Voltage.L2", "Rejected"), ("Voltage", "Accepted")],
)
@in_virtual_time
async def test_a_phase_that_is_not_measured_is_rejected(bench, member, status):
    await bench.boot()
    assert await bench.set_key("MeterValuesSampledData", member) == status
