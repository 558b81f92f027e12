"""`meternet.up` and `live_network`, in a project with its own `nodes` and `protocols`."""

import os
import re
import subprocess
import sys

import pytest

import meternet as api
from tests.meternet.harness import PATIENCE_S, ROOT, needs, until
from tests.meternet.live.street import street
from tests.meternet.test_pytest_plugin import pytest_in

pytestmark = pytest.mark.patient

WRONG_TESTS = """
import pytest

def test_unmarked(live_network): ...

@pytest.mark.meternet_topology
def test_empty(live_network): ...

@pytest.mark.meternet_topology("crash.yaml")
def test_crash(live_network):
    while live_network.node_states()["mine"].state == "up":
        pass
"""


@pytest.fixture
def project(tmp_path):
    files = {"nodes.py": "MINE = True", "protocols.py": "MINE = True", "street.yaml": street()}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def example(beginning):
    page = (ROOT / "docs/testing.md").read_text(encoding="utf-8")
    return re.search(rf"```python\n({beginning}\n.*?)```", page, re.DOTALL)[1]


@needs("bash")
@needs("ping")
def test_the_example_in_the_docs_runs_and_leaves_the_callers_modules_alone(project, namespaces):
    script = example("from meternet import up") + (
        "import logging, sys\n"
        "assert not {'nodes', 'protocols'} & sys.modules.keys()\n"
        "assert logging.getLoggerClass() is logging.Logger and not logging.root.handlers\n"
        "assert net.results.passed and net.results.folder == net.folder\n"
    )
    printed = subprocess.check_output(
        [sys.executable, "-W", "error", "-c", script],
        cwd=project,
        env=os.environ | {"PYTHONPATH": str(project)},
        text=True,
    )
    assert float(re.search(r"time=([\d.]+) ms", printed)[1]) >= 2 * 50
    assert re.search(r"True \d+ Wh\n[1-9]\d*\n$", printed)


def test_the_fixture_serves_the_example_in_the_docs_and_names_a_wrong_marker(project, namespaces):
    (project / "test_docs.py").write_text(example("import pytest"))
    (project / "test_wrong.py").write_text(WRONG_TESTS)
    (project / "crash.yaml").write_text("nodes: {mine: {kind: host, command: exit 3}}")
    output = pytest_in(project, "--strict-markers", "--meternet-out", "kept", status=1)
    assert re.search(r"2 passed, (\d+ warnings?, )?3 errors", output)
    assert "mine exited with status 1" in output
    assert "live_network needs a topology; mark the test with" in output
    assert "write it as @pytest.mark.meternet_topology(" in output
    assert "api.py" not in output
    (folder,) = project.glob("kept/*-street")
    assert [step.passed for step in api.read_results(folder).steps.values()] == [True, False]


def test_bad_input_is_raised_and_leaves_no_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with (
        pytest.raises(api.BadInput, match=r"0\.1% or 10%"),
        api.up("neighbourhood", {"links.field.loss": 0.1}),
    ):
        pass
    assert not list(tmp_path.glob("runs/*"))


def test_the_network_ends_with_a_caller_that_is_killed(project, namespaces):
    script = "import meternet, os\nwith meternet.up('street.yaml', out='out'): os._exit(0)"
    subprocess.run([sys.executable, "-c", script], cwd=project, timeout=PATIENCE_S, check=True)
    until((project / "out/report.html").exists, "the results")
    assert "meter-2" in api.read_results(project / "out").inventory
