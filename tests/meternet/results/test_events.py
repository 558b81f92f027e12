"""What the terminal and the summary say of events, and of what befell packets."""

import pytest

from meternet.cli.check import check_files
from meternet.results.events import in_words
from meternet.spec.load import load_scenario
from tests.meternet.harness import fleet

BACKWARDS = "[ap, hes], profile: nb-iot, delay: 1ms, jitter: 0, loss: 0%"


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ("link: field, down: 20s", "field goes down for 20s"),
        ("node: meter-1, down: unlimited", "each link at meter-1 goes down until the end"),
        ("node: [meter-1, ap], restart: 5s", "power is cut to meter-1, ap for 5s"),
        (
            "link: field, node: meter-2, flap: {down: 1s, up: 2s, times: 3}",
            "field at meter-2 flaps, down for 1s and up for 2s, 3 in all",
        ),
        (
            "link: field, set: {loss: 20%, up: {delay: 1s}}, for: 5s",
            "field has {loss: 20%, up: {delay: 1s}} for 5s",
        ),
    ],
)
def test_an_event_is_told_in_words(tmp_path, event, words):
    (tmp_path / "s.yaml").write_text(fleet(f"  - wait: 0\nevents: [{{at: 1s, {event}}}]"))
    assert in_words(load_scenario(tmp_path / "s.yaml").scenario.events[0]) == words


def test_check_prints_cautions_and_still_accepts_the_file(tmp_path, capsys):
    (tmp_path / "s.yaml").write_text(fleet("  - wait: 0").replace("[hes, ap]", BACKWARDS))
    assert check_files([str(tmp_path / "s.yaml")]) == 0
    assert "Caution: " in capsys.readouterr().out


def test_a_run_tells_which_events_it_reached_and_what_befell_its_packets(meternet):
    steps = """
  - {read: clock, targets: meter-1}
  - wait: 500ms
events:
  - {at: 1h, link: field, down: 2s}
  - {at: 100ms, node: meter-2, restart: unlimited}
"""
    scenario = fleet(steps, field="duplicate: 50%, rate: 1Mbit, medium: shared")
    run = meternet.run(scenario.replace("[hes, ap]", BACKWARDS))
    assert run.output.startswith(f"Caution: {run.summary['cautions'][0]}")
    late, early = run.summary["events"]
    assert (late["kind"], late["at_s"], late["ends_s"]) == ("down", 3600, 3602)
    assert (late["reached"], early["reached"], early["ends_s"]) == (False, True, None)
    assert run.output.index("At 100ms, power is cut to meter-2") < run.output.index("wait: passed")
    assert "Not reached: at 3600s, field goes down for 2s" in run.output
    assert (run.summary["unpowered"], run.summary["problems"]) == (["meter-2"], [])
    field = run.summary["links"]["field"]
    assert field["duplicated"] > 0
    assert field["airtime_s"] == round(field["airtime_s"], 6) > 0
    assert "duplicated" in run.output
    assert "corrupted" not in run.output
