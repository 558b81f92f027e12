"""Machines and users other than the one that runs the tests."""

import os
import sys
from pathlib import Path

import pytest

from tests.meternet.harness import METERNET, fleet, needs, until

pytestmark = pytest.mark.patient

PUSH = fleet("  - firmware_push: {size: 4KiB}")
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to become another user")


def on(machine):
    return sys.executable, "-P", str(Path(__file__).parents[1] / "machines.py"), machine, *METERNET


@needs_root
@needs("ping")
@pytest.mark.parametrize("machine", ["ordinary-user", "no-access-times"])
def test_a_user_who_is_not_root_can_push_firmware_and_ping(meternet, machine):
    scenario = PUSH + "  - exec: {node: hes, command: ping -c 1 meter-1}\n"
    run = meternet.run(scenario, command=on(machine))
    assert run.inventory["meter-2"]["firmware_version"] == "2.0.0"
    assert (run.out / "summary.json").stat().st_uid == 65534
    assert run.summary["fidelity"]["unmeasured"] == []
    assert not run.processes()


@needs_root
def test_kill_9_leaves_nothing_of_a_user_who_is_not_root(meternet):
    scenario = fleet("  - exec: {node: hes, command: 'touch began; sleep 600'}")
    run = meternet.start(scenario, command=on("ordinary-user"))
    until((meternet.folder / "began").exists, "the command")
    assert "meter-1" in run.processes().values()
    run.process.kill()
    until(lambda: not run.processes(), "the processes to go")


def test_a_run_needs_no_program_but_python(meternet):
    assert meternet.run(PUSH, env={"PATH": "/nowhere"}).summary["passed"]


def test_a_users_own_modules_do_not_shadow_ours(meternet):
    for name in ("nodes.py", "protocols.py"):
        (meternet.folder / name).write_text("raise SystemExit('shadowed')")
    assert meternet.run(fleet("  - read: clock"), env={"PYTHONPATH": "."}).summary["passed"]


@pytest.mark.parametrize(
    ("machine", "remedy"),
    [
        ("no-tun", "modprobe tun"),
        ("no-namespaces", "user.max_net_namespaces"),
        pytest.param("closed-tun", "chmod 0666 /dev/net/tun", marks=needs_root),
    ],
)
def test_a_machine_that_cannot_gives_status_3_and_the_remedy(meternet, machine, remedy):
    run = meternet.run(PUSH, command=on(machine), status=3)
    assert remedy in run.output
    assert not run.out.exists()


def test_a_congestion_control_that_the_kernel_lacks_is_not_replaced_silently(meternet):
    run = meternet.run(PUSH, "--set=topology.congestion_control=nonesuch", status=3)
    assert "'nonesuch'" in run.output


@needs("mount")
def test_a_full_disk_stops_the_run_and_keeps_a_summary_and_whole_captures(meternet):
    run = meternet.run(fleet("  - firmware_push: {size: 1MiB}"), command=on("small-disk"), status=1)
    assert "No space left on device" in run.summary["problems"][0]
    assert run.inventory["meter-1"]["firmware_version"] == "1.0.0"
    assert len(run.operations) == 2
    for link in ("backhaul", "field"):
        capture = (run.out / f"capture/{link}.pcapng").read_bytes()
        last_block = capture[-int.from_bytes(capture[-4:], "little") :]
        assert last_block[4:8] == capture[-4:]
