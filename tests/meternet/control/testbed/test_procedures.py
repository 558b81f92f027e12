"""Each procedure of the testbed, over HTTP and over WebSocket, on one live network."""

import asyncio
import time

import pytest

from meternet.control.procedure import Call
from meternet.control.testbed import OF_A_NETWORK, without_a_network
from meternet.errors import BadInput
from meternet.live.address import owner_socket
from tests.meternet.control.clients import TRANSPORTS, HttpClient, WebSocketClient
from tests.meternet.harness import needs, until
from tests.meternet.live_harness import Up

pytestmark = [pytest.mark.patient, needs("ping")]

TOPOLOGY = """
nodes:
  hes: {kind: hes}
  ap: {kind: ap}
  meter: {kind: meter, count: 3, security: none}
  near: {kind: host}
  far: {kind: host}
links:
  backhaul: {between: [hes, ap]}
  field: {between: [ap, meter], delay: 1ms}
  wire: {between: [near, far], delay: 30ms, up: {delay: 0ms, loss: 100%}}
"""


@pytest.fixture(scope="module")
def up(tmp_path_factory, namespaces):
    with Up(tmp_path_factory.mktemp("up"), TOPOLOGY) as up:
        yield up


def ok(client, procedure, **payload):
    answer = client.call(procedure, **payload)
    assert answer["status"] == "success", answer
    return answer


def on(up, node, command, wait=True):
    step = {"exec": {"node": node, "command": command}}
    return HttpClient(owner_socket(up.pid)).call("runStep", step=step, wait=wait)


def answering(up):
    """The meters that answer a ping, with one second for those that should not."""
    script = "for n in 1 2 3; do ping -qc1 -W1 meter-$n >/dev/null && echo $n & done; wait"
    return sorted(map(int, on(up, "hes", script)["step"]["operations"][0]["value"].split()))


def link(client, name):
    return next(each for each in ok(client, "listLinks")["links"] if each["name"] == name)


def states(client):
    return {node["name"]: node["state"] for node in ok(client, "listNodes")["nodes"]}


def test_the_state_says_what_is_running(client, up):
    state = ok(client, "testbedState")
    assert (state["mode"], state["readOnly"], state["takesSteps"]) == ("up", False, True)
    assert (state["folder"], state["url"]) == (str(up.out), up.url)


def test_nodes_and_links_are_listed_as_the_file_has_them(client):
    nodes = ok(client, "listNodes")["nodes"]
    assert [node["kind"] for node in nodes] == ["hes", "ap", *["meter"] * 3, "host", "host"]
    assert nodes[3] == {
        "name": "meter-2",
        "kind": "meter",
        "group": "meter",
        "address": "fd00::4",
        "state": "up",
        "standsIn": False,
        "protocol": "dlms",
    }
    assert link(client, "field")["pairs"] == [["ap", f"meter-{n}"] for n in (1, 2, 3)]
    wire = link(client, "wire")
    assert [(wire[way]["delay"], wire[way]["loss"]) for way in ("down", "up")] == [
        ("30ms", "0%"),
        ("0ms", "100%"),
    ]


def test_a_change_slows_its_own_pair_and_can_be_undone(client):
    before = ok(client, "listLinks")["revision"]
    answer = ok(client, "changeLink", between=["meter-2", "ap"], set={"delay": "150ms"})
    assert answer["what"] == "field at meter-2 has {delay: 150ms}"
    field = link(client, "field")
    assert field["down"]["delay"] == "1ms"
    assert [(x["pairs"], x["up"]["delay"]) for x in field["exceptions"]] == [([1], "150ms")]
    assert ok(client, "listLinks")["revision"] > before

    step = ok(client, "runStep", step={"read": "clock"})["step"]
    latency_s = {each["target"]: each["latencyS"] for each in step["operations"]}
    # A connection, an association and a request are a round trip each.
    assert latency_s["meter-2"] >= 3 * 0.3
    assert max(latency_s["meter-1"], latency_s["meter-3"]) < latency_s["meter-2"]
    ok(client, "changeLink", link="field", set={"delay": "1ms"})
    assert link(client, "field")["exceptions"] == []


def test_a_cut_holds_until_its_pairs_are_restored(client, up):
    assert ok(client, "cutLink", link="field")["what"] == "field goes down"
    ok(client, "restoreLink", node="meter-3")
    assert link(client, "field")["cut"] == [0, 1]
    assert answering(up) == [3]
    ok(client, "restoreLink", link="field")
    assert link(client, "field")["cut"] == []
    until(lambda: answering(up) == [1, 2, 3], "every meter to answer")


def test_a_cut_for_a_time_ends_by_itself(client, up):
    began_at = time.monotonic()
    ok(client, "cutLink", link="backhaul", **{"for": "300ms"})
    until(lambda: not link(client, "backhaul")["cut"], "the cut to end")
    assert time.monotonic() - began_at >= 0.299
    until(lambda: answering(up) == [1, 2, 3], "every meter to answer")


def test_a_restarted_meter_is_off_for_a_while_and_keeps_its_relay(client):
    ok(client, "runStep", step="{disconnect: , targets: meter-1}")
    began_at = time.monotonic()
    ok(client, "restartNode", node="meter-1", **{"for": "700ms"})
    again = client.call("restartNode", node="meter-1", **{"for": "1ms"})
    if time.monotonic() - began_at < 0.7:
        assert again["errorMessage"] == "meter-1 is still restarting"
    until(lambda: states(client)["meter-1"] == "up", "the meter to be back")
    assert time.monotonic() - began_at >= 0.699
    relay = {"read": "relay", "targets": "meter-1", "expect": {"value": "disconnected"}}
    ok(client, "runStep", step=relay)
    ok(client, "runStep", step="{reconnect: , targets: meter-1}")


