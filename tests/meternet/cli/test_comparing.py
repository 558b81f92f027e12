"""`meternet compare`, and `meternet run` with `--baseline` and `--junit`."""

import re
from xml.etree import ElementTree

import pytest

from meternet import read_results
from tests.meternet.harness import fleet
from tests.meternet.results.earlier import RELEASED, copy, latency

pytestmark = pytest.mark.patient


def test_compare_prints_what_differs_and_writes_a_page(command, tmp_path):
    def slower(data):
        data["topology"]["links"]["cell"]["delay"] = "50ms"

    name = {"name": "[red]\x1b[2J"}
    copy(tmp_path / "near", name | latency(0.2))
    copy(tmp_path / "far", name | latency(0.5), scenario=slower, passed=False)
    result = command("compare", "near", "far")
    assert (result.returncode, result.stderr) == (0, "")
    for line in (
        r"B +far +Failed +The machine kept up",
        r"topology.links.cell.delay +5ms +50ms",
        r"\[red\]\\x1b\[2J +success +100% +100%",
        r" +p95 +0.200 s +0.500 s +\+150.0%",
    ):
        assert re.search(f"^{line} *$", result.stdout, re.MULTILINE), line
    (page,) = tmp_path.glob("runs/*/compare.html")
    assert result.stdout.endswith(f"Page: {page.relative_to(tmp_path)}\n")
    assert "+150.0%" in page.read_text(encoding="utf-8")

    assert command("compare", "far", "near", "--out", page).returncode == 0
    (tmp_path / "index.html").write_text("mine")
    assert "other than a comparison" in command("compare", "near", "far", "--out=index.html").stderr
    assert (tmp_path / "index.html").read_text() == "mine"


@pytest.mark.parametrize(
    "words",
    [
        ["compare", RELEASED, "new"],
        ["report", "new"],
        ["run", "firmware_push", "--baseline", "new"],
    ],
)
def test_each_command_refuses_a_newer_folder_by_its_version(command, tmp_path, words):
    copy(tmp_path / "new", format=7)
    result = command(*words)
    assert (result.returncode, result.stdout) == (2, "")
    assert "new is a run of format 7" in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["new"]


def test_a_refused_run_replaces_the_junit_file_of_an_earlier_one_but_no_other(command, tmp_path):
    (tmp_path / "j.xml").write_text("<testsuites/>")
    assert command("run", "firmware_push", "--tolerance", "5%", "--junit", "j.xml").returncode == 2
    error = ElementTree.parse(tmp_path / "j.xml").find(".//error")
    assert error.text == "--tolerance needs a --baseline to compare with"
    (tmp_path / "s.yaml").write_text("mine")
    assert "other than JUnit XML" in command("run", "firmware_push", "--junit", "s.yaml").stderr
    assert (tmp_path / "s.yaml").read_text() == "mine"


def test_a_run_fails_on_what_is_worse_than_its_baseline_or_its_limits(meternet):
    scenario = fleet("  - read: clock", field="delay: 2ms, rate: 1Mbit") + "capture: field"
    first = meternet.run(scenario)
    settings = [
        "topology.links.field.delay=200ms",
        "steps.0.expect.duration=200ms",
        "expect.links.backhaul.bytes=1kB",
    ]
    flags = ["--baseline", first.out, "--junit", "j.xml", *(f"--set={each}" for each in settings)]
    second = meternet.run(scenario, *flags, status=1)

    run = read_results(second.out)
    assert re.fullmatch(
        r"duration: expected at most 200ms, measured [\d.]+s; last to finish: meter-., meter-.",
        *run.steps["read"].unmet,
    )
    measured = f"measured {run.links['backhaul'].bytes:,}B"
    assert run.unmet[0] == f"link backhaul: bytes: expected at most 1kB, {measured}"
    assert any(line.startswith("read: p95: the baseline has") for line in run.unmet)
    assert all(line in second.output for line in (*run.failures, run.baseline.tolerance))
    suite = ElementTree.parse(meternet.folder / "j.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("2", "2")

    assert [path.name for path in (second.out / "capture").iterdir()] == ["field.pcapng"]
    for link in run.links.values():
        assert sum(interval.bytes for interval in link.timeline) == link.bytes
