from meternet.results.expectations import unmet
from meternet.results.records import Fidelity, Latency, OperationResult
from meternet.spec.scenario import Expect


def done(latency_s=1.0, value="", error="", target="m"):
    return OperationResult(target, 0.0, latency_s, 1, value, error)


def failures(operations, **expect):
    return list(unmet(Expect.model_validate(expect), operations))


def test_percentiles_are_by_nearest_rank_over_successes_alone():
    operations = [done(n) for n in range(20, 0, -1)] + [done(99, error="lost")]
    assert Latency.of(operations) == Latency(p50=10, p95=19, max=20)
    assert Latency.of([done(error="lost")]) is None


def test_every_target_must_succeed_unless_the_step_says_otherwise():
    operations = [done()] * 7 + [done(error="lost")] * 93
    assert failures(operations, p95="5s") == ["success: expected 100%, measured 7 of 100"]
    assert failures(operations, success="7%") == []
    assert failures(operations, success="7.1%")


def test_a_latency_at_its_limit_passes_and_one_above_fails():
    assert failures([done(2)], max="2s") == []
    assert failures([done(2.5)], p50="2s") == ["p50: expected at most 2s, measured 2.500s"]


def test_a_wrong_value_names_a_target_that_gave_it():
    operations = [done(value="2.10"), done(value="2.1", target="m2"), done(value="x")]
    assert failures(operations, value="2.10") == [
        "value: expected '2.10', but m2 gave '2.1', and 1 more differ"
    ]


def test_nothing_measured_meets_no_expectation_of_latency_or_value():
    assert len(failures([done(error="lost")], success="0%", p95="1s", value="x")) == 2


def test_fidelity_needs_punctual_packets_and_nodes_and_no_drop_by_the_kernel():
    assert Fidelity(0.009, 0.19, 0, 0.049).ok
    assert not Fidelity(0.011, 0.011, 0, 0).ok
    assert not Fidelity(0.001, 0.21, 0, 0).ok
    assert not Fidelity(0.001, 0.001, 1, 0).ok
    assert not Fidelity(0.001, 0.001, 0, 0.051).ok
