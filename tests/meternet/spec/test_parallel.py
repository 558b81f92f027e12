import json
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meternet.errors import BadInput
from meternet.results.folder import RunFolder
from meternet.spec.load import load_scenario
from meternet.spec.step_plan import every_step
from tests.meternet.harness import fleet


def plan_of(folder, steps, *settings, **topology):
    (folder / "s.yaml").write_text(fleet(steps, **topology))
    return load_scenario(folder / "s.yaml", settings)


def by_name(plan):
    return {step.name: step for step in every_step(plan.steps)}


def test_steps_are_numbered_and_named_in_the_order_written(tmp_path):
    steps = """
  - read: clock
  - parallel: [{read: clock}, {parallel: [{name: read-3, wait: 1s}, disconnect]}, {read: clock}]
  - wait: 0
"""
    assert [(s.number, s.name, s.parent) for s in every_step(plan_of(tmp_path, steps).steps)] == [
        (1, "read", None),
        (2, "parallel", None),
        (3, "read-2", "parallel"),
        (4, "parallel-2", "parallel"),
        (5, "read-3", "parallel-2"),
        (6, "disconnect", "parallel-2"),
        (7, "read-4", "parallel"),
        (8, "wait", None),
    ]


def test_an_image_is_seeded_by_its_steps_position_from_0(tmp_path):
    push = "{firmware_push: {size: 64, digest: false}}"
    steps = by_name(plan_of(tmp_path, f"  - wait: 0\n  - {push}\n  - parallel: [{push}]"))
    assert steps["firmware_push"].operation.image == Random("0/step/1").randbytes(64)
    assert steps["firmware_push-2"].operation.image == Random("0/step/3").randbytes(64)


def test_keys_are_defaults_for_the_steps_inside_that_take_them_and_the_nearest_wins(tmp_path):
    steps = """
  - timeout: 9s
    retries: 7
    response_timeout: 2s
    targets: meter-2
    concurrency: 2
    expect: {success: 50%, exit_code: 4}
    parallel:
      - {read: clock, expect: {p95: 1s}}
      - {disconnect: {}, retries: 3, targets: meter, expect: {success: 100%}}
      - exec: {node: hes, command: "true"}
      - {retries: 1, parallel: [reconnect, wait: 1s]}
"""
    step = by_name(plan_of(tmp_path, steps))
    read, own, command, inner = (step[n] for n in ("read", "disconnect", "exec", "reconnect"))
    assert [s.timeout_s for s in (read, own, command, inner)] == [9] * 4
    assert [s.spec.retries for s in (read, own, command, inner)] == [7, 3, 7, 1]
    assert [s.response_timeout_s for s in (read, own, inner)] == [2] * 3
    assert (read.targets, own.targets) == (("meter-2",), ("meter-1", "meter-2"))
    assert (read.spec.expect.success, read.spec.expect.p95_s) == (0.5, 1)
    assert own.spec.expect.success == 1
    assert (command.spec.expect.exit_code, read.spec.expect.exit_code) == (4, None)
    assert (step["parallel"].concurrency, read.concurrency) == (2, 1)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("{parallel: []}", "at least one step"),
        ("parallel:", "expected a list"),
        ("{parallel: {read: clock}}", "expected a list"),
        ("{parallel: [{raed: clock}]}", "did you mean 'read'"),
        ("{parallel: [disconnect], wait: 1s}", "one action"),
        ("{name: a, parallel: [{name: a, wait: 0}]}", "also called 'a'"),
        ("{parallel: [wait: 0], targets: meter}", "targets on a parallel step is a default"),
        ("{parallel: [{wait: 0, retries: 1}], retries: 2}", "each of these has its own"),
        ("{parallel: [disconnect], expect: {stdout: x}}", "stdout on a parallel step"),
        ("{parallel: [wait: 2s], timeout: 1s}", "longer than its own timeout"),
        ("{parallel: [{parallel: [{parallel: [{parallel: [wait: 0]}]}]}]}", "at most 3 deep"),
        (json.dumps({"parallel": [{"parallel": ["disconnect"] * 50}] * 2}), "at most 100 steps"),
        ("\n  - ".join([json.dumps({"parallel": ["disconnect"] * 90})] * 11), "at most 1,000"),
    ],
    ids=lambda value: value[:40],
)
def test_what_cannot_be_honoured_is_refused_with_its_line(tmp_path, step, message):
    with pytest.raises(BadInput, match=rf"s\.yaml:\d+: .*{message}"):
        plan_of(tmp_path, f"  - {step}")


