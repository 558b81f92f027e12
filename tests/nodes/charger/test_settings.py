from asyncio import sleep

import pytest

from nodes.messages.stations import ConfigurationKey, Supply, Uplink
from nodes.program import Stopped
from protocols.ocpp import keys
from tests.nodes.charger.bench import TWO, in_virtual_time, values


def item(name, value=None, **more):
    component, variable, *instance = name.split(".")
    named = {"name": variable} | ({"instance": instance[0]} if instance else {})
    value = {} if value is None else {"attributeValue": value}
    return {"component": {"name": component}, "variable": named, **value, **more}


@in_virtual_time
async def test_all_keys_are_listed_but_for_invisible_ones(bench):
    own = (ConfigurationKey("Secret", "1", visible=False), ConfigurationKey("Colour", "red", True))
    await bench.boot(connectors=TWO, configuration=own)
    listed = {e["key"]: e for e in (await bench.call("GetConfiguration"))["configurationKey"]}
    assert list(listed) == [*keys.standard_names("1.6"), "Colour"]
    assert listed["NumberOfConnectors"] == {
        "key": "NumberOfConnectors",
        "readonly": True,
        "value": "2",
    }
    assert await bench.call("GetConfiguration", key=["COLOUR", "Secret"]) == {
        "configurationKey": [{"key": "Colour", "readonly": True, "value": "red"}],
        "unknownKey": ["Secret"],
    }
    assert await bench.set_key("Secret", 2) == "NotSupported"


@in_virtual_time
async def test_a_change_is_checked_against_the_key(bench):
    await bench.boot(keys={"GetConfigurationMaxKeys": 2})
    for key, value, status in [
        ("heartbeatinterval", "7", "Accepted"),
        ("HeartbeatInterval", "-7", "Rejected"),
        ("LocalPreAuthorize", "yes", "Rejected"),
        ("NumberOfConnectors", "2", "Rejected"),
        ("MeterValuesSampledData", "RPM", "Rejected"),
        ("Unheard", "1", "NotSupported"),
    ]:
        assert await bench.set_key(key, value) == status, key
    assert await bench.get_key("HeartbeatInterval") == "7"
    assert await bench.call("GetConfiguration", key=list("abc")) == "OccurenceConstraintViolation"


@in_virtual_time
async def test_a_bad_value_in_a_template_keeps_the_station_from_starting(bench):
    with pytest.raises(Stopped, match="CS-1: HeartbeatInterval takes a whole number"):
        await bench.boot(keys={"HeartbeatInterval": "often"})


@in_virtual_time
async def test_a_key_that_needs_a_reboot_acts_only_after_the_reset(bench):
    await bench.boot(uplink=Uplink(url_key="ConnectionUrl"), reset_s=5)
    assert await bench.get_key("ConnectionUrl") == bench.url
    assert await bench.set_key("ConnectionUrl", "mailto:x") == "Rejected"
    assert await bench.set_key("ConnectionUrl", "ws://other.test") == "RebootRequired"
    await bench.cut()
    await bench.mend()
    await bench.call("Reset", type="Soft")
    await sleep(6)
    urls = [url for _, url, _ in bench.attempts]
    assert urls == [f"{bench.url}/CS-1", f"{bench.url}/CS-1", "ws://other.test/CS-1"]


@in_virtual_time
async def test_the_amperage_key_limits_the_current(bench):
    supply = Supply(7200, voltage_v=225, phases=1, amperage_key="Max", amperage_unit_a=0.1)
    await bench.boot(supply=supply)
    assert await bench.get_key("Max") == "320"
    assert await bench.set_key("Max", "lots") == "Rejected"
    await bench.set_key("Max", 80)
    await bench.start_charge()
    await sleep(61)
    assert values(bench.sent("MeterValues")[0]) == [8 * 225 / 60]
    await bench.set_key("Max", 0)
    assert bench.statuses()[-1] == "SuspendedEVSE"


@in_virtual_time
async def test_variables_take_a_templates_names_of_either_version(bench):
    await bench.boot(
        "2.0.1",
        keys={"TransactionMessageAttempts": 9, "TxCtrlr.StopTxOnInvalidId": False, "Own": "x"},
    )
    asked = [
        item("OCPPCommCtrlr.MessageAttempts.TransactionEvent"),
        item("txctrlr.stoptxoninvalidid"),
        item("ChargingStation.Own"),
        item("EVSE.AvailabilityState", component={"name": "EVSE", "evse": {"id": 1}}),
        item("Nothing.Here"),
        item("TxCtrlr.Nothing"),
        item("TxCtrlr.TxStartPoint", attributeType="Target"),
    ]
    results = (await bench.call("GetVariables", getVariableData=asked))["getVariableResult"]
    assert [each.get("attributeValue", each["attributeStatus"]) for each in results] == [
        *("9", "false", "x", "Available"),
        *("UnknownComponent", "UnknownVariable", "NotSupportedAttributeType"),
    ]


@in_virtual_time
async def test_a_variable_that_is_set_acts(bench):
    await bench.boot("2.0.1", keys={"DeviceDataCtrlr.ItemsPerMessage.SetVariables": 4})
    data = [
        item("OCPPCommCtrlr.HeartbeatInterval", "5"),
        item("OCPPCommCtrlr.HeartbeatInterval", "soon"),
        item("TxCtrlr.TxStartPoint", "PowerPathClosed"),
        item("ChargingStation.AvailabilityState", "Faulted"),
    ]
    results = (await bench.call("SetVariables", setVariableData=data))["setVariableResult"]
    assert [each["attributeStatus"] for each in results] == ["Accepted", *["Rejected"] * 3]
    await sleep(11)
    assert len(bench.sent("Heartbeat")) == 2
    assert (
        await bench.call("SetVariables", setVariableData=data * 2)
        == "OccurrenceConstraintViolation"
    )


@in_virtual_time
async def test_a_base_report_comes_in_numbered_parts(bench):
    await bench.boot("2.0.1", keys={"DeviceDataCtrlr.ItemsPerMessage.GetReport": 12})
    assert (
        await bench.status_of("GetBaseReport", requestId=4, reportBase="FullInventory")
        == "Accepted"
    )
    parts = bench.sent("NotifyReport")
    assert [(p["requestId"], p["seqNo"], p["tbc"]) for p in parts] == [
        (4, 0, True),
        (4, 1, True),
        (4, 2, False),
    ]
    names = [
        ".".join([e["component"]["name"], *e["variable"].values()])
        for p in parts
        for e in p["reportData"]
    ]
    states = [f"{each}.AvailabilityState" for each in ("ChargingStation", "EVSE", "Connector")]
    assert names == [*keys.standard_names("2.0.1"), *states]
    await bench.call("GetBaseReport", requestId=5, reportBase="SummaryInventory")
    assert len(bench.sent("NotifyReport")[-1]["reportData"]) == 3
