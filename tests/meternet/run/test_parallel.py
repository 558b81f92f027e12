import os
import signal
import sys

import pytest

from tests.meternet.harness import METERNET, fleet

pytestmark = pytest.mark.patient

SPAWN = "import pty, sys; sys.exit(bool(pty.spawn(sys.argv[1:])))"
ON_A_TERMINAL = {"command": (sys.executable, "-c", SPAWN, *METERNET), "env": {"TERM": "xterm"}}


def by_name(run):
    return {step["name"]: step for step in run.summary["steps"]}


def end_of(step):
    return step["started_s"] + step["duration_s"]


def test_steps_inside_overlap_even_on_one_meter_and_each_has_its_own_results(meternet):
    steps = """
  - name: all
    expect: {duration: 1ms, p95: 1min}
    parallel:
      - {name: push, firmware_push: {size: 16KiB}}
      - {name: rows, read_profile: {entries: [1, 3]}}
      - {name: bad, exec: {node: hes, command: "echo why; exit 1"}}
      - name: later
        concurrency: 1
        parallel: [wait: 200ms, {name: cut, disconnect: {}, targets: meter-1}]
  - {name: after, read: firmware_version, expect: {value: 2.0.0}}
"""
    run = meternet.run(fleet(steps, field="delay: 15ms"), status=1, **ON_A_TERMINAL)
    assert [(s["name"], s["parent"], s["passed"]) for s in run.summary["steps"]] == [
        ("all", None, False),
        ("push", "all", True),
        ("rows", "all", True),
        ("bad", "all", False),
        ("later", "all", True),
        ("wait", "later", True),
        ("cut", "later", True),
        ("after", None, True),
    ]
    step = by_name(run)
    inside, own = step["all"]["unmet"]
    assert (inside, step["bad"]["stdout"]) == ("bad failed", "why\n")
    assert own == f"duration: expected at most 1ms, measured {own.split()[-1]}"
    assert end_of(step["wait"]) <= step["cut"]["started_s"] < end_of(step["push"])
    assert end_of(step["push"]) <= end_of(step["all"]) <= step["after"]["started_s"]
    rows = sorted(row["step"] for row in run.operations)
    assert rows == ["after", "after", "bad", "cut", "push", "push", "rows", "rows"]
    assert len((run.out / "profiles/step-3.csv").read_text().splitlines()) == 1 + 2 * 3
    assert run.inventory["meter-1"]["relay"] == "disconnected"
    assert "cut: passed" in run.output
    bars = "".join(line for line in run.output.splitlines() if "━" in line)
    assert all(f"  {name} " in bars for name in ("push", "rows", "cut"))


@pytest.mark.parametrize(("victim", "status"), [("runner", 130), ("hes", 1)])
def test_a_stop_cuts_short_the_steps_under_way_and_names_the_rest(meternet, victim, status):
    steps = """
  - name: all
    concurrency: 2
    parallel:
      - {name: quick, wait: 0}
      - {name: push, firmware_push: {size: 1MiB}}
      - {name: inner, parallel: [{name: long, wait: 1h}]}
      - {name: queued, wait: 0}
  - {name: never, wait: 0}
"""
    run = meternet.start(fleet(steps, field="rate: 50kbit")).wait_for("long: wait")
    if victim == "runner":
        run.process.send_signal(signal.SIGINT)
    else:
        os.kill(run.pid_of(victim), signal.SIGKILL)
    reason = "interrupted" if victim == "runner" else "hes was killed by signal 9 (Killed)"
    unmet = {name: step["unmet"] for name, step in by_name(run.wait(status)).items()}
    assert unmet == {"quick": []} | {name: [reason] for name in ("all", "push", "inner", "long")}
    assert run.summary["steps_not_run"] == ["queued", "never"]
    assert [row["error"] for row in run.operations] == [reason] * 2
    assert not run.processes()
