from asyncio import sleep

import pytest

from nodes.charger import meter
from nodes.messages.stations import ENERGY, ConnectorSpec, Measurand, Sampling, Supply
from tests.nodes.charger.bench import VERSIONS, at, in_virtual_time, values


def profile(purpose, *periods, level=0, unit="W", **more):
    schedule = [{"startPeriod": start, "limit": limit} for start, limit in periods]
    return {
        "chargingProfileId": level + 1,
        "stackLevel": level,
        "chargingProfilePurpose": purpose,
        "chargingProfileKind": "Relative",
        "chargingSchedule": {"chargingRateUnit": unit, "chargingSchedulePeriod": schedule},
        **more,
    }


async def set_profile(bench, wanted, connector=1):
    return await bench.status_of(
        "SetChargingProfile", connectorId=connector, csChargingProfiles=wanted
    )


@in_virtual_time
async def test_aligned_values_come_on_the_clock_for_every_meter(bench):
    await sleep(100)
    await bench.boot(keys={"ClockAlignedDataInterval": 900, "MeterValueSampleInterval": 0})
    await sleep(900)
    await bench.start_charge()
    await sleep(900)
    sent = bench.sent("MeterValues")
    assert [
        (m["connectorId"], m.get("transactionId"), m["meterValue"][0]["timestamp"]) for m in sent
    ] == [
        (0, None, at(900)),
        (1, None, at(900)),
        (0, None, at(1800)),
        (1, 101, at(1800)),
    ]
    assert values(sent[-1]) == pytest.approx([800], abs=1)
    assert sent[0]["meterValue"][0]["sampledValue"][0]["context"] == "Sample.Clock"


@in_virtual_time
async def test_the_interval_and_the_measurands_can_change_in_mid_charge(bench):
    measurands = (Measurand(), Measurand("Voltage", value=230, fluctuation_percent=0))
    await bench.boot(connectors=(ConnectorSpec(1, 1, None, measurands),), supply=Supply(3600))
    await bench.start_charge()
    await bench.set_key("MeterValueSampleInterval", 10)
    assert await bench.set_key("MeterValuesSampledData", "Voltage.L2") == "Accepted"
    await sleep(25)
    assert [values(each) for each in bench.sent("MeterValues")] == [[230], [230]]


@pytest.mark.parametrize("version", VERSIONS)
@in_virtual_time
async def test_a_stop_carries_the_values_that_its_keys_ask_for(bench, version):
    keys = {"StopTxnSampledData": ENERGY, "StopTxnAlignedData": ENERGY}
    if version == "1.6":
        keys |= {"ClockAlignedDataInterval": 100}
    else:
        keys |= {"AlignedDataCtrlr.TxEndedInterval": 100, "SampledDataCtrlr.TxEndedInterval": 60}
    await bench.boot(version, keys=keys)
    await bench.start_charge()
    await sleep(130)
    await bench.stop_charge()
    if version == "1.6":
        assert values(bench.sent("StopTransaction")[0], "transactionData") == [0, 60, 99, 120, 130]
    else:
        assert values(bench.sent("TransactionEvent")[-1]) == [60, 99, 120, 130]


@in_virtual_time
async def test_a_long_charge_thins_out_the_values_for_its_stop(bench, monkeypatch):
    monkeypatch.setattr(meter, "MAX_KEPT", 4)
    await bench.boot(keys={"StopTxnSampledData": ENERGY})
    await bench.start_charge()
    await sleep(250)
    await bench.stop_charge()
    assert values(bench.sent("StopTransaction")[0], "transactionData") == [0, 120, 240, 250]


@in_virtual_time
async def test_a_lifetime_register_goes_on_from_one_charge_to_the_next(bench):
    await bench.boot(sampling=Sampling(per_transaction=False))
    for _ in range(2):
        await bench.start_charge()
        await sleep(10)
        await bench.stop_charge()
    assert [(each.start_wh, each.stop_wh) for each in bench.told[1::2]] == [(0, 10), (10, 20)]


@in_virtual_time
async def test_a_profile_holds_the_power_back_and_a_limit_of_0_suspends(bench):
    await bench.boot()
    await bench.start_charge(chargingProfile=profile("TxProfile", (0, 1800), (20, 0), (50, 3600)))
    await sleep(61)
    assert bench.statuses()[2:] == ["Charging", "SuspendedEVSE", "Charging"]
    assert bench.times_of("StatusNotification")[-2:] == pytest.approx([20, 50], abs=0.1)
    assert values(bench.sent("MeterValues")[0]) == [20]


@in_virtual_time
async def test_a_limit_of_21_4_is_taken_and_shows_in_the_composite_schedule(bench):
    await bench.boot(supply=Supply())
    assert await set_profile(bench, profile("TxDefaultProfile", (0, 21.4), unit="A")) == "Accepted"
    answer = await bench.call("GetCompositeSchedule", connectorId=1, duration=60)
    assert [each["limit"] for each in answer["chargingSchedule"]["chargingSchedulePeriod"]] == [
        21.4
    ]
    assert await bench.status_of("GetCompositeSchedule", connectorId=2, duration=60) == "Rejected"
    assert [await bench.status_of("ClearChargingProfile") for _ in range(2)] == [
        "Accepted",
        "Unknown",
    ]


@in_virtual_time
async def test_a_profile_must_fit_the_four_keys_and_its_transaction(bench):
    keys = {
        "ChargeProfileMaxStackLevel": 1,
        "ChargingScheduleAllowedChargingRateUnit": "Power",
        "ChargingScheduleMaxPeriods": 1,
        "MaxChargingProfilesInstalled": 1,
    }
    await bench.boot(keys=keys)
    for wanted in (
        profile("TxDefaultProfile", (0, 1), level=2),
        profile("TxDefaultProfile", (0, 1), unit="A"),
        profile("TxDefaultProfile", (0, 1), (5, 2)),
        profile("TxProfile", (0, 1)),
    ):
        assert await set_profile(bench, wanted) == "Rejected"
    assert (
        await bench.start_charge(chargingProfile=profile("TxDefaultProfile", (0, 1))) == "Rejected"
    )
    await bench.start_charge()
    assert await set_profile(bench, profile("TxProfile", (0, 1), transactionId=7)) == "Rejected"
    assert await set_profile(bench, profile("TxProfile", (0, 1), transactionId=101)) == "Accepted"
    assert await set_profile(bench, profile("TxProfile", (0, 1), level=1)) == "Rejected"
