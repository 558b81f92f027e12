"""What the page says of each kind of run."""

import errno
from pathlib import Path

import pytest
from scapy.layers.inet import IP, TCP

from meternet.errors import BadInput
from meternet.network.capture import Capture
from meternet.report.run_page import write_report
from tests.meternet.report.folders import event, plots, step, timeline, words, write_run

SYN = IP(src="198.18.0.1", dst="198.18.0.2") / TCP(flags="S")


@pytest.fixture
def report(tmp_path):
    return lambda *given, **summary: write_report(write_run(tmp_path, *given, **summary))


def capture(folder, packets, snap_bytes=None):
    (folder / "capture").mkdir()
    writer = Capture(folder / "capture" / "field.pcapng", "field", snap_bytes=snap_bytes)
    for packet in packets:
        writer.add(bytes(packet), 0.0)
    writer.flush()


def test_the_verdict_comes_first(report):
    held = {"folder": "runs/a", "tolerance": "10%"}
    page = report([step("a", [1.0, 2.0])], name="nightly", started_unix_s=86_400.0, baseline=held)
    assert "baseline runs/a, with a tolerance of 10%" in words(page, "verdict")
    assert words(page).startswith("Passed nightly The machine kept up")
    assert "seed 7 · 1970-01-02 00:00:00 UTC" in words(page, "verdict")
    assert "Operations succeeded 2 of 2" in words(page, "verdict")


def test_all_that_is_wrong_is_beside_the_verdict(report):
    doubts = {"warnings": ["It stalled."], "unmeasured": ["No waits."]}
    page = report(
        [step("a", [1.0], ["lost"])],
        problems=["ap died"],
        unmet=["fidelity: expected ok"],
        cautions=["a slip"],
        steps_not_run=["later"],
        events=[event(99, None, "field breaks", reached=False)],
        fidelity={"ok": False, "lateness_p99_ms": 31.5} | doubts,
    )
    verdict = words(page, "verdict")
    assert verdict.startswith("Failed")
    for text in (
        *("ap died", "a: success: expected 100%", "fidelity: expected ok", "not run: later"),
        *("did not keep up", "may be distorted", "It stalled.", "No waits.", "a slip"),
        *("ended before 1 event", "Steps passed 0 of 2"),
    ):
        assert text in verdict
    assert "99.00 s field breaks not reached" in words(page, "steps")
    assert "1 lost Steps a (1) Targets meter-2" in words(page, "failures")
    assert "31.5 ms 10 ms" in words(page, "fidelity")


def test_a_network_that_never_came_up_has_no_figures(report):
    nothing = {"links": {}, "fidelity": {"ok": False, "lateness_p99_ms": None}, "startup_s": None}
    page = report(passed=False, interrupted=True, steps_not_run=["a"], duration_s=0, **nothing)
    assert words(page).startswith("Interrupted")
    for text in ("never came up", "Fidelity was not measured", "recorded no counts of links"):
        assert text in words(page)
    assert "Duration" not in words(page)
    assert page.stat().st_size < 100_000


def test_a_folder_of_the_first_release_says_what_it_lacks(report, tmp_path):
    page = report([{k: v for k, v in step("a", [1.0]).items() if k != "started_s"}])
    assert f"Passed {tmp_path.name}" in words(page)
    assert "start time not recorded" in words(page, "verdict")
    assert "1 of 1 not recorded 1.00 s" in words(page, "steps")
    assert "field 6 4,125 1 16.7% not known not recorded" in words(page, "links")
    assert "over time were not recorded" in words(page, "links")
    assert "no capture of this link" in words(page, "links")
    assert words(page, "fidelity").count("not recorded") == 3
    assert list(plots(page)) == ["Targets finished over time", "Latencies of a"]


def test_a_run_of_hosts_shows_their_output(report):
    output = {"stdout": "first\x1b" + "x" * 30_000 + "last", "stderr": "\ud800", "exit_code": 3}
    steps = [step("ping", [1.0], action="exec", truncated=True, **output), step("w", action="wait")]
    page = report(steps, topology={"nodes": {"a": {"kind": "host"}}}, links={})
    for text in ("exit code 3", "first␛x", "10,010 characters more", "xlast", "\\ud800", "keeps"):
        assert text in words(page, "steps")
    assert "The topology has no links." in words(page, "links")


def test_a_lateness_of_nothing_is_not_shown_as_zero(report):
    zeros = dict.fromkeys(("lateness_p99_ms", "lateness_max_ms", "restart_lateness_ms"), 0.0)
    text = words(report(links={}, fidelity={"ok": True, "node_lateness_p99_ms": 2.5} | zeros))
    assert "Timers late, p99 2.5 ms 50 ms" in text
    assert "0.0 ms" not in text


