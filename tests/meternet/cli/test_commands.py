import re

import pytest

from meternet.spec.load import load_any
from tests.meternet.harness import ROOT, fleet

pytestmark = pytest.mark.patient


def test_check_tells_of_every_file_and_fails_if_one_is_wrong(command, tmp_path):
    (tmp_path / "bad.yaml").write_text("nodes:\n  a: {kind: host, cuont: 2}")
    result = command("check", "bad.yaml", "firmware_push", ROOT / "topologies/neighbourhood.yaml")
    assert result.returncode == 2
    assert result.stderr == "bad.yaml:2: unknown key 'cuont'; did you mean 'count'?\n"
    assert result.stdout.startswith("firmware_push: ok (22 nodes, 2 links, 2 steps)\n")
    assert result.stdout.endswith("neighbourhood.yaml: ok (22 nodes, 2 links)\n")
    assert command("check", "firmware_push").returncode == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["firmware_psuh"], "did you mean 'firmware_push'?"),
        (["absent.yaml"], "cannot read absent.yaml"),
        ([ROOT / "topologies/neighbourhood.yaml"], "this is a topology"),
        (["firmware_push", "--seed", "-1"], "--seed -1: seed: must be greater"),
        (["firmware_push", "--set", "topology.links.field.loss=0.1"], "0.1% or 10%"),
    ],
)
def test_bad_input_gives_status_2_and_starts_nothing(command, tmp_path, arguments, message):
    result = command("run", *arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


def test_results_go_under_runs_and_are_never_overwritten(command, tmp_path, namespaces):
    (tmp_path / "s.yaml").write_text(fleet("  - read: clock"))
    assert command("run", "s.yaml").returncode == 0
    (folder,) = (tmp_path / "runs").iterdir()
    summary = (folder / "summary.json").read_text()
    assert command("run", folder / "scenario.yaml", "--out", folder).returncode == 2
    assert (folder / "summary.json").read_text() == summary


def test_the_files_in_the_docs_are_valid(tmp_path):
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    examples = re.findall(r"```yaml\n(version: 1\n.*?)```", text, re.DOTALL)
    assert examples
    for example in examples:
        (tmp_path / "f.yaml").write_text(example.replace("../topologies", f"{ROOT}/topologies"))
        load_any(tmp_path / "f.yaml")


@pytest.mark.parametrize(
    ("page", "words"), [("client.md", ["read"]), ("meter.md", ["serve", "meter"])]
)
def test_a_commands_page_names_exactly_its_flags(command, page, words):
    def flags(text):
        return set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", text)) - {"--help"}

    assert flags((ROOT / "docs" / page).read_text("utf-8")) == flags(
        command(*words, "--help").stdout
    )
