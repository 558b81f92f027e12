"""An overloaded run is flagged with its cause, and an idle one is not."""

import json
import os
import sys

import pytest

from meternet.network.messages import EngineTotals
from meternet.run import schedstat
from meternet.run.command_waits import ThreadWait
from meternet.run.fidelity import FidelityWatch
from meternet.spec.load import load_scenario
from tests.meternet.harness import METERNET, fleet, pair

STRICT = "--set=expect.fidelity=ok"
# On one CPU, so that the same load is too much for any machine.
ON_ONE_CPU = (
    sys.executable,
    "-c",
    f"import os, sys; os.sched_setaffinity(0, [{min(os.sched_getaffinity(0))}]); "
    "os.execv(sys.argv[1], sys.argv[1:])",
    *METERNET,
)
HOG = "timeout 1.5 sh -c 'while :; do :; done'"


def warnings_of(run):
    fidelity = run.summary["fidelity"]
    assert not fidelity["ok"]
    assert all(warning in run.output for warning in fidelity["warnings"])
    return " ".join(fidelity["warnings"])


def test_an_idle_run_is_not_flagged(meternet):
    steps = "  - read: clock\n  - exec: {node: hes, command: sleep 0.3}"
    # Where other programs take the CPUs, a flag is right. So one calm run is what is asked for.
    for _ in range(10):
        run = meternet.start(fleet(steps, meters=1, field="delay: 20ms"), STRICT)
        if run.process.wait(60) == 0:
            break
    fidelity = run.wait(0).summary["fidelity"]
    assert (fidelity["ok"], fidelity["warnings"], fidelity["unmeasured"]) == (True, [], [])
    assert fidelity["node_cpu_wait"]["who"] in ("meter-1", "hes")
    assert fidelity["command_cpu_wait"]["who"] in ("sh", "sleep")
    assert "The machine kept up" in run.output


def test_commands_that_fight_for_a_cpu_are_flagged_even_in_the_background(meternet):
    steps = f'  - exec: {{node: meter, command: "{HOG} &"}}\n  - wait: 1.5s'
    run = meternet.run(fleet(steps, meters=4), command=ON_ONE_CPU)
    assert "Run fewer busy commands" in warnings_of(run)
    # Four that share one CPU each wait for three quarters of the time.
    wait = run.summary["fidelity"]["command_cpu_wait"]
    assert 0.5 < wait["waited_s"] / wait["during_s"] < 1.1


def test_too_many_meters_at_once_fail_a_run_that_expects_fidelity(meternet):
    scenario = fleet("  - {name: rush, read_profile: {}}", meters=30, field="")
    run = meternet.run(scenario, STRICT, command=ON_ONE_CPU, status=1)
    assert "for a CPU in the step 'rush'" in warnings_of(run)
    assert "concurrency" in warnings_of(run)
    assert run.summary["fidelity"]["node_cpu_wait"]["who"].startswith("meter-")
    assert (run.summary["passed"], run.summary["steps"][0]["passed"]) == (False, True)
    (reason,) = run.summary["unmet"]
    assert reason.startswith("fidelity: expected ok")
    assert reason in run.output


def test_a_flood_that_the_engine_cannot_read_is_flagged(meternet):
    flood = """
import socket
udp = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
for _ in range(100_000): udp.sendto(b"", ("fd00::2", 9))
"""
    step = json.dumps({"exec": {"node": "a", "command": [sys.executable, "-c", flood]}})
    run = meternet.run(pair("", f"  - {step}"))
    assert "Send fewer packets a second" in warnings_of(run)
    assert run.summary["fidelity"]["overflowed_packets"] > 0


@pytest.mark.parametrize(
    ("content", "waited_s"), [(b"7 1500000000 3\n", 1.5), (b"0 0 0\n", None), (None, None)]
)
def test_a_kernel_that_keeps_no_count_is_not_taken_for_an_idle_one(tmp_path, content, waited_s):
    if content:
        (tmp_path / "schedstat").write_bytes(content)
    assert schedstat.waited_s(str(tmp_path)) == waited_s


@pytest.mark.parametrize(("runnable", "waited_s"), [(True, 3), (False, 0.25)])
def test_a_thread_seen_asleep_has_waited_only_since_then(runnable, waited_s):
    wait = ThreadWait(looked_at=0)
    wait.update(3, counted_s=0, runnable=runnable)
    wait.update(3.25, counted_s=3, runnable=True)
    assert wait.total_s == waited_s


def test_a_run_says_so_if_the_kernel_keeps_no_count(monkeypatch):
    monkeypatch.setattr(schedstat, "read_short", lambda *_: b"")
    fidelity = FidelityWatch(load_scenario("firmware_push")).verdict(EngineTotals({}, 0, 0), 0, {})
    assert "schedstat" in fidelity.unmeasured[0]


def test_drops_that_the_engine_counts_add_to_those_of_the_devices():
    watch = FidelityWatch(load_scenario("firmware_push"))
    assert watch.verdict(EngineTotals({}, 0, 0, 2), 3, {}).overflowed_packets == 5
