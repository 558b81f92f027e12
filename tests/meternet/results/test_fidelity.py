import pytest

from meternet.results.expectations import unmet_by_run
from meternet.results.fidelity import CpuWait, Fidelity
from meternet.spec.scenario import RunExpect

CALM = {"lateness_p99_s": 0, "lateness_max_s": 0, "overflowed_packets": 0, "node_lateness_p99_s": 0}


@pytest.mark.parametrize(
    ("figures", "cause", "remedy"),
    [
        ({"overflowed_packets": 1200}, "dropped 1,200", "fewer packets"),
        ({"lateness_p99_s": 0.0123}, "12.3 ms late", "link rates"),
        ({"lateness_max_s": 1.5}, "stalled for 1,500 ms", "other work"),
        ({"node_lateness_p99_s": 0.08, "latest_node": "hes"}, "hes fell 80 ms", "concurrency"),
        ({"node_lateness_p99_s": 0.08}, "runner fell 80 ms", "concurrency"),
        ({"node_wait": CpuWait("m", 1, 2, "s")}, "m waited 1.00 s of 2.00 s", "concurrency"),
        ({"hes_wait": CpuWait("hes", 1, 2, "s")}, "in the step 's'", "concurrency"),
        ({"command_wait": CpuWait("yes", 1, 2)}, "command yes waited", "fewer busy commands"),
        ({"restart_lateness_s": 3}, "came up 3,000 ms after", "fewer nodes at once"),
    ],
)
def test_each_cause_has_a_sentence_of_its_own_with_a_remedy(figures, cause, remedy):
    fidelity = Fidelity(**CALM | figures)
    (warning,) = fidelity.warnings
    assert not fidelity.ok
    assert cause in warning
    assert remedy in warning


def test_a_wait_matters_only_if_it_is_long_both_in_itself_and_beside_what_was_timed():
    brief, diluted, grave = CpuWait("a", 0.05, 0.06), CpuWait("b", 2, 60), CpuWait("c", 1, 2)
    assert Fidelity(**CALM, node_wait=brief, hes_wait=diluted).ok
    assert CpuWait.worst([brief, None, grave, diluted]) is grave


@pytest.mark.parametrize(
    ("targets", "starved", "flagged"),
    [(1, 1, True), (2, 1, False), (2, 2, True), (20, 2, False), (20, 3, True), (0, 0, False)],
)
def test_a_step_is_flagged_when_more_than_a_tenth_of_its_targets_starve(targets, starved, flagged):
    waits = [CpuWait("m", 1 if n < starved else 0, 2) for n in range(targets)]
    assert Fidelity(**CALM, node_wait=CpuWait.p90(waits)).ok != flagged


@pytest.mark.parametrize(
    ("fidelity", "reason"),
    [
        (None, "no figures"),
        (Fidelity(1, 1, 0, 0), "did not keep up"),
        (Fidelity(**CALM, unmeasured=("No count.",)), "could be measured"),
    ],
)
def test_expecting_fidelity_needs_proof_of_it(fidelity, reason):
    strict = RunExpect(fidelity="ok")
    assert reason in next(unmet_by_run(strict, fidelity))
    assert not list(unmet_by_run(strict, Fidelity(**CALM)))
    assert not list(unmet_by_run(RunExpect(), fidelity))
