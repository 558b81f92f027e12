"""What is ordered of a live network is planned as a scenario's steps and events are."""

from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meternet.errors import BadInput
from meternet.spec.document import parse
from meternet.spec.event_plan import Schedule, plan_events
from meternet.spec.in_force import down_at, settings_at
from meternet.spec.load import load_live, load_scenario
from meternet.spec.orders import StepPlanner, plan_event, with_event
from meternet.spec.step_plan import every_step

TOPOLOGY = """
nodes:
  hes: {kind: hes}
  ap: {kind: ap}
  meter: {kind: meter, count: 3, last_gasp: 1s}
links:
  backhaul: {between: [hes, ap], trace: trace.csv}
  field: {between: [ap, meter], delay: 10ms, medium: shared}
"""


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    (folder / "trace.csv").write_text("time,delay,loss\n0s,1ms,1%\n20s,2ms,2%\n")
    (folder / "t.yaml").write_text(TOPOLOGY)
    return folder / "t.yaml"


@pytest.fixture(scope="module")
def plan(file):
    return load_live(file)


def test_a_topology_is_live_with_or_without_the_prefix_of_its_settings(file):
    plan = load_live(file, ["links.field.delay=7ms", "topology.nodes.meter.count=5"], seed=9)
    assert (plan.is_live, plan.steps, plan.scenario.seed) == (True, (), 9)
    assert plan.network.links["field"].spec.delay_s == 0.007
    assert len(plan.network.nodes) == 7


def test_a_scenario_gives_its_topology_and_a_caution_for_the_rest():
    plan = load_live("firmware_outage")
    assert plan.steps == plan.schedule.events == ()
    assert "up leaves out its steps and events" in plan.network.cautions[-1]


def test_of_two_shipped_files_with_one_name_the_topology_is_taken():
    assert load_live("mixed_fleet").network.cautions == ()


@pytest.mark.parametrize(
    ("name", "setting", "words"),
    [
        ("neighborhood", "seed=1", "no shipped topology; did you mean 'neighbourhood'"),
        ("neighbourhood", "steps.0.wait=1s", "takes its steps while it runs"),
        ("neighbourhood", "links.feld.loss=1%", "did you mean 'field'"),
    ],
)
def test_a_bad_name_or_setting_is_refused(name, setting, words):
    with pytest.raises(BadInput, match=words):
        load_live(name, [setting])


def planned(planner, written, running=(), trusted=False, schedule=None):
    return planner.plan(written, schedule or Schedule(), running, trusted)


def test_steps_are_numbered_and_named_after_those_before(plan):
    planner = StepPlanner(plan)
    written = "read: clock", {"parallel": [{"read": "energy"}, "disconnect"]}, {"read": "relay"}
    steps = every_step([planned(planner, each) for each in written])
    names = ["read", "parallel", "read-2", "disconnect", "read-3"]
    assert [(step.number, step.name) for step in steps] == list(enumerate(names, 1))
    with pytest.raises(BadInput, match="an earlier step is also called 'read-2'"):
        planned(planner, {"name": "read-2", "wait": "1s"})
    assert planned(planner, {"read": "clock", "retries": 2}).number == 6


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ({"exec": {"node": "hes", "command": "true"}}, "runs no commands"),
        ("parallel: [{parallel: [exec: {node: hes, command: id}]}]", "runs no commands"),
        ({"firmware_push": {"file": __file__, "version": "2"}}, "reads no files"),
    ],
)
def test_only_a_trusted_step_runs_a_command_or_reads_a_file(plan, written, words):
    with pytest.raises(BadInput, match=words):
        planned(StepPlanner(plan), written)
    assert planned(StepPlanner(plan), written, trusted=True).number == 1


def test_a_broadcast_is_refused_while_another_push_would_hear_it(plan):
    planner, push = StepPlanner(plan), {"size": "1KiB", "version": "2"}
    first = planned(planner, {"firmware_push": push, "targets": "meter-1"})
    second = {"firmware_push": push | {"method": "broadcast"}, "targets": "meter-2"}
    with pytest.raises(BadInput, match="wait until 'firmware_push' has ended"):
        planned(planner, second, [first])
    assert planned(planner, second).number == 2


def test_each_restart_is_awaited_once(plan):
    event = plan_event({"node": "meter-2", "restart": "5s"}, 3, plan.network)
    planner, schedule = StepPlanner(plan), with_event(plan.schedule, event, plan.network)
    (step,) = planned(planner, "parallel: [await_notices: outage]", schedule=schedule).children
    assert step.targets == step.spec.targets == ("meter-2",)
    with pytest.raises(BadInput, match="earlier steps wait for every outage notice"):
        planned(planner, "await_notices: outage", schedule=schedule)


