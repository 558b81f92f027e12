from xml.etree import ElementTree

from meternet.results import junit
from meternet.results.reading import read_results
from tests.meternet.results.earlier import copy


def suite_of(folder):
    return ElementTree.fromstring(junit.of_run(read_results(folder))).find("testsuite")


def counts(suite):
    return [int(suite.get(key)) for key in ("tests", "failures", "errors", "skipped")]


def test_each_step_is_a_test_and_so_is_the_whole_run(tmp_path):
    step = {"passed": False, "unmet": ["p50: slow", "p95: slower"], "duration_s": 1.5}
    suite = suite_of(copy(tmp_path / "r", step, unmet=["link cell: bytes"], name="mine"))
    first, second, whole = suite.iter("testcase")
    assert counts(suite) == [3, 2, 0, 0]
    assert first.attrib == {"classname": "mine", "name": "=version", "time": "1.500"}
    assert first.findtext("failure") == "p50: slow\np95: slower"
    assert [child.text for child in second] == ["hello\n"]
    assert whole.find("failure").get("message") == "link cell: bytes"


def test_a_run_that_was_cut_short_is_an_error_and_its_other_steps_are_skipped(tmp_path):
    suite = suite_of(copy(tmp_path / "r", interrupted=True, steps_not_run=["later"]))
    assert counts(suite) == [4, 0, 1, 1]


def test_markup_stays_text_and_what_xml_cannot_hold_is_spelled_out(tmp_path):
    suite = suite_of(copy(tmp_path / "r", {"name": '<b a="&">\x1b\uffff é'}))
    assert suite.find("testcase").get("name") == '<b a="&">\\x1b\\uffff é'
