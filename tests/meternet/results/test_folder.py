import pytest

from meternet.errors import BadInput
from meternet.results.folder import RunFolder
from meternet.results.records import OperationResult, StepResult
from meternet.results.tables import operation_rows, profile_rows
from meternet.spec.load import load_scenario
from nodes.messages import Table
from tests.meternet.harness import fleet


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("@x", "'@x"),
        (" -2+3", "' -2+3"),
        ("-120", "-120"),
        ("a=b", "a=b"),
        ("+12.30 s", "+12.30 s"),
        ("-2 cmd|x", "'-2 cmd|x"),
    ],
)
def test_text_that_a_spreadsheet_would_run_stays_text(text, cell):
    operation = OperationResult("m", 0, 1, 1, value=text, error=text)
    (row,) = operation_rows(StepResult(text, "read", 1, (operation,), ()))
    assert row[0] == row[6] == row[7] == cell


def test_an_earlier_run_is_never_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len({RunFolder.create(None, "s").path for _ in range(3)}) == 3
    RunFolder.create(tmp_path, "s")
    with pytest.raises(BadInput, match="nothing is overwritten"):
        RunFolder.create(tmp_path, "s")


def test_a_folder_that_cannot_be_made_is_refused_with_the_reason(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(BadInput, match="Not a directory"):
        RunFolder.create(tmp_path / "file", "s")


def test_the_stored_scenario_plans_the_same_run_without_its_sources(tmp_path):
    steps = """
  - firmware_push: {file: image.bin, version: 2.10}
  - firmware_push: {size: 1001}
  - {name: "null", write: {object: 0.0.96.1.1.255, value: ""}, concurrency: 1}
  - {read: {object: clock, attribute: 3}, expect: {value: "~", p95: 0.1us, success: 33.3%}}
  - disconnect:
  - read_profile:
  - read_profile: {profile: event_log, start: "2030-01-31T12:00:00+02:00", columns: [time]}
  - read_profile: {entries: [3, 0]}
  - sync_clock: {tolerance: 250ms}
  - read: 1.0.128.7.0.255
  - {exec: {node: hes, command: [echo, "1e3", "é"]}, timeout: unlimited}
  - wait: 0
"""
    (tmp_path / "image.bin").write_bytes(b"firmware")
    field = "delay: 1.5ms, rate: 21.4kbit, queue: 3kB"
    meter = (
        "keys: unique, transport: udp, register: true, push_interval: 90s, capture_period: 1min, "
        "clock: {offset: -90s, drift: -0.5ppm, utc_offset: -3.5h}, inactivity_timeout: unlimited, "
        "objects: [{obis: '1-0:128.7.0', value: 5, unit: °C}, {obis: 0.0.128.0.0.255, value: ''}]"
    )
    (tmp_path / "s.yaml").write_text(fleet(steps, field=field, meter=meter), encoding="utf-8")
    plan = load_scenario(tmp_path / "s.yaml", ["topology.links.field.loss=0.7%"], seed=5)
    RunFolder.create(tmp_path / "out", "s").begin(plan)
    (tmp_path / "image.bin").unlink()

    again = load_scenario(tmp_path / "out/scenario.yaml")
    assert (again.scenario.seed, again.scenario.topology) == (5, plan.scenario.topology)
    for first, second in zip(plan.steps, again.steps, strict=True):
        assert (first.name, first.operation) == (second.name, second.operation)
        assert first.spec.expect == second.spec.expect
        assert (first.concurrency, first.spec.timeout_s) == (
            second.concurrency,
            second.spec.timeout_s,
        )


def test_an_extension_is_kept_with_the_run(tmp_path):
    (tmp_path / "mine.py").write_text("def extend(model): ...")
    (tmp_path / "s.yaml").write_text(fleet("  - read: clock", meter="extension: mine.py"))
    RunFolder.create(tmp_path / "out", "s").begin(load_scenario(tmp_path / "s.yaml"))
    (tmp_path / "mine.py").unlink()
    again = load_scenario(tmp_path / "out/scenario.yaml")
    assert again.network.nodes["meter-2"].extension.source == b"def extend(model): ..."


def test_profiles_with_different_columns_share_one_table_by_heading():
    tables = {
        "a": Table(("time", "energy (Wh)", "energy (Wh)"), (("t1", "1", "2"),)),
        "b": Table(("=x", "time"), (("@y", "t2"),)),
        "failed": None,
    }
    operations = tuple(OperationResult(name, 0, 1, 1, table=t) for name, t in tables.items())
    assert list(profile_rows(StepResult("s", "read_profile", 1, operations, ()))) == [
        ("target", "time", "energy (Wh)", "energy (Wh)", "'=x"),
        ("a", "t1", "1", "2", ""),
        ("b", "t2", "", "", "'@y"),
    ]
