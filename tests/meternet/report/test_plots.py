"""The numbers that the plots are given, against arithmetic."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plotly.graph_objects import Figure

from meternet.report import wording
from meternet.report.plot import ranked
from meternet.report.run_page import write_report
from tests.meternet.report.folders import event, plots, step, timeline, write_run

FINISHED, FIELD = "Targets finished over time", "Load, Queue, Lost of field over time"


@pytest.fixture
def plotted(tmp_path):
    return lambda *given, **summary: plots(write_report(write_run(tmp_path, *given, **summary)))


def points(trace):
    return list(zip(trace["x"], trace["y"], strict=True))


def test_a_histogram_counts_each_success_once_and_no_failure(plotted):
    figure = plotted([step("read", [0.3, 0.35, 0.4, 0.6, 0.7], ["no answer"])])["Latencies of read"]
    (bars,) = figure["data"]
    # In floating point, 0.3 / 0.1 and 0.6 / 0.1 fall short of their bars.
    assert bars["customdata"] == [[0.3, 0.4], [0.4, 0.5], [0.6, 0.7], [0.7, 0.8]]
    assert points(bars) == [(0.35, 2), (0.45, 1), (0.65, 1), (0.75, 1)]
    assert {n["text"]: n["x"] for n in figure["layout"]["annotations"]} == {"p50": 0.4, "p95": 0.7}


@pytest.mark.parametrize("latencies_s", [[0.0], [2.5], [2.5] * 9, [1e-6, 86_400.0]])
def test_odd_latencies_get_few_bars_that_hold_them(plotted, latencies_s):
    (bars,) = plotted([step("read", latencies_s)])["Latencies of read"]["data"]
    held = [sum(low <= each < high for each in latencies_s) for low, high in bars["customdata"]]
    assert held == bars["y"]
    assert sum(held) == len(latencies_s)


def test_a_target_finishes_at_its_start_plus_its_latency(plotted):
    steps = [step("a", [3.0, 1.0]), step("b", [0.5], ["x", "y"], started_s=4.0)]
    first, second, failed = plotted(steps)[FINISHED]["data"]
    assert points(first) == [(0, 0), (1, 1), (3, 2), (3, 2)]
    assert points(second) == [(4, 0), (4.5, 1), (13, 1)]
    assert points(failed) == [(13, 1), (13, 2)]


def test_a_target_that_never_began_is_on_no_time_axis(plotted):
    stopped = step("a", errors=["stopped"], rows=[("a", "m", "false", "", "", 0, "", "stopped")])
    assert plotted([stopped]) == {}


def test_the_slowest_poll_is_not_taken_for_the_last(plotted):
    assert list(plotted([step("a", [1.0], action="await_readings")])) == ["Latencies of a"]


def test_many_steps_make_one_line(plotted):
    (line,) = plotted([step(f"s{n}", [0.5, 0.75], started_s=n) for n in range(13)])[FINISHED][
        "data"
    ]
    assert (line["name"], points(line)[-1]) == ("all 13 steps", (12.75, 26))


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 20_000))
def test_thinning_keeps_true_ranks_and_both_ends(length):
    kept = ranked(range(1, length + 1))
    assert all(rank == value for rank, value in kept)
    assert len(set(kept)) == len(kept) == min(length, 1000)
    assert not length or (kept[0][0], kept[-1][0]) == (1, length)


def test_load_is_bits_over_the_width_of_each_interval(plotted):
    figure = plotted([], timeline("field"))[FIELD]
    load, load_up, queue, _, lost, _ = figure["data"]
    assert (load["name"], load_up["name"]) == ("down: ap → meter", "up: meter → ap")
    assert points(load) == [(0, 16), (0.5, 48), (1, 0), (1.5, 0)]
    assert load_up["y"] == [0, 0, 2, 2]
    assert (queue["y"], lost["y"]) == ([1400, 1400, 0, 0], [0, 1, 0, 0])
    titles = [figure["layout"][f"yaxis{t['yaxis'][1:]}"]["title"]["text"] for t in figure["data"]]
    assert titles[::2] == ["Load<br>(kbit/s)", "Queue<br>(bytes)", "Lost<br>(packets)"]


def test_a_queue_that_was_not_measured_is_not_drawn_as_empty(plotted):
    (figure,) = plotted([], timeline("field", queue_bytes=None)).values()
    assert len(figure["data"]) == 4
    assert "Queue" not in str(figure)


def test_events_are_marked_from_their_start_to_their_end_or_the_runs(plotted):
    events = [event(1, 1.25), event(0.5, None, link="backhaul"), event(50, 60, reached=False)]
    drawn = plotted([step("a", [2.0])], timeline("field"), events=events)

    def bands(figure):
        return [(s["x0"], s["x1"]) for s in figure["layout"]["shapes"] if s["type"] == "rect"]

    assert bands(drawn[FINISHED]) == [(0.5, 10), (1, 1.25)]
    assert [flag["text"] for flag in drawn[FINISHED]["layout"]["annotations"]] == ["2", "1"]
    assert bands(drawn[FIELD]) == [(1, 1.25)]


def test_every_figure_is_valid_for_plotly(plotted):
    drawn = plotted([step("a", [1.0, 2.0], ["x"])], timeline("field"), events=[event(1, 2)])
    assert [len(Figure(figure).data) for figure in drawn.values()] == [2, 1, 6]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (wording.share(1, 100_000), "<0.1%"),
        (wording.share(99_999, 100_000), ">99.9%"),
        (wording.share(0, 5), "0.0%"),
        (wording.share(0, 0), wording.MISSING),
        (wording.seconds(0.0004), "0.4 ms"),
        (wording.seconds(0.9999), "1.00 s"),
        (wording.seconds(1234.5), "1,234.50 s"),
        (wording.size(999_600), "1 MB"),
        (wording.size(1_846_729), "1.85 MB"),
    ],
)
def test_rounding_never_makes_something_nothing(text, expected):
    assert text == expected
