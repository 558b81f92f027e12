import csv
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meternet.errors import BadInput
from meternet.results.cells import cell, text_of
from meternet.results.reading import read_results
from tests.meternet.results.earlier import RELEASED, STEP, copy


def test_a_folder_of_the_first_release_opens_whole():
    run, summary = read_results(RELEASED), json.loads((RELEASED / "summary.json").read_text())
    assert (run.passed, run.seed, run.failures) == (True, 3, ())
    assert list(run.steps) == [STEP, "exec"]
    assert run.steps[STEP].latency_s.p95 == summary["steps"][0]["latency_s"]["p95"]
    rows = [(o.target, o.ok, o.attempts, o.value) for o in run.steps[STEP].operations]
    assert rows == [("meter-1", True, 1, "1.0.0"), ("meter-2", True, 1, "1.0.0")]
    assert (run.steps["exec"].stdout, run.steps["exec"].exit_code) == ("hello\n", 0)
    assert run.links["cell"].bytes == summary["links"]["cell"]["bytes"]
    assert (run.links["cell"].airtime_s, run.links["cell"].timeline) == (None, ())
    assert run.inventory["meter-2"].relay == "connected"


def test_a_newer_format_is_refused_by_its_version_whatever_else_it_holds(tmp_path):
    (tmp_path / "summary.json").write_text('{"format": 2, "steps": "elsewhere"}')
    with pytest.raises(BadInput, match=r"format 2, and this meternet reads up to format 1"):
        read_results(tmp_path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("summary.json", None, "has no summary.json"),
        ("summary.json", b'{"format": 1, "ste', "summary.json is damaged"),
        ("summary.json", b"[" * 100_000, "summary.json is damaged"),
        ("summary.json", b"[1]", "names no format"),
        ("summary.json", b'{"format": 1, "steps": []}', "missing required field `passed`"),
        ("operations.csv", None, "cannot read .*operations.csv"),
        ("operations.csv", b"step,target\r\na\r\n", "operations.csv:2: this row is damaged"),
        ("operations.csv", b"\xff\xfe\x00", "operations.csv:.*damaged"),
        ("inventory.csv", b"node\r\na\r\n", "inventory.csv:2: .*`kind`"),
    ],
    ids=range(9),
)
def test_a_damaged_folder_is_refused_with_the_file_and_the_cause(tmp_path, name, content, message):
    path = copy(tmp_path / "run") / name
    path.unlink() if content is None else path.write_bytes(content)
    with pytest.raises(BadInput, match=message):
        read_results(path.parent)


@settings(max_examples=60)
@given(st.sampled_from(["summary.json", "operations.csv"]), st.integers(0), st.binary(max_size=3))
def test_no_damage_gives_anything_but_a_refusal(tmp_path_factory, name, at, junk):
    path = copy(tmp_path_factory.mktemp("run") / "run") / name
    content = path.read_bytes()
    at %= len(content)
    path.write_bytes(content[:at] + junk + content[at + 1 :])
    try:
        told = str(read_results(path.parent).folder)
    except BadInput as error:
        told = str(error)
    assert str(path.parent) in told


@given(st.text("'=+-@ \t\r\n1.as", max_size=5))
def test_any_text_comes_back_from_its_cell_and_is_no_formula_there(text):
    (written,) = next(csv.reader([f'"{cell(text)}"']))
    assert text_of(written) == text
    assert not written.lstrip().startswith(("=", "@"))


def test_a_failed_run_shows_its_reasons_beside_an_assertion(tmp_path):
    step = {"passed": False, "unmet": ["p95: too slow"]}
    run = read_results(copy(tmp_path / "r", step, passed=False, steps_not_run=["later"]))
    assert run.failures == (f"{STEP}: p95: too slow", "not run: later")
    assert "p95: too slow; not run: later" in repr(run)