def test_what_is_left_at_the_end_is_told(report):
    state = {"registered": ["m"], "open_jobs": 2, "waiting_bytes": 3000, "refused": 4}
    page = report(
        pushes={"received": 5, "refused": 1, "registered": 2, "registering": 3},
        polls={"answered": 7, "failed": 8, "readings": 9},
        access_points={"ap": state},
        unpowered=["m-1", "m-2", "m-3"],
    )
    told = ("5 received, 1 refused; 2 of 3", "7 answered, with 9 readings; 8 failed")
    for text in (*told, "m-1 to m-3", "ap 1 2 3,000 4"):
        assert text in words(page, "fleet")


@pytest.mark.parametrize(
    ("snap_bytes", "retransmissions", "parts"),
    [
        (None, "1", "IP 40 50.0% TCP 40 50.0% Captured 80"),
        (20, "not known", "Captured 80 2 packets cut short"),
    ],
)
def test_a_capture_gives_only_what_it_shows(report, tmp_path, snap_bytes, retransmissions, parts):
    capture(tmp_path, [SYN, SYN], snap_bytes)
    page = report(links={"field": {"packets": 2, "bytes": 80, "dropped": 1}})
    assert f"field 2 80 1 50.0% {retransmissions} " in words(page, "links")
    assert parts in words(page, "links")
    assert "but the summary" not in words(page)


def test_duplicates_are_named_as_a_source_of_retransmissions(report):
    counts = {"packets": 2, "bytes": 80, "dropped": 0}
    assert "one link duplicated" not in words(report(links={"field": counts}), "links")
    page = report(links={"field": counts | {"duplicated": 1}})
    assert "one link duplicated" in words(page, "links")


def test_a_capture_that_disagrees_with_the_summary_is_beside_the_verdict(report, tmp_path):
    capture(tmp_path, [SYN] * 3)
    told = "holds 3 packets and 120 bytes, but the summary counts 6 and 4,125"
    assert told in words(page := report(), "verdict")
    assert "field 6 4,125 1 16.7% at least 2" in words(page, "links")


def test_an_unreadable_capture_costs_only_its_own_figures(report, tmp_path):
    (tmp_path / "capture").mkdir()
    (tmp_path / "capture" / "field.pcapng").write_text("no capture at all")
    text = words(report([], timeline("field")), "links")
    assert "could not be read" in text
    assert "field 6 4,125 1 16.7% not known" in text


@pytest.mark.parametrize(
    "content",
    [
        "[",
        "topology: 3",
        "topology: {nodes: {a: {kind: host}}, links: {l: {between: [a, b]}}}",
        "topology: !!python/object/apply:os.mkdir [ran]",
    ],
)
def test_a_damaged_scenario_costs_only_the_picture(tmp_path, monkeypatch, content):
    monkeypatch.chdir(tmp_path)
    (write_run(tmp_path) / "scenario.yaml").write_text(content)
    assert "There is no picture" in words(write_report(tmp_path), "topology")
    assert not (tmp_path / "ran").exists()


def test_limits_are_stated_where_they_are_reached(report):
    errors = [f"cause {chr(97 + n // 26)}{chr(97 + n % 26)}" for n in range(53)]
    links = {f"l{n}": {"packets": 1, "bytes": n, "dropped": 0} for n in range(51)}
    intervals = [row for name in links for row in timeline(name)]
    events = [event(n / 10, None) for n in range(51)]
    page = report([step("a", errors=errors)], intervals, links=links, events=events)
    for text in ("the other 3 failures", "earliest 50 events", "the 50 links with the most bytes"):
        assert text in words(page)
    assert len(drawn := plots(page)) == 1 + 50
    assert "Load, Queue, Lost of l0 over time" not in drawn
    assert "l0 1 0 0" in words(page, "links")


def test_a_newer_format_is_refused_by_its_version(report, tmp_path):
    with pytest.raises(BadInput, match="format 2"):
        report(format=2)
    assert not (tmp_path / "report.html").exists()


def test_a_failed_write_leaves_the_earlier_page_and_no_draft(report, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    earlier, files = report().read_bytes(), set(tmp_path.iterdir())
    monkeypatch.setattr(Path, "replace", full)
    with pytest.raises(OSError, match="No space"):
        report(passed=False)
    assert ((tmp_path / "report.html").read_bytes(), set(tmp_path.iterdir())) == (earlier, files)
