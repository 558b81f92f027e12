from meternet.results.records import StepResult
from meternet.results.replay import at_their_times, differences


def results(*spans_s, unmet=(), name="s{}"):
    return {
        n: StepResult(name.format(n), "read", end_s - start_s, (), unmet, started_s=start_s)
        for n, (start_s, end_s) in enumerate(spans_s)
    }


def timed(results, duration_s):
    written = {n: {"name": result.name} for n, result in results.items()}
    return [(step["name"], step["at"]) for step in at_their_times(written, results, duration_s)]


def test_each_step_keeps_its_time_rounded_up_and_a_last_one_waits_for_the_end():
    steps = results((2, 3), (3.5001, 8))
    assert timed(steps, 68) == [("s0", "2s"), ("s1", "3.501s"), ("end", "68s")]
    assert list(differences(steps, "stopped")) == []


def test_a_network_without_steps_is_one_wait():
    assert timed({}, 4) == [("end", "4s")]


def test_the_last_wait_takes_no_name_of_the_users_and_gives_way_to_a_thousand_steps():
    assert timed(results((1, 2), name="end"), 3) == [("end", "1s"), ("end-1", "3s")]
    assert len(timed(results(*((n, n) for n in range(1000))), 1000)) == 1000


def test_steps_that_overlapped_or_were_cut_short_get_a_caution():
    (overlap,) = differences(results((1, 9), (2, 3), (10, 11)), "stopped")
    assert "overlapped" in overlap
    (short,) = differences(results((1, 2), unmet=("stopped",)), "stopped")
    assert short.startswith("s0 was cut short")
