import pytest

from meternet.errors import BadInput
from meternet.results.baseline import Baseline, Tolerance
from meternet.results.reading import read_results
from meternet.spec.load import load_scenario
from tests.meternet.results.earlier import RELEASED, STEP, copy, latency

BEFORE = {"targets": 100, "succeeded": 100, "duration_s": 10.0} | latency(5.0)


@pytest.fixture
def worse(tmp_path_factory):
    def worse(step=None, link=None, tolerance=(), before=None, dropped=0):
        folder = tmp_path_factory.mktemp("runs")
        old = copy(folder / "old", BEFORE | (before or {}), {"bytes": 1000, "dropped": dropped})
        new = copy(folder / "new", BEFORE | (step or {}), {"bytes": 1000} | (link or {}))
        baseline = Baseline.open(old, tolerance, load_scenario(old / "scenario.yaml"))
        return list(baseline.unmet(read_results(new)))

    return worse


def test_a_figure_at_its_tolerance_passes_and_one_beyond_fails(worse):
    assert worse({"duration_s": 12.0}, {"bytes": 1200}) == []
    assert worse({"duration_s": 12.01}, {"bytes": 1201}) == [
        f"{STEP}: duration: the baseline has 10.00 s, measured 12.01 s "
        "(+20.1%, tolerance 20% or 50ms)",
        "link cell: bytes: the baseline has 1,000, measured 1,201 (+20.1%, tolerance 20%)",
    ]


def test_better_figures_pass_and_so_do_those_that_the_baseline_lacks(worse):
    assert worse(latency(0.1), {"bytes": 1, "airtime_s": 9.0}, before={"succeeded": 50}) == []


def test_one_more_failed_target_fails_unless_success_has_a_tolerance_of_its_own(worse):
    assert worse({"succeeded": 99}, tolerance=["50%"]) == [
        f"{STEP}: success: the baseline has 100%, measured 99% (-1 points, tolerance 0 points)"
    ]
    assert worse({"succeeded": 93}, tolerance=["success=7%"]) == []
    assert worse({"succeeded": 92}, tolerance=["success=7%"])


def test_a_tolerance_for_one_figure_wins_over_one_for_all(worse):
    failures = worse(latency(10.0), tolerance=["p95=100%", "5%"])
    assert [line.split(": ")[1] for line in failures] == ["p50", "max"]


def test_a_few_milliseconds_are_noise_whatever_their_share(worse):
    assert worse(latency(0.052), before=latency(0.002)) == []
    assert len(worse(latency(0.053), before=latency(0.002))) == 3
    assert worse(latency(0.9), before=latency(0.002), tolerance=["1s"]) == []


def test_on_lossy_links_the_slowest_targets_may_have_a_retransmission_more(worse):
    def figures(seconds, **options):
        lines = worse(latency(seconds), before=latency(1.0), dropped=1, **options)
        return [line.split(": ")[1] for line in lines]

    assert figures(1.5) == []
    assert figures(3.5) == ["p50"]
    assert figures(3.6) == figures(1.6, tolerance=["500ms"]) == ["p50", "p95", "max"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.1", "0.1% or 10%"),
        ("-5%", "out of range"),
        ("p59=5%", "did you mean 'p95'"),
        ("success=150%", "0% to 100%"),
        ("p95=1s", "use %"),
        ("", "expected a percentage"),
    ],
)
def test_a_bad_tolerance_is_refused(text, message):
    with pytest.raises(BadInput, match=f"--tolerance {text}: .*{message}"):
        Tolerance.parse([text])


def test_a_baseline_that_would_check_little_or_nothing_says_so(tmp_path):
    plan = load_scenario(RELEASED / "scenario.yaml", ["steps.exec.name=other"])
    late = copy(tmp_path / "late", fidelity={"ok": False, "lateness_p99_ms": 99})
    alone, distorted = Baseline.open(late, (), plan).cautions(plan)
    assert alone.endswith("these steps: other, exec")
    assert "did not keep up" in distorted
    failed = copy(tmp_path / "failed", {"targets": 5, "unmet": ["success: none"]}, passed=False)
    _, fewer, unsound = Baseline.open(failed, (), plan).cautions(plan)
    assert fewer == f"targets of {STEP}: 2, but 5 in the baseline"
    assert unsound.endswith(f"may look worse than it: {STEP}: success: none")
    with pytest.raises(BadInput, match="none of this scenario's steps"):
        Baseline.open(RELEASED, (), load_scenario("firmware_push"))
    with pytest.raises(BadInput, match="interrupted"):
        Baseline.open(copy(tmp_path / "cut", interrupted=True), (), plan)
