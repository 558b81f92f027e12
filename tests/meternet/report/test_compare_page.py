import pytest
from plotly.graph_objects import Figure

from meternet.report.compare_page import write_comparison
from meternet.results.comparison import compare
from tests.meternet.report.folders import MARKUP, neighbourhood, plots, step, words, write_run


def compared(*folders):
    write_comparison(compare(folders), page := folders[0].parent / "compare.html")
    return page


@pytest.fixture
def page(tmp_path):
    before = write_run(tmp_path / "before", [step("read", [2.0, 1.0]), step("old", [1.0])])
    after = write_run(
        tmp_path / "after",
        [step("read", [3.0, 1.5, 4.0], ["lost"])],
        topology=neighbourhood(meters=9),
        links={name: {"packets": 9, "bytes": 8250, "dropped": 1} for name in ("field", "new")},
        fidelity={"ok": False, "lateness_p99_ms": 50.0, "warnings": ["It stalled."]},
    )
    return compared(before, after)


def test_the_inputs_that_differ_come_before_any_result(page):
    assert words(page, "inputs").endswith("before after topology.nodes.meter.count 4 9")
    assert words(page).index("meter.count") < words(page).index("Passed")


def test_each_run_has_its_verdict_its_fidelity_and_their_reasons(page):
    text = words(page, "verdicts")
    assert "verdict Passed Failed fidelity The machine kept up The machine did not keep up" in text
    assert "after read: success: expected 100%, measured 3 It stalled." in text


def test_figures_have_their_change_against_the_first_run(page):
    assert "success 100% 75% -25 points" in words(page, "steps")
    assert "max 2.00 s 4.00 s +100.0%" in words(page, "steps")
    assert "old before after result passed no such step" in words(page, "steps")
    assert "packets 6 9 +50.0% bytes 4,125 8,250 +100.0%" in words(page, "links")


def test_a_curve_stops_short_of_the_top_by_its_failures(page):
    before, after = Figure(plots(page)["Latencies of read"]).data
    assert (before.x, before.y) == ((1, 1, 2), (0, 50, 100))
    assert (after.x, after.y) == ((1.5, 1.5, 3, 4), (0, 25, 50, 75))


def test_a_link_that_a_run_lacks_has_no_bar(page):
    figure = Figure(plots(page)["Bytes on each link"])
    assert figure.layout.yaxis.ticktext == ("field", "new")
    assert [bars.x for bars in figure.data] == [(4125, None), (8250, 8250)]


def test_like_runs_that_measured_nothing_are_said_to_be_so(tmp_path):
    text = words(compared(*(write_run(tmp_path / name, links={}) for name in "ab")))
    for sentence in ("the same scenario and seed", "No run got to a step", "No run has counts"):
        assert sentence in text


def test_markup_in_the_name_of_an_input_stays_text(tmp_path):
    folders = [write_run(tmp_path / name, planned=name) for name in "ab"]
    for scenario in (folder / "scenario.yaml" for folder in folders):
        scenario.write_text(scenario.read_text().replace("name: it", f"name: '{MARKUP}'"))
    assert f"steps.{MARKUP}.exec.command a b" in words(compared(*folders), "inputs")
