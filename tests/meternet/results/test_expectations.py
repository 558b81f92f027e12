from meternet.network.messages import LinkTotals
from meternet.results.expectations import unmet, unmet_overall
from meternet.results.records import Fidelity, Latency, OperationResult, RunResult, StepResult
from meternet.spec.scenario import Expect, RunExpect


def done(latency_s=1.0, value="", error="", target="m"):
    return OperationResult(target, 0.0, latency_s, 1, value, error)


def failures(operations, took_s=0.0, **expect):
    return list(unmet(Expect.model_validate(expect), operations, took_s))


def test_percentiles_are_by_nearest_rank_over_successes_alone():
    operations = [done(n) for n in range(20, 0, -1)] + [done(99, error="lost")]
    assert Latency.of(operations) == Latency(p50=10, p95=19, max=20)
    assert Latency.of([done(error="lost")]) is None


def test_every_target_must_succeed_unless_the_step_says_otherwise():
    operations = [done()] * 7 + [done(error="lost")] * 93
    assert failures(operations, p95="5s") == [
        "success: expected 100%, measured 7 of 100; "
        "failed: m (lost), m (lost), m (lost) and 90 more"
    ]
    assert failures(operations, success="7%") == []
    assert failures(operations, success="7.1%")


def test_a_latency_at_its_limit_passes_and_one_above_fails():
    assert failures([done(2)], max="2s") == []
    assert failures([done(2.5)], p50="2s") == [
        "p50: expected at most 2s, measured 2.500s; slowest: m (2.500s)"
    ]


def test_a_wrong_value_names_a_target_that_gave_it():
    operations = [done(value="2.10"), done(value="2.1", target="m2"), done(value="x")]
    assert failures(operations, value="2.10") == [
        "value: expected '2.10', but m2 gave '2.1', m gave 'x'"
    ]
    assert failures([done()] * 5, value="x")[0].endswith("m gave nothing, and 2 more differ")


def test_the_worst_targets_are_the_slowest_beyond_the_limit_and_one_for_each_cause():
    operations = [done(n, target=f"m{n}") for n in (3, 9, 1, 7, 5, 8)]
    assert failures(operations, p50="4s")[0].endswith(
        "slowest: m9 (9.000s), m8 (8.000s), m7 (7.000s) and 1 more"
    )
    failed = [done(error=error, target=f"m{n}") for n, error in enumerate("aaaab")]
    assert failures(failed)[0].endswith("failed: m0 (a), m4 (b), m1 (a) and 2 more")


def test_a_step_that_takes_too_long_names_the_targets_that_finished_last():
    operations = [OperationResult("early", 0, 5, 1), OperationResult("late", 5, 1, 1)]
    assert failures(operations, took_s=6, duration="6s") == []
    assert failures(operations, took_s=6.5, duration="6s") == [
        "duration: expected at most 6s, measured 6.500s; last to finish: late, early"
    ]


def test_a_run_is_held_to_its_limits_on_links_and_duration():
    def overall(**expect):
        steps = tuple(StepResult(name, "wait", s, (), ()) for name, s in (("a", 1), ("b", 8)))
        links = {"cell": LinkTotals(packets=10, bytes=2000, dropped=1, airtime_s=3)}
        links["perfect"] = LinkTotals(packets=10)
        run = RunResult(0, 0, 9, steps, (), (), links, None, (), interrupted=False)
        return list(unmet_overall(RunExpect.model_validate(expect), run))

    at_limit = {"bytes": "2kB", "packets": "10", "dropped": "1", "airtime": "3s"}
    assert overall(duration="9s", links={"cell": at_limit}) == []
    assert "none was measured" in overall(links={"perfect": {"airtime": "1h"}})[0]
    below = {"bytes": "1KiB", "packets": "9", "dropped": "0", "airtime": "2s"}
    assert overall(duration="5s", links={"cell": below, "unmeasured": at_limit}) == [
        "duration: expected at most 5s, measured 9.000s; longest step: b (8.000s)",
        "link cell: bytes: expected at most 1KiB, measured 2,000B",
        "link cell: packets: expected at most 9, measured 10",
        "link cell: dropped: expected at most 0, measured 1",
        "link cell: airtime: expected at most 2s, measured 3.000s",
        "link unmeasured: expected figures, but the link engine gave none",
    ]


def test_nothing_measured_meets_no_expectation_of_latency_or_value():
    assert len(failures([done(error="lost")], success="0%", p95="1s", value="x")) == 2


def test_fidelity_needs_punctual_packets_and_nodes_and_no_drop_by_the_kernel():
    assert Fidelity(0.009, 0.19, 0, 0.049).ok
    assert not Fidelity(0.011, 0.011, 0, 0).ok
    assert not Fidelity(0.001, 0.21, 0, 0).ok
    assert not Fidelity(0.001, 0.001, 1, 0).ok
    assert not Fidelity(0.001, 0.001, 0, 0.051).ok
