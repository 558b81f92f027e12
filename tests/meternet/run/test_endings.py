"""However a run ends, it says why, keeps what it has, and leaves nothing behind."""

import json
import os
import signal
import socket
import sys
import time
from pathlib import Path

import pytest

from tests.meternet.harness import METERNET, fleet, pair, until

pytestmark = pytest.mark.patient

LONG = """
  - exec: {node: hes, command: "sleep 600 & setsid sleep 600 &"}
  - {name: quick, read: clock, targets: meter-1}
  - {name: slow, firmware_push: {size: 1MiB}}
  - {name: never, read: clock}
"""


def host_state():
    files = ("/etc/hosts", "/proc/self/mounts", "/proc/sys/net/ipv4/tcp_congestion_control")
    return socket.if_nameindex(), socket.gethostname(), [Path(f).read_text() for f in files]


def start_long(meternet):
    run = meternet.start(fleet(LONG, field="rate: 50kbit")).wait_for("slow: ")
    until(lambda: "image" in (run.out / "logs/meter-2.log").read_text(), "the push to begin")
    return run


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_run_writes_what_there_is(meternet, number):
    run = start_long(meternet)
    os.killpg(run.process.pid, number)
    summary = run.wait(130).summary
    assert not run.processes()
    assert (summary["passed"], summary["interrupted"]) == (False, True)
    assert [step["passed"] for step in summary["steps"]] == [True, True, False]
    assert summary["steps_not_run"] == ["never"]
    assert summary["links"]["field"]["packets"] > 0
    assert [row["error"] for row in run.operations] == ["", "", "interrupted", "interrupted"]
    assert run.inventory["meter-1"]["firmware_version"] == "1.0.0"


def test_a_run_under_nohup_outlasts_a_hangup(meternet):
    steps = """
  - exec: {node: hes, command: 'touch began; until [ -e hung_up ]; do sleep 0.1; done'}
  - read: clock
"""
    run = meternet.start(fleet(steps), command=("nohup", *METERNET))
    until((meternet.folder / "began").exists, "the command")
    os.killpg(run.process.pid, signal.SIGHUP)
    (meternet.folder / "hung_up").touch()
    assert [step["passed"] for step in run.wait(0).summary["steps"]] == [True, True]


def test_an_interrupt_ends_a_running_command(meternet):
    run = meternet.start(pair("", "  - exec: {node: a, command: 'touch began; sleep 600'}"))
    until((meternet.folder / "began").exists, "the command")
    run.process.send_signal(signal.SIGINT)
    assert run.wait(130).operations[0]["error"] == "interrupted"
    assert not run.processes()


def test_an_interrupt_while_nodes_start_leaves_nothing(meternet):
    run = meternet.start(fleet("  - wait: 1h", meters=200))
    until((run.out / "logs/link.engine.log").exists, "the first process")
    run.process.send_signal(signal.SIGINT)
    assert run.wait(130).summary["startup_s"] is None
    assert not run.processes()


def test_kill_9_leaves_no_process_and_the_host_was_never_changed(meternet):
    before = host_state()
    run = start_long(meternet)
    assert {"hes", "ap", "meter-1", "link.engine", "sleep"} <= set(run.processes().values())
    assert host_state() == before
    run.process.kill()
    # The namespaces have no name, so they and their devices go with the last process.
    until(lambda: not run.processes(), "the processes to go")
    assert host_state() == before
    assert [row["step"] for row in run.operations] == ["exec", "quick"]


def test_two_runs_at_once_both_pass(meternet):
    def start(version, other):
        meet = f"touch {version}; until test -e {other}; do sleep 0.1; done"
        steps = f"""
  - exec: {{node: hes, command: "{meet}"}}
  - firmware_push: {{size: 4KiB, version: {version}}}
"""
        return meternet.start(fleet(steps))

    for version, run in {"a": start("a", "b"), "b": start("b", "a")}.items():
        assert run.wait(0).inventory["meter-2"]["firmware_version"] == version
        assert not run.processes()


def test_a_meter_that_dies_is_reported_at_once_and_the_rest_go_on(meternet):
    steps = """
  - exec: {node: hes, command: "until test -e go; do sleep 0.1; done"}
  - {read: clock, retries: 0}
"""
    run = meternet.start(fleet(steps)).wait_for("nodes up")
    os.kill(run.pid_of("meter-1"), signal.SIGKILL)
    run.wait_for("meter-1 was killed by signal 9").wait_for("meter-1 is up at fd00::3")
    (meternet.folder / "go").touch()
    assert [row["ok"] for row in run.wait(1).operations] == ["true", "false", "true"]
    assert run.inventory["meter-1"]["firmware_version"] == ""