def test_a_step_that_is_not_waited_for_can_be_followed(client):
    both = [{"wait": "400ms"}, {"read": "energy", "targets": ["meter-2", "meter-3"]}]
    step = ok(client, "runStep", step={"parallel": both}, wait=False)["step"]
    assert step["state"] == "running"

    def shown():
        return ok(client, "showStep", number=step["number"])["step"]

    until(lambda: shown()["state"] != "running", "the step to end")
    wait, read = shown()["steps"]
    assert (shown()["state"], shown()["done"]) == ("passed", 1)
    assert wait["durationS"] >= 0.4
    assert [each["state"] for each in read["operations"]] == ["ok", "ok"]
    listed = {each["number"]: each for each in ok(client, "listSteps")["steps"]}
    assert (listed[read["number"]]["succeeded"], read["parent"]) == (2, step["name"])


def test_a_step_that_fails_is_a_failure_with_its_figures(client):
    answer = client.call("runStep", step={"read": "relay", "expect": {"value": "ajar"}})
    assert (answer["status"], answer["step"]["state"]) == ("failure", "failed")
    assert "ajar" in answer["errorMessage"]


def test_the_counters_give_each_direction_its_load_loss_and_transit(client, up):
    # 20 packets a second, of 100 bytes with their headers.
    on(up, "near", "ping -q -i 0.05 -s 52 -w 4 far", wait=False)
    seen = []

    def has_both_ways():
        seen.append(ok(client, "subscribeCounters")["links"]["wire"])
        ok(client, "unsubscribeCounters")
        return seen[-1]["up"]["loss"] is not None and seen[-1]["down"]["transitMs"]

    until(has_both_ways, "pings on the wire")
    down, back = seen[-1]["down"], seen[-1]["up"]
    assert (down["loss"], back["loss"], back["transitMs"]) == (0, 1, None)
    assert 30 <= down["transitMs"] < 1000
    assert down["bitsPerS"] == pytest.approx(down["packetsPerS"] * 800)
    assert seen[-1]["bytes"] == seen[-1]["packets"] * 100


def test_a_subscription_goes_on_until_it_is_ended(up):
    with WebSocketClient(up.url) as client:
        request = client.send("subscribeCounters")
        first, second = client.receive(request), client.receive(request)
        assert second["elapsedS"] - first["elapsedS"] >= 1
        assert second["intervalS"] == pytest.approx(second["elapsedS"] - first["elapsedS"])
        ok(client, "unsubscribeCounters")
        with pytest.raises(TimeoutError):
            client.socket.recv(1.3)


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_only_the_owner_locates_a_node_or_runs_a_command(up, transport):
    step = {"exec": {"node": "near", "command": "cat /proc/sys/kernel/hostname"}}
    with transport(up.url) as stranger, transport(owner_socket(up.pid)) as owner:
        assert "meternet exec" in stranger.call("locateNode", node="near")["errorMessage"]
        assert "runs no commands" in stranger.call("runStep", step=step)["errorMessage"]
        assert ok(owner, "locateNode", node="near")["pid"] == up.pid_of("near")
        assert ok(owner, "runStep", step=step)["step"]["operations"][0]["value"] == "near"


@pytest.mark.parametrize(
    ("procedure", "payload", "words"),
    [
        ("changeLink", {"link": "feld", "set": {"loss": "1%"}}, "did you mean 'field'?"),
        ("changeLink", {"link": "field", "set": {"dealy": "1s"}}, "did you mean 'delay'?"),
        ("changeLink", {"link": "field", "set": {"delay": 40}}, "40ms"),
        ("changeLink", {"link": "field", "set": {"jitter": "1h"}}, "jitter is larger than delay"),
        ("changeLink", {"link": "field", "set": {"mtu": 1400}}, "mtu cannot change"),
        ("changeLink", {"link": "field"}, "`set`"),
        ("cutLink", {}, "say which"),
        ("cutLink", {"link": "field", "nodes": "meter-1"}, "did you mean 'node'?"),
        ("cutLink", {"link": "field", "node": []}, "node"),
        ("cutLink", {"link": "wire", "between": ["near", "far"]}, "one or the other"),
        ("restoreLink", {"link": "wire", "node": "hes"}, "hes is not on the link 'wire'"),
        ("restartNode", {"node": "meter-4"}, "runs from meter-1 to meter-3"),
        ("restartNode", {"node": "ap", "for": "unlimited"}, "nothing would switch it on"),
        ("runStep", {"step": {"raed": "clock"}}, "did you mean 'read'?"),
        ("runStep", {"step": "read: [clock"}, "not valid YAML"),
        ("runStep", {"step": {"firmware_push": {"file": "x", "version": "2"}}}, "reads no files"),
        ("runStep", {"step": {"read": "clock", "at": "1h"}}, "starts at once"),
        ("showStep", {"number": 999}, "no step with the number 999"),
    ],
)
def test_a_bad_request_names_its_cause_and_changes_nothing(client, procedure, payload, words):
    before = ok(client, "listLinks")
    answer = client.call(procedure, **payload)
    assert answer["status"] == "failure"
    assert words in answer["errorMessage"]
    assert ok(client, "listLinks") == before


def test_a_fleet_refuses_just_the_procedures_that_a_network_has(client):
    for name in OF_A_NETWORK:
        assert "unknown key 'x'" in client.call(name, x=1)["errorMessage"] or name == "locateNode"
        with pytest.raises(BadInput, match="use meternet up"):
            asyncio.run(without_a_network()[name](Call({})))
