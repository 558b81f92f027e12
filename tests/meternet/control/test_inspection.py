"""`inspectNode`, over HTTP and over WebSocket, on one live network."""

import sys
from datetime import datetime
from itertools import pairwise

import pytest

from tests.meternet.control.clients import TRANSPORTS
from tests.meternet.dlms.served import served
from tests.meternet.harness import until
from tests.meternet.live_harness import Up

pytestmark = pytest.mark.patient

SERVER = f"{sys.executable} -m http.server -b $METERNET_ADDRESS 4059"
TOPOLOGY = """
nodes:
  hes: {kind: hes}
  router: {kind: ap}
  storing: {kind: ap, mode: store-and-forward, queue: 1MiB, poll: {every: 1s, read: energy}}
  meter: {kind: meter, count: 2}
  kept: {kind: meter}
  real: {kind: meter, protocol: iec62056-21, device: DEVICE}
  mine: {kind: host, role: meter, command: SERVER}
links:
  backhaul: {between: [hes, router]}
  field: {between: [router, meter]}
  far: {between: [hes, storing]}
  beyond: {between: [storing, kept]}
  bench: {between: [hes, real]}
  own: {between: [hes, mine]}
"""


@pytest.fixture(scope="module")
def up(tmp_path_factory, namespaces):
    with served("serial", protocol="iec62056-21") as url:
        topology = TOPOLOGY.replace("DEVICE", url.partition("://")[2]).replace("SERVER", SERVER)
        with Up(tmp_path_factory.mktemp("up"), topology) as up:
            yield up


def test_it_offers_no_link_a_packet(up):
    """It comes first, before any step has used these links."""
    for node in ("meter-1", "router") * 10:
        assert up.call("inspectNode", node=node)["status"] == "success"
    links = up.call("subscribeCounters")["links"]
    assert (links["backhaul"]["packets"], links["field"]["packets"]) == (0, 0)


def test_a_meter_shows_its_registers_and_a_day_of_its_load_profile(client):
    before = client.call("inspectNode", node="meter-1")
    step = client.call("runStep", step={"read": "energy", "targets": "meter-1"})["step"]
    after = client.call("inspectNode", node="meter-1")
    read_wh = int(step["operations"][0]["value"].removesuffix(" Wh"))
    profile = before.pop("loadProfile")
    assert profile["rows"][-1]["energyWh"] <= before.pop("energyWh") <= read_wh <= after["energyWh"]
    times = [datetime.fromisoformat(row["time"]).timestamp() for row in profile["rows"]]
    assert [b - a for a, b in pairwise(times)] == [profile["periodS"]] * 96 == [900] * 96
    assert 0 <= datetime.fromisoformat(before.pop("clock")).timestamp() - times[-1] < 900
    assert before.pop("powerW") > 0
    assert before == {
        "status": "success",
        "node": "meter-1",
        "kind": "meter",
        "voltageV": pytest.approx(230, abs=10),
        "powerExportW": 0,
        "energyExportWh": 0,
        "relay": "connected",
        "firmwareVersion": "1.0.0",
    }


def test_an_ap_shows_its_mode_and_what_waits_while_its_backhaul_is_cut(client):
    def queue():
        return client.call("inspectNode", node="storing")["queue"]

    router = client.call("inspectNode", node="router")
    assert (router["kind"], router["mode"], router["queue"]) == ("ap", "router", None)
    assert client.call("cutLink", link="far")["status"] == "success"
    held = queue()["waitingBytes"]
    until(lambda: queue()["waitingBytes"] > held, "a poll's readings")
    assert queue() | {"waitingBytes": 0} == {
        "openJobs": 0,
        "waitingBytes": 0,
        "limitBytes": 2**20,
        "refused": 0,
    }


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ({"node": "real"}, "real is a physical meter"),
        ({"node": "mine"}, "your own software stands in for mine"),
        ({"node": "hes"}, "hes is a hes; only meters and APs can be inspected"),
        ({"node": "meter"}, "'meter' is a group; name one of its nodes, such as meter-1"),
        ({"node": "metre-1"}, "did you mean 'meter-1'?"),
        ({"node": 1}, "Expected `str`, got `int`"),
        ({"nodes": "meter-1"}, "unknown key 'nodes'"),
        ({}, "missing required field `node`"),
    ],
)
def test_what_cannot_be_inspected_fails_with_the_reason(client, payload, cause):
    assert cause in client.call("inspectNode", **payload)["errorMessage"]


def test_a_node_that_is_off_says_so(up):
    assert up.call("restartNode", node="meter-2", **{"for": "1h"})["status"] == "success"
    for transport in TRANSPORTS:
        with transport.values[0](up.url) as client:
            answer = client.call("inspectNode", node="meter-2")
        assert answer == {"status": "failure", "errorMessage": "meter-2 has no power"}