def test_a_bad_default_is_reported_once_where_it_was_written(tmp_path):
    steps = "  - targets: metre\n    parallel:\n      - disconnect\n      - reconnect"
    with pytest.raises(BadInput) as refusal:
        plan_of(tmp_path, steps)
    (problem,) = str(refusal.value).splitlines()
    assert "s.yaml:11: " in problem
    assert "did you mean 'meter'" in problem


def test_the_response_timeout_allows_for_siblings_unless_they_take_turns(tmp_path):
    steps = """
  - {name: one, read: clock, targets: meter-1}
  - {name: all, read: clock}
  - parallel: [{name: beside, read: clock, targets: meter-1}, {read: clock, targets: meter-2}]
  - concurrency: 1
    parallel: [{name: in turn, read: clock, targets: meter-1}, {read: clock, targets: meter-2}]
"""
    step = by_name(plan_of(tmp_path, steps, field="rate: 10240bit, medium: shared"))
    # 15 s, and eight times a second of airtime for each meter that is busy.
    assert step["one"].response_timeout_s == step["in turn"].response_timeout_s == 23
    assert step["all"].response_timeout_s == step["beside"].response_timeout_s == 31


@pytest.mark.parametrize(
    "path", ["steps.deep", "steps.both.parallel.deep", "steps.0.parallel.1.parallel.0"]
)
def test_set_finds_a_step_inside_by_name_or_by_position(tmp_path, path):
    steps = "  - {name: both, parallel: [disconnect, {parallel: [{name: deep, read: clock}]}]}"
    step = by_name(plan_of(tmp_path, steps, f"{path}.retries=9", "steps.both.retries=5"))
    assert (step["deep"].spec.retries, step["disconnect"].spec.retries) == (9, 5)


LEAVES = st.sampled_from(
    [
        {"read": "clock"},
        {"wait": "1s"},
        {"firmware_push": {"size": "32"}},
        {"firmware_push": {"file": "image.bin"}, "retries": "2"},
        {"exec": {"node": "hes", "command": "true"}},
    ]
)
KEYS = st.fixed_dictionaries(
    {},
    optional={
        "timeout": st.just("5s"),
        "retries": st.just("1"),
        "targets": st.just("meter-1"),
        "concurrency": st.sampled_from(["1", "2"]),
        "expect": st.just({"p95": "3s"}),
    },
)


def parallel_of(steps):
    return st.builds(
        lambda keys, inside: keys | {"parallel": [{"read": "relay"}, *inside]},
        KEYS,
        st.lists(steps, max_size=2),
    )


@given(parallel_of(LEAVES | parallel_of(LEAVES)))
def test_the_stored_scenario_plans_the_same_steps(tmp_path_factory, step):
    folder = tmp_path_factory.mktemp("stored")
    (folder / "image.bin").write_bytes(b"firmware")
    plan = plan_of(folder, f"  - {json.dumps(step)}", field="rate: 10kbit")
    RunFolder.create(folder / "out", "s").begin(plan)
    (folder / "image.bin").unlink()

    def essentials(plan):
        for s in every_step(plan.steps):
            yield s.number, s.name, s.parent, s.concurrency
            if not s.children:
                yield s.operation, s.targets, s.timeout_s, s.response_timeout_s
                yield s.spec.retries, s.spec.expect

    assert list(essentials(load_scenario(folder / "out/scenario.yaml"))) == list(essentials(plan))