@pytest.mark.parametrize("name", ["hes", "ap", "link.engine"])
def test_a_run_stops_when_what_it_depends_on_dies(meternet, name):
    run = start_long(meternet)
    os.kill(run.pid_of(name), signal.SIGKILL)
    assert run.wait(1).summary["problems"] == [f"{name} was killed by signal 9 (Killed)"]
    assert run.operations[-1]["error"].startswith(name)
    assert not run.processes()


def test_a_hosts_failed_command_fails_the_run_and_shows_its_output(meternet):
    scenario = pair("", "  - exec: {node: a, command: 'until test -e go; do sleep 0.1; done'}")
    run = meternet.start(scenario, "--set=topology.nodes.b.command=echo out of cheese; exit 7")
    run.wait_for("out of cheese").wait_for("the command exited with 7")
    (meternet.folder / "go").touch()
    assert not run.wait(1).summary["passed"]


@pytest.mark.parametrize(
    ("name", "figure"), [("link.engine", "lateness_max_ms"), ("hes", "node_lateness_p99_ms")]
)
def test_a_process_that_falls_behind_is_flagged(meternet, name, figure):
    run = start_long(meternet)
    pid = run.pid_of(name)
    for _ in range(4):
        os.kill(pid, signal.SIGSTOP)
        time.sleep(0.5)
        os.kill(pid, signal.SIGCONT)
        time.sleep(0.1)
    run.process.send_signal(signal.SIGINT)
    fidelity = run.wait(130).summary["fidelity"]
    assert not fidelity["ok"]
    assert fidelity[figure] > 100
    assert "did not keep up" in run.output


def test_packets_that_lay_unread_while_the_engine_stalled_count_as_late(meternet):
    send = """
import os, socket, time
while not os.path.exists("go"): time.sleep(0.05)
socket.socket(socket.AF_INET6, socket.SOCK_DGRAM).sendto(b"", ("fd00::2", 9))
open("sent", "w").close()
while not os.path.exists("resumed"): time.sleep(0.05)
time.sleep(0.5)
"""
    step = json.dumps({"exec": {"node": "a", "command": [sys.executable, "-c", send]}})
    run = meternet.start(pair("", f"  - {step}")).wait_for("nodes up")
    engine = run.pid_of("link.engine")
    os.kill(engine, signal.SIGSTOP)
    (meternet.folder / "go").touch()
    until((meternet.folder / "sent").exists, "the packet")
    time.sleep(0.5)
    os.kill(engine, signal.SIGCONT)
    (meternet.folder / "resumed").touch()
    assert run.wait(0).summary["fidelity"]["lateness_max_ms"] > 400


def test_a_paused_runner_is_flagged(meternet):
    run = meternet.start(pair("", "  - wait: 1h")).wait_for("wait: wait")
    time.sleep(0.5)
    run.process.send_signal(signal.SIGSTOP)
    time.sleep(0.5)
    run.process.send_signal(signal.SIGCONT)
    run.process.send_signal(signal.SIGINT)
    assert not run.wait(130).summary["fidelity"]["ok"]


def test_a_command_whose_node_dies_fails_even_if_the_log_is_gone(meternet):
    scenario = pair(
        "", "  - exec: {node: a, command: 'rm out0/logs/a.log; kill -9 $PPID; sleep 600'}"
    )
    run = meternet.run(scenario, status=1)
    assert run.operations[0]["error"] == "the node has died"
    assert not run.processes()


def test_a_run_outlives_the_reader_of_its_output(meternet):
    piped = ("/bin/sh", "-c", '("$@"; echo $? > status) | true', "sh", *METERNET)
    assert meternet.run(pair("", "  - wait: 0"), command=piped).summary["passed"]
    assert (meternet.folder / "status").read_text() == "0\n"


def test_a_run_needs_no_open_streams_and_no_default_signals(meternet):
    odd = """
import os, signal, sys
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
os.closerange(0, 3)
os.execv(sys.argv[1], sys.argv[1:])
"""
    scenario = pair("", "  - {exec: {node: a, command: exit 3}, expect: {exit_code: 3}}")
    run = meternet.run(scenario, command=(sys.executable, "-c", odd, *METERNET))
    assert run.summary["steps"][0]["exit_code"] == 3


def test_a_terminal_gets_a_live_bar(meternet):
    on_a_terminal = (
        sys.executable,
        "-c",
        "import pty, sys; sys.exit(bool(pty.spawn(sys.argv[1:])))",
        *METERNET,
    )
    scenario = fleet("  - firmware_push: {size: 16KiB}", field="delay: 20ms")
    run = meternet.run(scenario, command=on_a_terminal, env={"TERM": "xterm"})
    assert "━" in run.output
    assert "0 of 2 succeeded" in run.output
    assert "PASSED" in run.output
