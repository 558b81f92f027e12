import hashlib
from itertools import pairwise

import pytest

from tests.meternet.harness import fleet, pair

pytestmark = pytest.mark.patient


@pytest.mark.parametrize("security", ["none", "lls", "hls-gmac"])
def test_writes_and_relay_commands_reach_their_targets_alone(meternet, security):
    steps = """
  - {write: {object: 0.0.96.1.1.255, value: "[red]=hello"}, targets: meter-1}
  - {read: 0.0.96.1.1.255, targets: meter-1, expect: {value: "[red]=hello"}}
  - write: {object: 0.0.96.1.9.255, size: 20KiB}
  - {name: large, read: 0.0.96.1.9.255, targets: meter-1}
  - disconnect:
  - {reconnect: {}, targets: [meter-2]}
  - {name: relay, read: relay}
"""
    run = meternet.run(fleet(steps, meter=f"security: {security}"))
    values = {(row["step"], row["target"]): row["value"] for row in run.operations}
    assert len(bytes.fromhex(values["large", "meter-1"])) == 20_480
    for meter, relay in [("meter-1", "disconnected"), ("meter-2", "connected")]:
        assert values["relay", meter] == run.inventory[meter]["relay"] == relay
    in_clear = b"[red]=hello" in (run.out / "capture/field.pcapng").read_bytes()
    assert in_clear == (security != "hls-gmac")


def test_an_unreachable_meter_is_a_failed_row_and_the_rest_go_on(meternet):
    run = meternet.run(
        fleet("  - {read: clock, response_timeout: 3s, retries: 1}\n  - wait: 0"),
        "--set=topology.nodes.far={kind: meter}",
        "--set=topology.links.dead={between: [ap, far], loss: 100%}",
        status=1,
    )
    assert [row["ok"] for row in run.operations] == ["true", "true", "false"]
    assert run.operations[-1]["attempts"] == "2"
    assert "no answer" in run.operations[-1]["error"]
    assert [step["passed"] for step in run.summary["steps"]] == [False, True]
    assert "success: expected 100%, measured 2 of 3" in run.output


def test_a_corrupt_image_leaves_the_old_firmware_and_a_good_one_can_follow(meternet):
    payload = bytes(range(256)) * 12
    (meternet.folder / "good.bin").write_bytes(payload)
    (meternet.folder / "bad.bin").write_bytes(payload[::-1] + hashlib.sha256(payload).digest())
    steps = """
  - firmware_push: {file: bad.bin, digest: false, version: 2.10}
  - {firmware_push: {file: good.bin, version: 2.10}, targets: meter-2}
"""
    run = meternet.run(fleet(steps), status=1)
    assert ["verif" in row["error"] for row in run.operations] == [True, True, False]
    first, second = run.inventory["meter-1"], run.inventory["meter-2"]
    assert (first["firmware_version"], first["image_sha256"]) == ("1.0.0", "")
    assert second["firmware_version"] == "2.10"
    assert second["image_sha256"] == hashlib.sha256(payload).hexdigest()


def test_a_push_that_loses_its_connection_resumes(meternet):
    # Sending the image takes over 8 s, so no attempt that started again could finish.
    steps = "  - {firmware_push: {size: 64KiB}, timeout: 7s, retries: 10}"
    run = meternet.run(fleet(steps, meters=1, field="delay: 80ms"))
    assert int(run.operations[0]["attempts"]) > 1
    assert run.inventory["meter-1"]["firmware_version"] == "2.0.0"
    assert run.summary["links"]["field"]["bytes"] < 1.6 * 65_536


def test_concurrency_of_one_takes_meters_in_turn(meternet):
    run = meternet.run(fleet("  - {read: clock, concurrency: 1}", meters=3, field="delay: 10ms"))
    for first, second in pairwise(run.operations):
        assert float(first["started_s"]) + float(first["latency_s"]) <= float(second["started_s"])


def test_exec_gives_output_and_status_and_is_held_to_its_timeout(meternet):
    steps = """
  - exec: {node: a, command: "echo out; echo err >&2; exit 3"}
  - {exec: {node: a, command: [echo, "$HOME; two"]}, expect: {stdout: "$HOME; two"}}
  - {exec: {node: a, command: "exit 3"}, expect: {exit_code: 3}}
  - {exec: {node: a, command: "sleep 600 | cat"}, timeout: 1s}
  - exec: {node: a, command: [no-such-program]}
  - {exec: {node: a, command: "test -e seen || ! touch seen"}, retries: 5}
  - exec: {node: a, command: "sleep 600 & echo left"}
  - exec: {node: a, command: "yes | head -c 3000000"}
  - {exec: {node: a, command: "echo no"}, expect: {stdout: "yes"}}
"""
    run = meternet.run(pair("", steps), status=1)
    fails, words, wanted, slow, absent, again, background, loud, wrong = run.summary["steps"]
    assert (fails["stdout"], fails["stderr"], fails["exit_code"]) == ("out\n", "err\n", 3)
    assert run.operations[0]["error"] == "exited with 3: err"
    assert all(step["passed"] for step in (words, wanted, again, background, loud))
    assert not any(step["passed"] for step in (fails, slow, absent, wrong))
    assert (slow["exit_code"], absent["exit_code"]) == (None, 127)
    assert run.operations[5]["attempts"] == "2"
    assert (len(loud["stdout"]), loud["truncated"], loud["stderr"]) == (2**20, True, "")
    assert not run.processes()


def test_a_host_runs_its_command_beside_the_steps(meternet):
    steps = "  - exec: {node: a, command: 'until test -e made; do sleep 0.1; done'}"
    command = "--set=topology.nodes.b.command=echo hello; touch made; sleep 600"
    assert "hello" in (meternet.run(pair("", steps), command).out / "logs/b.log").read_text()


def test_a_steps_name_stays_text_on_the_screen(meternet):
    run = meternet.run(pair("", '  - {name: "[/bold] :smile: \\e[2J", wait: 0}'))
    assert "[/bold] :smile: \\x1b[2J" in run.output
    assert "\x1b" not in run.output
