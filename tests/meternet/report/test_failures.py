import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meternet.report.failures import causes, in_runs
from meternet.results.reading import read_results
from tests.meternet.report.folders import step, write_run


def grouped(folder, *errors):
    return causes(read_results(write_run(folder, [step("read", errors=errors)])))


@pytest.mark.parametrize(
    ("one", "other", "words"),
    [
        ("no answer from meter-1", "no answer from meter-2", "no answer from …"),
        ("[fd00::a]:4059 refused", "[fd00::1:2f]:4059 refused", "[…]:4059 refused"),
        ("no route to 198.18.0.9.", "no route to 198.18.3.17.", "no route to …."),
        ("silent for 900ms", "silent for 1.5 s", "silent for …"),
        ("block 7 of 1,024", "block 312 of 1,024", "block … of 1,024"),
        ("counter 0x0000ffff", "counter 0x00010000", "counter …"),
        ("digest abcdef012345", "digest 99887766aabb", "digest …"),
        ("off by -3 s", "off by 12 s", "off by …"),
    ],
)
def test_errors_that_differ_in_a_name_an_address_or_a_number_are_one(tmp_path, one, other, words):
    (cause,) = grouped(tmp_path, one, other)
    assert (cause.words, cause.count, cause.example.error) == (words, 2, one)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("refused: object-undefined", "refused: read-write-denied"),
        ("no answer", "no answer; the relay may have switched"),
        ("bad", "dead"),
        ("no sha256", "no md5"),
    ],
)
def test_errors_that_differ_in_a_word_stay_apart(tmp_path, one, other):
    assert [cause.words for cause in grouped(tmp_path, one, other)] == [one, other]


def test_the_most_frequent_cause_is_first_with_its_steps_and_targets(tmp_path):
    steps = [step("a", errors=["rare", "lost", "lost"]), step("b", [1.0] * 3, ["lost"])]
    lost, rare = causes(read_results(write_run(tmp_path, steps)))
    assert (lost.count, lost.steps, lost.targets) == (3, {"a": 2, "b": 1}, ("meter-2 to meter-4",))
    assert (rare.count, rare.targets) == (1, ("meter-1",))


def test_only_neighbours_are_joined():
    names = ["m-10", "m-9", "m-11", "m-11", "m-1", "m-2", "m", "m-13", "n-14", "n-015"]
    assert in_runs(names) == ("m", "m-1", "m-2", "m-9 to m-11", "m-13", "n-14", "n-015")


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.text("ab1 :.-,s0x<\n", min_size=1, max_size=12), max_size=20))
def test_every_failure_is_counted_once(tmp_path_factory, errors):
    found = grouped(tmp_path_factory.getbasetemp() / "failures", *errors)
    assert sum(cause.count for cause in found) == len(errors)