def test_awaiting_a_restart_that_is_not_the_latest_gets_a_caution(plan):
    planner, schedule = StepPlanner(plan), plan.schedule
    for at_s in (3, 30):
        event = plan_event({"node": "meter-2", "restart": "5s"}, at_s, plan.network)
        schedule = with_event(schedule, event, plan.network)
    first, second = (planned(planner, "await_notices: outage", schedule=schedule) for _ in "12")
    assert "the restart of meter-2 at 3.0 s" in first.cautions[0]
    assert second.cautions == ()


def test_the_thousand_and_first_step_is_refused(plan):
    planner = StepPlanner(plan)
    for _ in range(10):
        planned(planner, {"parallel": [{"wait": "0s"}] * 99})
    with pytest.raises(BadInput, match="at most 1,000 steps"):
        planned(planner, "wait: 0s")


def test_a_change_lies_over_the_trace_which_goes_on(plan):
    network = plan.network
    event = plan_event({"link": "backhaul", "set": {"delay": "50ms"}, "for": "30s"}, 5, network)
    schedule = with_event(plan.schedule, event, network)
    found = [settings_at(network.links["backhaul"], schedule, at_s) for at_s in (4, 6, 21, 36)]
    expected = [(0.001, 0.01), (0.05, 0.01), (0.05, 0.02), (0.002, 0.02)]
    assert [(each.down.delay_s, each.up.loss) for (each,) in found] == expected


CHANGE = st.fixed_dictionaries(
    {
        "link": st.sampled_from(["field", "backhaul"]),
        "set": st.sampled_from(
            [{"delay": "3ms"}, {"delay": "7ms", "loss": "4%"}, {"up": {"loss": "9%"}}]
        ),
    },
    optional={"for": st.sampled_from(["4s", "11s"]), "node": st.sampled_from(["meter-1", "ap"])},
).filter(lambda change: (change["link"], change.get("node")) != ("backhaul", "meter-1"))


@settings(max_examples=40)
@given(st.lists(CHANGE, min_size=1, max_size=8))
def test_changes_that_come_one_by_one_set_what_a_scenario_of_them_all_would(plan, changes):
    network, schedule = plan.network, plan.schedule
    events = [plan_event(each, 3 * n + 1, network) for n, each in enumerate(changes)]
    whole = plan_events([event.spec for event in events], network, parse("{}", "all", Path()))

    def in_force(schedule, at_s):
        found = (settings_at(link, schedule, at_s) for link in network.links.values())
        return {pair: (c.down, c.up) for each in found for c in each for pair in c.pairs}

    for event in events:
        schedule = with_event(schedule, event, network, event.spec.at_s - 0.1)
        for at_s in (event.spec.at_s - 0.05, event.spec.at_s + 2):
            assert in_force(schedule, at_s) == in_force(whole, at_s)
    for later_s in (5, 12, 40):
        assert in_force(schedule, at_s + later_s) == in_force(whole, at_s + later_s)


def test_a_change_that_is_covered_for_good_costs_nothing_more(plan):
    schedule = plan.schedule
    for n in range(1, 50):
        event = plan_event({"link": "field", "set": {"delay": f"{n}ms"}}, n, plan.network)
        schedule = with_event(schedule, event, plan.network, n - 0.5)
    assert [change.down.delay_s for change in schedule.changes["field"]] == [0.048, 0.049]


@pytest.mark.parametrize("ends", [("ap", "meter-2"), ("meter-2", "ap")])
def test_two_neighbours_name_their_pair_alone(plan, ends):
    event = plan_event({"down": "1s"}, 0, plan.network, ends)
    assert event.pairs == {"field": (("ap", "meter-2"),)}


@pytest.mark.parametrize(
    ("ends", "words"),
    [
        (("hes", "meter-1"), "no link joins hes and meter-1"),
        (("ap", "meter"), "'meter' is a group"),
        (("ap", "meter-9"), "runs from meter-1 to meter-3"),
    ],
)
def test_two_that_are_no_neighbours_are_refused(plan, ends, words):
    with pytest.raises(BadInput, match=words):
        plan_event({"down": "1s"}, 0, plan.network, ends)


def test_a_flapping_link_is_down_in_its_turns(tmp_path, file):
    events = "events: [{at: 2s, link: backhaul, flap: {down: 1s, up: 3s, times: 2}}]"
    (tmp_path / "s.yaml").write_text(f"topology: {file}\nsteps: [wait: 1s]\n{events}")
    schedule = load_scenario(tmp_path / "s.yaml").schedule
    assert [n for n in range(12) if down_at(schedule, n + 0.5)] == [2, 6]


WORDS = st.sampled_from(
    "read wait parallel targets name set link node down for delay loss up 1s 5% meter field".split()  # noqa: SIM905
)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)


@settings(max_examples=150)
@given(JSON, st.dictionaries(WORDS, JSON, max_size=3))
def test_any_json_is_planned_or_refused_in_words(plan, step, event):
    with suppress(BadInput):
        assert planned(StepPlanner(plan), step).number == 1
    with suppress(BadInput):
        assert plan_event(event, 1, plan.network).spec.at_s == 1
