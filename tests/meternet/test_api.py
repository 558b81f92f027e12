import re
import subprocess
import sys

import pytest

import meternet as api
from meternet.spec.load import load_scenario
from tests.meternet.harness import PATIENCE_S, ROOT, fleet, until
from tests.meternet.results.earlier import RELEASED

pytestmark = pytest.mark.patient


def test_the_api_and_the_plugin_import_neither_nodes_nor_protocols():
    script = (
        "import sys, meternet, meternet.pytest_plugin\n"
        "[getattr(meternet, name) for name in meternet.__all__]\n"
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "msgspec" in imported
    assert not {"nodes", "protocols", "mininet", "pydantic"} & set(imported)


def test_an_override_leaves_the_original_alone_and_keeps_text_as_text(tmp_path):
    (tmp_path / "image: #1").write_bytes(b"firmware")
    original = api.Scenario("firmware_push")
    changed = original.override({"topology.nodes.meter.count": 3}).override(
        {
            "steps.push.firmware_push": {"file": tmp_path / "image: #1", "digest": False},
            "steps.push.targets": ("meter-1", "meter-3"),
            "steps.confirm.name": "null",
            "steps.push.name": "a: [b] # 😀\n",
        }
    )
    push, confirm = load_scenario(changed.source, changed.settings).steps
    assert (push.name, confirm.name) == ("a: [b] # 😀\n", "null")
    assert (push.targets, push.operation.image) == (("meter-1", "meter-3"), b"firmware")
    assert (len(confirm.targets), original.settings) == (3, ())
    with pytest.raises(api.BadInput, match="is no text, number"):
        original.override({"seed": {1}})


def test_bad_input_is_raised_with_its_message_and_leaves_no_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(api.BadInput, match="did you mean 'firmware_push'"):
        api.load("firmware_psuh")
    with pytest.raises(api.BadInput, match=r"0\.1% or 10%"):
        api.Scenario("firmware_push").override({"topology.links.field.loss": 0.1}).run()
    with pytest.raises(api.BadInput, match=r"--tolerance 0\.1: .*0\.1% or 10%"):
        api.Scenario(str(RELEASED / "scenario.yaml")).run(baseline=RELEASED, tolerance=0.1)
    with pytest.raises(api.BadInput, match="expected a mapping"):
        api.Scenario("firmware_push").override("seed=3")
    assert not list(tmp_path.glob("runs/*"))


def test_the_example_in_the_docs_runs(tmp_path, namespaces):
    page = (ROOT / "docs/testing.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(import meternet\n.*?)```", page, re.DOTALL)[1]
    (tmp_path / "reading.yaml").write_text(fleet("  - {name: read, read: energy}"))
    printed = subprocess.check_output([sys.executable, "-c", example], cwd=tmp_path, text=True)
    runs = [line.split() for line in printed.splitlines()]
    assert [words[:2] for words in runs] == [["10ms", "True"], ["100ms", "True"]]
    assert float(runs[1][2]) > 3 * 0.2  # connecting, associating and reading


def test_a_run_is_interrupted_when_its_caller_is_killed(tmp_path, namespaces):
    (tmp_path / "s.yaml").write_text(fleet("  - exec: {node: hes, command: ':>up; sleep 600'}"))
    script = "import meternet; meternet.Scenario('s.yaml').run('out')"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as caller:
        until((tmp_path / "up").exists, "the step")
        caller.kill()
        caller.wait(PATIENCE_S)
    until((tmp_path / "out/report.html").exists, "the results")
    assert api.read_results(tmp_path / "out").interrupted
