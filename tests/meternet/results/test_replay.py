from meternet.results.records import StepResult
from meternet.results.replay import in_turn


def replayed(*spans_s, duration_s):
    written = {n: {"name": f"s{n}"} for n in range(len(spans_s))}
    results = {
        n: StepResult(f"s{n}", "read", end_s - start_s, (), (), started_s=start_s)
        for n, (start_s, end_s) in enumerate(spans_s)
    }
    steps, cautions = in_turn(written, results, duration_s)
    return [step.get("name") or step["wait"] for step in steps], cautions


def test_each_pause_becomes_a_wait():
    assert replayed((2, 3), (3.5, 8), duration_s=68) == (["2s", "s0", "500ms", "s1", "60s"], [])


def test_a_network_without_steps_is_one_wait():
    assert replayed(duration_s=4) == (["4s"], [])


def test_steps_that_overlapped_follow_one_another_with_a_caution():
    steps, (caution,) = replayed((1, 9), (2, 3), (10, 11), duration_s=12)
    assert steps == ["1s", "s0", "s1", "1s", "s2", "1s"]
    assert "overlapped" in caution


def test_the_waits_give_way_where_a_scenario_has_no_room_for_them():
    steps, (caution,) = replayed(*((n, n + 0.5) for n in range(500)), duration_s=600)
    assert steps == [f"s{n}" for n in range(500)]
    assert "no room" in caution
