"""How `meternet up` ends and what it leaves; and a scenario that is watched."""

import signal
import socket
import subprocess

import pytest
import yaml

from tests.meternet.control.clients import TRANSPORTS
from tests.meternet.harness import METERNET, fleet, until
from tests.meternet.live_harness import Up

pytestmark = pytest.mark.patient

TOPOLOGY = """
nodes:
  hes: {kind: hes}
  meter: {kind: meter, count: 3}
links:
  field: {between: [hes, meter]}
"""


def test_the_results_hold_what_was_ordered_and_their_scenario_repeats_it(
    tmp_path, meternet, namespaces
):
    with Up(tmp_path, TOPOLOGY) as up:
        answers = [
            up.call("changeLink", link="field", set={"delay": "20ms"}),
            up.call("cutLink", node=["meter-1", "meter-2"]),
            up.call("restoreLink", node="meter-2"),
            up.call("runStep", step={"disconnect": {}, "targets": "meter-2"}),
            up.call("runStep", step="{firmware_push: {size: 1KiB}, targets: meter-2}"),
            up.call("restartNode", node="meter-3", **{"for": "1h"}),
        ]
        assert {answer["status"] for answer in answers} == {"success"}
        summary = up.stop().summary
    assert (summary["passed"], summary["interrupted"]) == (True, False)
    assert summary["unpowered"] == ["meter-3"]
    assert up.inventory["meter-2"]["relay"] == "disconnected"
    assert [(e["kind"], e["nodes"], e["ends_s"] is None) for e in summary["events"]] == [
        ("set", [], True),
        ("down", ["meter-2"], False),
        ("down", ["meter-1"], True),
        ("restart", ["meter-3"], False),
    ]
    assert (up.out / "report.html").exists()
    assert up.processes() == {}

    written = yaml.safe_load((up.out / "scenario.yaml").read_text())
    assert [step["name"] for step in written["steps"]] == ["disconnect", "firmware_push", "end"]
    again = meternet.run(up.out / "scenario.yaml")
    assert again.inventory["meter-2"] == up.inventory["meter-2"]
    for first, second in zip(summary["steps"], again.summary["steps"], strict=False):
        assert second["started_s"] >= first["started_s"] - 0.001
    assert [e["what"] for e in again.summary["events"]] == [e["what"] for e in summary["events"]]
    for run in (up, again):  # at least a connection, an association and a command
        assert float(run.rows("disconnect")["meter-2"]["latency_s"]) >= 3 * 0.04


def test_a_step_that_is_under_way_at_the_end_is_interrupted(tmp_path, namespaces):
    with Up(tmp_path, TOPOLOGY) as up:
        up.call("runStep", step="wait: 1h", wait=False)
        up.process.send_signal(signal.SIGTERM)
        summary = up.wait(130).summary
    assert (summary["passed"], summary["interrupted"]) == (False, True)
    assert summary["steps"][0]["unmet"] == ["interrupted"]
    assert summary["cautions"] == ["wait was cut short, and scenario.yaml has all of it"]


def test_a_scenario_is_shown_as_it_runs_and_cannot_be_changed(tmp_path, namespaces):
    scenario = fleet(
        "  - {read: clock, at: 300ms}\n  - {read: clock, at: 0s, name: late, targets: meter-1}\n"
        "  - wait: 1h\nevents: [{at: 0s, node: meter-2, down: 1h}]"
    )
    with Up(tmp_path, scenario, "--set", "steps.0.targets=meter-1", verb="run") as run:
        until(lambda: len(run.call("listSteps")["steps"]) == 3, "the last step")
        steps = run.call("subscribeCounters")["steps"]
        assert [step["state"] for step in steps] == ["passed", "passed", "running"]
        assert steps[0]["startedS"] >= 0.299
        assert run.call("listLinks")["links"][1]["cut"] == [1]
        assert run.call("testbedState")["readOnly"]
        for transport in TRANSPORTS:
            with transport.values[0](run.url) as client:
                for procedure in ("changeLink", "cutLink", "restoreLink", "restartNode", "runStep"):
                    assert "only be watched" in client.call(procedure)["errorMessage"]
        assert run.stop().summary["interrupted"]
    assert run.summary["cautions"] == [f"late started {steps[1]['startedS']:.2f} s after its at"]


def test_a_port_that_is_taken_starts_nothing(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        words = [*METERNET, "up", "neighbourhood", "--port", port]
        ended = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=180)
    assert ended.returncode in (2, 3)
    assert port in ended.stderr
    assert list(tmp_path.iterdir()) == []
