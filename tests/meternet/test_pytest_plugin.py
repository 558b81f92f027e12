"""A project in another folder, with its own `nodes` and `protocols`, uses the installed plugin."""

import os
import re
import subprocess
import sys

import pytest

from tests.meternet.harness import ROOT, fleet

pytestmark = pytest.mark.patient

READ = "  - {name: read, read: energy, timeout: 4s, retries: 0}"
OWN_TEST = """
import nodes, protocols

def test_own_modules():
    assert nodes.MINE and protocols.MINE
"""


@pytest.fixture
def project(tmp_path):
    page = (ROOT / "docs/testing.md").read_text(encoding="utf-8")
    files = {
        "pyproject.toml": re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1],
        "nodes.py": "MINE = True",
        "protocols.py": "MINE = True",
        "scenarios/reading.yaml": fleet(READ, field="delay: 2ms, loss: 0%"),
        "scenarios/notes.txt": "",
        "other.yaml": "",
        "tests/test_own.py": OWN_TEST,
        "tests/test_docs.py": re.search(r"```python\n(def test_.*?)```", page, re.DOTALL)[1],
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


def pytest_in(folder, *arguments, status=0):
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder), "COLUMNS": "200"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert result.returncode == status, result.stdout
    return result.stdout


def test_a_scenario_passes_as_a_test_and_fails_usefully_once_its_loss_is_raised(
    project, namespaces
):
    assert "3 passed" in pytest_in(project)
    (project / "scenarios/reading.yaml").write_text(fleet(READ, field="delay: 2ms, loss: 90%"))
    output = pytest_in(project, "-m", "meternet", "--meternet-out", "kept", status=1)
    message = output.partition("scenario reading")[2].partition("Captured stdout")[0]
    assert re.search(
        r"read: success: expected 100%, measured 0 of 2; failed: meter-1 \(\w", message
    )
    (report,) = project.glob("kept/*/report.html")
    assert f"Report: {report}" in message
    assert ".py" not in message


@pytest.mark.parametrize(
    ("arguments", "times"),
    [
        ([], 1),
        (["-o", "testpaths=tests"], 1),
        (["-o", "testpaths=tests ."], 1),
        (["tests"], 0),
        (["-o", "testpaths=tests", "--ignore", "scenarios"], 0),
        (["--ignore-glob", "*/read*"], 0),
    ],
)
def test_named_files_are_collected_once_even_outside_testpaths(project, arguments, times):
    collected = pytest_in(project, "--collect-only", *arguments).splitlines()
    assert [line for line in collected if ".yaml" in line] == [
        "scenarios/reading.yaml::reading"
    ] * times


@pytest.mark.parametrize("arguments", [[], ["-o", "testpaths=."]])
def test_named_files_are_found_where_pytest_does_not_look_but_nothing_else_is(tmp_path, arguments):
    named = ["build/deep/a.yaml", ".ci/b.yaml", "../c.yaml"]
    root = tmp_path / "project"
    for name in (*named, "build/test_stale.py", "build/deep/test_stale.py"):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text("def test_stale(): ...")
    (root / "pytest.ini").write_text(f"[pytest]\nmeternet_scenarios = {' '.join(named)}")
    lines = pytest_in(root, "--collect-only", *arguments).splitlines()
    assert sorted(line.rpartition("::")[2] for line in lines if "::" in line) == ["a", "b", "c"]


def test_a_pattern_that_matches_nothing_is_an_error(project):
    output = pytest_in(project, "-o", "meternet_scenarios=scenarois/*.yaml", status=4)
    assert "meternet_scenarios: 'scenarois/*.yaml' matches no file" in output


def test_a_wrong_file_fails_with_its_line_and_no_traceback(project):
    (project / "scenarios/reading.yaml").write_text(fleet(READ, field="dealy: 2ms"))
    output = pytest_in(project, "scenarios/reading.yaml", status=1)
    assert "reading.yaml:9: unknown key 'dealy'; did you mean 'delay'?" in output
    assert "pytest_plugin" not in output
