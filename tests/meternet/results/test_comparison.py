import pytest

from meternet.errors import BadInput
from meternet.results.comparison import compare
from meternet.results.folder import RunFolder
from meternet.results.inputs import differences
from meternet.spec.load import load_scenario
from tests.meternet.harness import fleet
from tests.meternet.results.earlier import RELEASED, STEP, copy, latency


@pytest.fixture
def differ(tmp_path):
    def differ(scenario, *settings_of_each):
        if "\n" in scenario:
            (tmp_path / "s.yaml").write_text(scenario)
            scenario = tmp_path / "s.yaml"
        folders = [tmp_path / str(n) for n, _ in enumerate(settings_of_each)]
        for folder, settings in zip(folders, settings_of_each, strict=True):
            RunFolder.create(folder, "s").begin(load_scenario(scenario, settings))
        return {each.key: each.values for each in differences(folders)}

    return differ


def test_figures_stand_side_by_side_with_their_change_against_the_first(tmp_path):
    folders = [
        copy(tmp_path / "a", latency(2.0), {"bytes": 1000}),
        copy(tmp_path / "b", latency(3.0) | {"succeeded": 1}, {"bytes": 250, "airtime_s": 1}),
        copy(tmp_path / "c", {"name": "renamed"}, {"bytes": 1000}),
    ]
    comparison = compare(folders)
    step = {row.figure: row.cells for row in comparison.steps[STEP]}
    link = {row.figure: row.cells for row in comparison.links["cell"]}
    assert step["p95"] == (("2.00 s", ""), ("3.00 s", "+50.0%"), ("-", ""))
    assert step["success"] == (("100%", ""), ("50%", "-50 points"), ("-", ""))
    assert link["bytes"] == (("1,000", ""), ("250", "-75.0%"), ("1,000", ""))
    assert link["airtime"] == (("-", ""), ("1.00 s", ""), ("-", ""))
    assert list(comparison.steps) == [STEP, "exec", "renamed"]


def test_inputs_that_differ_are_named_as_set_takes_them(differ):
    lossy = ["topology.links.field.loss=10%", "seed=1", "steps.push.firmware_push.size=1KiB"]
    assert differ("firmware_push", [], lossy, ["topology.links.field.delay=0.04s"]) == {
        "seed": ("7", "1", "7"),
        "topology.links.field.loss": ("2%", "10%", "2%"),
        "steps.push.firmware_push.size": ("64KiB", "1KiB", "64KiB"),
    }


def test_a_step_or_event_that_one_run_lacks_is_one_difference(differ):
    more = ["steps=[wait: 1s, read: clock]", "events=[{at: 1s, link: field, down: 2s}]"]
    found = differ(fleet("  - read: clock"), [], more)
    assert list(found) == ["steps.wait", "events.0"]
    assert found["steps.wait"][0] == "-"
    assert "wait: 1s" in found["steps.wait"][1]


def test_the_order_of_steps_is_an_input(differ):
    found = differ(fleet("  - read: clock\n  - wait: 1s"), [], ["steps=[wait: 1s, read: clock]"])
    assert found == {"order of steps": ("[read, wait]", "[wait, read]")}


def test_files_differ_by_their_content_and_not_their_names(differ, tmp_path):
    for name, content in (("a", b"one"), ("b", b"one"), ("c", b"two")):
        (tmp_path / name).write_bytes(content)
    key = "steps.push.firmware_push.file"
    scenario = fleet("  - parallel: [{name: push, firmware_push: {file: a}}]")
    found = differ(scenario, [], [f"{key}={tmp_path}/b"], [f"{key}={tmp_path}/c"])
    first, second, third = found.pop(key)
    assert first == second != third
    assert found == {}


def test_keys_that_a_later_release_added_are_no_difference(tmp_path):
    RunFolder.create(tmp_path / "now", "s").begin(load_scenario(RELEASED / "scenario.yaml"))
    assert differences([RELEASED, tmp_path / "now"]) == ()


def test_folders_of_one_name_get_labels_that_tell_them_apart(tmp_path):
    first, second = copy(tmp_path / "x/out"), copy(tmp_path / "y/out")
    assert compare([first, second, first]).labels == ("x/out", "y/out", "x/out (2)")


def test_one_run_is_no_comparison():
    with pytest.raises(BadInput, match="name 2 to 12 run folders"):
        compare([RELEASED])
