import contextlib
import shlex
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meternet.cli.shell.arguments import (
    LinkRequest,
    link_request,
    restart_request,
    step_of,
    without_comment,
)
from meternet.cli.shell.commands import EXAMPLES
from meternet.errors import BadInput
from meternet.spec.document import Document, Place
from meternet.spec.model import validate
from meternet.spec.scenario import ACTIONS, Step

NAMES = ("hes", "ap", "meter", "meter-1", "meter-2", "clock", "down")
LINKS = ("field", "backhaul")


@pytest.mark.parametrize(
    ("line", "step"),
    [
        ("read energy", {"read": {"object": "energy"}}),
        ("read meter-1 energy", {"read": {"object": "energy"}, "targets": ["meter-1"]}),
        ("read clock meter-2", {"read": {"object": "clock"}, "targets": ["meter-2"]}),
        ("disconnect meter-1,meter-9", {"disconnect": {}, "targets": ["meter-1", "meter-9"]}),
        ("read_profile 2h", {"read_profile": {"last": "2h"}}),
        ("read_profile entries=[1,5]", {"read_profile": {"entries": ["1", "5"]}}),
        (
            "firmware_push size=1KiB version=2.10 expect.p95=9s retries=0",
            {
                "firmware_push": {"size": "1KiB", "version": "2.10"},
                "expect": {"p95": "9s"},
                "retries": "0",
            },
        ),
        ("wait 5s", {"wait": "5s"}),
        ("exec hes a='b  c' d", {"exec": {"node": "hes", "command": "a='b  c' d"}}),
    ],
)
def test_words_become_the_step_that_a_scenario_would_write(line, step):
    assert step_of(*line.split(" ", 1), NAMES) == step


@pytest.mark.parametrize(("action", "line"), EXAMPLES.items())
def test_each_example_of_the_help_is_a_valid_step(action, line):
    document = Document(step_of(action, line, NAMES), {(): Place("example", Path())})
    assert validate(Step, document).action == action


@pytest.mark.parametrize(
    ("line", "asked"),
    [
        ("", LinkRequest()),
        ("field", LinkRequest("field")),
        ("down", LinkRequest(node="down")),
        ("hes ap up", LinkRequest(("hes", "ap"), state="up")),
        ("field meter-1 down 20s", LinkRequest("field", "meter-1", "down", duration="20s")),
        (
            "ap loss=5% up.rate=10kbit for=1min",
            LinkRequest(None, "ap", None, {"loss": "5%", "up": {"rate": "10kbit"}}, "1min"),
        ),
    ],
)
def test_words_aim_at_links(line, asked):
    assert link_request(line, LINKS, NAMES) == asked


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("field down delay=1s", "not both"),
        ("field up 5s", "only down and new settings take a time"),
        ("field delay=1s delay=2s", "delay is given twice"),
        ("field delay = 1s", "without spaces"),
        ("delay=1s", "expected a link"),
        ("field down for=", "for takes a time"),
    ],
)
def test_a_line_that_could_mean_two_things_is_refused(line, message):
    with pytest.raises(BadInput, match=message):
        link_request(line, LINKS, NAMES)


def test_a_restart_tells_nodes_from_its_time():
    assert restart_request("meter-1 ap 5s") == (["meter-1", "ap"], "5s")
    assert restart_request("meter") == (["meter"], None)


@given(st.text().filter(lambda text: not text.startswith(("[", "{"))))
def test_a_quoted_value_stays_the_text_that_it_was(text):
    line = without_comment(f"relay value={shlex.quote(text)} meter-1 # it's a comment")
    assert step_of("write", line, NAMES) == {
        "write": {"object": "relay", "value": text},
        "targets": ["meter-1"],
    }


PIECES = [*NAMES, *LINKS, *" =.,'\"\\#[]{}:&*\0", " ", " ", "up", "for", "targets", "5s", "object"]


@given(st.sampled_from(ACTIONS), st.lists(st.sampled_from(PIECES)).map("".join))
def test_any_line_is_understood_or_refused_in_words(action, line):
    line = without_comment(line)
    with contextlib.suppress(BadInput):
        assert action in step_of(action, line, NAMES)
    with contextlib.suppress(BadInput):
        asked = link_request(line, LINKS, NAMES)
        assert asked.link is not None or asked.node or not (asked.state or asked.settings)
    with contextlib.suppress(BadInput):
        assert restart_request(line)[0]
