"""The chargers of one live network. The last test that uses it ends it, and reads its books."""

import asyncio
import subprocess
import sys
from types import SimpleNamespace

import pytest

from meternet.control.procedure import Call
from meternet.control.stations.in_network import station_procedures
from meternet.errors import MeternetError
from tests.meternet.cli.charging import until
from tests.meternet.control.clients import TRANSPORTS, HttpClient
from tests.meternet.control.stations.depot import listed
from tests.meternet.live_harness import Up

pytestmark = pytest.mark.patient

BOTH = ["old", "new"]
TOPOLOGY = """
nodes:
  hes: {kind: hes}
  old: {kind: charger, template: dc}
  new: {kind: charger, template: dc, ocpp: 2.0.1}
links:
  wire: {between: [hes, old], delay: 5ms}
  cell: {between: [hes, new], delay: 5ms}
"""


@pytest.fixture(scope="module")
def up(tmp_path_factory, namespaces):
    with Up(tmp_path_factory.mktemp("up"), TOPOLOGY) as up:
        up.charges = 0
        yield up


@pytest.fixture(params=TRANSPORTS)
def client(request, up):
    with request.param(up.url) as client:
        yield client


def on_both(client, procedure, **payload):
    answer = client.call(procedure, **payload)
    assert (answer["status"], answer["hashIdsSucceeded"]) == ("success", BOTH), answer


def charge(up, client):
    def connectors():
        found = {id: each["connectors"][1] for id, each in listed(client).items()}
        return all(each["energyWh"] >= 2 for each in found.values()) and found

    on_both(client, "startTransaction", connectorId=1, idTag="DRIVER")
    up.charges += 2
    return until(connectors)


def test_the_chargers_are_listed_by_their_nodes_names(client):
    on_both(client, "heartbeat")
    found = listed(client)
    assert {id: each["stationInfo"]["ocppVersion"] for id, each in found.items()} == {
        "old": "1.6",
        "new": "2.0.1",
    }
    assert {each["bootNotificationResponse"]["status"] for each in found.values()} == {"Accepted"}
    assert client.call("listTemplates")["templates"] == ["dc"]
    assert client.call("simulatorState")["state"]["templateStatistics"]["dc"]["started"] == 2
    for each in client.call("performanceStatistics")["performanceStatistics"]:
        assert each["statisticsData"]["Heartbeat"]["minTimeMeasurement"] >= 2 * 5


def test_charges_start_and_stop_before_and_after_the_stations_do(up, client):
    for stop, start in (
        ("stopChargingStation", "startChargingStation"),
        ("stopSimulator", "startSimulator"),
    ):
        charge(up, client)
        on_both(client, stop)
        assert "is stopped" in client.call("heartbeat")["errorMessage"]
        on_both(client, start)
    connectors = charge(up, client)
    on_both(client, "meterValues", connectorId=1)
    on_both(client, "closeConnection")
    on_both(client, "openConnection")
    for id, connector in connectors.items():
        assert connector["powerW"] == 150_000
        stop = client.call(
            "stopTransaction", hashIds=[id], transactionId=connector["transactionId"]
        )
        assert stop["status"] == "success", stop


def test_what_the_topology_fixes_is_refused_with_the_remedy(client):
    added = client.call("addChargingStations", template="dc", numberOfStations=1)
    assert "raise the chargers' count" in added["errorMessage"]
    assert "call stopChargingStation" in client.call("deleteChargingStations")["errorMessage"]
    assert client.call("heartbeat", hashIds=["hes"])["hashIdsFailed"] == ["hes"]


def test_a_charger_without_power_says_so_and_every_charge_is_in_both_books(up):
    client = HttpClient(up.url)
    charge(up, client)
    on_both(client, "stopChargingStation")
    assert client.call("restartNode", node="new", **{"for": "1h"})["status"] == "success"
    off = listed(client)["new"]
    assert (off["started"], off["trouble"]) == (False, "new has no power")
    assert not any("energyActiveImportRegisterValue" in each for each in off["connectors"])
    assert client.call("startChargingStation")["hashIdsFailed"] == ["new"]
    rows = up.stop().table("transactions.csv")
    assert len(rows) == up.charges
    for row in rows:
        assert (row["id_tag"], row["ok"]) == ("DRIVER", "true"), row
        assert int(row["station_wh"]) == int(row["hes_wh"]) >= 2


def test_a_run_that_is_only_watched_refuses_all_but_the_four_that_read():
    network = SimpleNamespace(plan=SimpleNamespace(of_kind=lambda _: []))
    answers = {}
    for name, procedure in station_procedures(network, read_only=True).items():
        try:
            answers[name] = asyncio.run(procedure(Call({})))
        except MeternetError as error:
            answers[name] = str(error)
    assert answers.pop("simulatorState")["state"]["templateStatistics"] == {}
    assert answers.pop("listTemplates") == {"templates": []}
    assert answers.pop("listChargingStations") == {"chargingStations": []}
    assert answers.pop("performanceStatistics") == {"performanceStatistics": []}
    assert len(answers) == 21
    assert all(f"{name} needs `meternet up`" in why for name, why in answers.items())


def test_a_network_without_chargers_imports_no_ocpp():
    program = """
import asyncio, sys, types
from meternet.control.procedure import Call
from meternet.control.stations.in_network import station_procedures
network = types.SimpleNamespace(plan=types.SimpleNamespace(of_kind=lambda _: []))
procedures = station_procedures(network, read_only=False)
for name in ("listChargingStations", "heartbeat"):
    print(asyncio.run(procedures[name](Call({}))))
print({"ocpp", "jsonschema", "websockets", "h11"} & set(sys.modules))
"""
    said = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()
    assert said == ["{'chargingStations': []}", "{'hashIdsSucceeded': []}", "set()"]
