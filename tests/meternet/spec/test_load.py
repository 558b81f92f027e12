import copy
import hashlib
from collections import Counter
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from meternet.errors import BadInput
from meternet.spec.load import load_any, load_scenario
from nodes.messages import SwitchRelay
from tests.meternet.harness import ROOT

GOOD = """\
version: 1
topology:
  nodes:
    hes: {kind: hes}
    ap: {kind: ap, mode: router}
    meter: {kind: meter, count: 4}
  links:
    backhaul: {between: [hes, ap]}
    field: {between: [ap, meter], delay: 40ms, loss: 2%}
steps:
  - name: push
    firmware_push: {size: 1KiB, version: 2.10}
    targets: meter
    expect: {p95: 60s}
  - read: clock
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text=GOOD, *overrides, seed=None):
        Path("s.yaml").write_text(text)
        return load_scenario("s.yaml", overrides, seed)

    return load


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("delay:", "dealy:", "9: unknown key 'dealy'; did you mean 'delay'?"),
        ("40ms", "40", "9: delay: 40 needs a unit: it could mean 40ms or 40s"),
        ("2%", "0.1", "9: loss: 0.1 needs a unit: it could mean 0.1% or 10%"),
        ("loss: 2%", "jitter: 50ms", "9: field: jitter is larger than delay"),
        ("loss: 2%", "mtu: 1000", "9: IPv6 needs an mtu of at least 1280"),
        ("loss: 2%", "rate: 0", "9: rate: 0 is out of range"),
        ("loss: 2%", "rate: ", "9: rate: expected a rate such as 150kbit, not nothing"),
        ("loss: 2%", "burst: 3s", "9: burst: expected a mean number of packets"),
        ("router", "hybird", "5: mode: cannot be 'hybird'; did you mean 'hybrid'?"),
        ("router", "ruoter", "5: mode: cannot be 'ruoter'; did you mean 'router'?"),
        ("kind: meter", "kind: metre", "6: kind: cannot be 'metre'; did you mean 'meter'?"),
        ("kind: meter,", "", "6: meter: 'kind' is missing"),
        ("count: 4", "count: four", "6: count: expected a whole number, not 'four'"),
        ("count: 4", "count: 0", "6: count: must be greater than or equal to 1"),
        ("count: 4", "count: 10000", "3: 10,002 nodes are more than the limit of 10,000"),
        ("{kind: hes}", "{kind: hes, count: 2}", "4: a topology has at most one HES"),
        ("    ap:", "    meter-2: {kind: host}\n    ap:", "7: the name 'meter-2' is already taken"),
        ("backhaul:", "../up:", "8: ../up: a name starts with a letter"),
        ("[hes, ap]", "[hes]", "8: between: expected two nodes or groups"),
        ("[hes, ap]", "[hes, app]", "8: no node or group is called 'app'; did you mean 'ap'?"),
        ("[hes, ap]", "[ap, ap]", "8: 'backhaul' joins ap to itself"),
        ("[hes, ap]", "[meter-1, ap]", "9: ap and meter-1 are already joined by 'backhaul'"),
        ("[ap, meter]", "[ap, meter-1]", "6: meter-2 has no path to hes"),
        ("kind: ap, mode: router", "kind: host", "6: meter-1 has no path to hes"),
        ("version: 1", "version: 2", "1: version: this meternet reads files of version 1"),
        ("targets: meter", "targets: meter-5", "13: no node or group is called 'meter-5'; 'meter'"),
        ("targets: meter", "targets: [ap]", "13: 'ap' is not a meter"),
        ("targets: meter", "wait: 1s", "11: steps: a step has one action, but this has"),
        ("read: clock", "name: idle", "15: steps: a step needs an action"),
        ("read: clock", "raed: clock", "15: unknown key 'raed'; did you mean 'read'?"),
        ("read: clock", "read: clokc", "15: "),
        ("read: clock", "{name: push, read: clock}", "15: an earlier step is also called 'push'"),
        ("read: clock", "{wait: 1s, targets: meter}", "15: wait takes no targets"),
        ("read: clock", "{wait: 1s, expect: {p95: 1s}}", "15: wait gives no p95 to expect"),
        ("read: clock", "write: {object: clock}", "15: write: give exactly one of value, hex"),
        ("read: clock", "exec: {node: hse, command: ls}", "15: no node or group is called 'hse'"),
        ("read: clock", "exec: {node: hes}", "15: exec: 'command' is missing"),
        ("p95: 60s", "exit_code: 0", "14: firmware_push gives no exit_code to expect"),
        ("size: 1KiB", "file: absent.bin", "12: cannot read absent.bin: No such file"),
        ("p95: 60s", "value: null", "14: value: null would check nothing"),
        ("size: 1KiB", "file: [a]", "12: file: expected a file's name, not a list"),
        ("size: 1KiB,", "", "12: firmware_push: give either size or file"),
    ],
)
def test_a_mistake_is_told_with_file_line_and_cause(load, old, new, message):
    with pytest.raises(BadInput) as refusal:
        load(GOOD.replace(old, new))
    (problem,) = refusal.value.problems
    assert problem.startswith(f"s.yaml:{message}")


def test_several_mistakes_are_told_together(load):
    with pytest.raises(BadInput) as refusal:
        load(GOOD.replace("40ms", "40").replace("targets", "target"))
    assert [problem.split(":")[1] for problem in refusal.value.problems] == ["9", "13"]


def test_a_mistake_in_a_topology_file_names_that_file(load):
    Path("t.yaml").write_text("nodes:\n  a: {kind: host}\n  b: {kind: hots}\n")
    with pytest.raises(BadInput, match=r"^t\.yaml:3: kind"):
        load("topology: t.yaml\nsteps: [wait: 1s]")
    with pytest.raises(BadInput, match=r"^s\.yaml:1: topology: cannot read u\.yaml"):
        load("topology: u.yaml\nsteps: [wait: 1s]")


def test_models_cannot_be_changed(load):
    topology = load().scenario.topology
    with pytest.raises(ValidationError):
        topology.links["field"].loss = 0
    with pytest.raises(TypeError):
        topology.links["other"] = topology.links["field"]


def test_set_reaches_into_a_topology_file_and_into_steps():
    plan = load_scenario(
        "firmware_push",
        [
            "topology.links.field.loss=10%",
            "topology.nodes.meter.count=3",
            "steps.push.firmware_push.version=3.10",
            "steps.1.expect.p50=5s",
        ],
        seed=99,
    )
    assert plan.network.links["field"].spec.loss == 0.1
    assert plan.steps[0].targets == ("meter-1", "meter-2", "meter-3")
    assert plan.steps[0].operation.version == "3.10"
    assert plan.steps[1].spec.expect.p50_s == 5
    assert plan.scenario.seed == 99


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("seed", "expected KEY=VALUE"),
        ("topology.links.feild.loss=1%", "did you mean 'field'"),
        ("topology.links.field.los=1%", "did you mean 'loss'"),
        ("topology.links.field.loss=1", "needs a unit"),
        ("topolgy.ip=v4", "did you mean 'topology'"),
        ("steps.7.retries=1", "no '7' among the steps"),
        ("version.x=1", "version is a single value"),
        ("seed=[", "not valid YAML"),
    ],
)
def test_a_wrong_set_is_blamed_and_not_the_file(load, setting, message):
    with pytest.raises(BadInput, match=message) as refusal:
        load(GOOD, setting)
    assert str(refusal.value).startswith(f"--set {setting}: ")


def test_meters_are_dealt_evenly_among_aps(load):
    plan = load(GOOD, "topology.nodes.ap.count=3", "topology.nodes.meter.count=20")
    pairs = plan.network.links["field"].pairs
    assert sorted(Counter(ap for ap, _ in pairs).values()) == [6, 7, 7]
    assert [meter for _, meter in pairs] == [f"meter-{n}" for n in range(1, 21)]


def test_a_route_takes_the_fewest_links(load):
    routes = load(GOOD, "topology.links.direct={between: [hes, meter-1]}").network.routes
    assert list(routes.path("hes", "meter-1")) == [("hes", "meter-1")]
    assert list(routes.path("meter-2", "hes")) == [("meter-2", "ap"), ("ap", "hes")]


def test_an_image_is_seeded_bytes_and_their_digest(load):
    image = load(seed=1).steps[0].operation.image
    assert len(image) == 1024 + 32
    assert image[1024:] == hashlib.sha256(image[:1024]).digest()
    assert image == load(seed=1).steps[0].operation.image != load(seed=2).steps[0].operation.image


def test_an_image_file_is_found_beside_its_scenario(tmp_path):
    (tmp_path / "a.bin").write_bytes(b"abc")
    (tmp_path / "s.yaml").write_text(GOOD.replace("size: 1KiB", "file: a.bin, digest: false"))
    assert load_scenario(tmp_path / "s.yaml").steps[0].operation.image == b"abc"


def test_an_action_without_arguments_takes_braces_or_nothing(load):
    steps = load(
        GOOD, "steps=[{disconnect: {}}, {disconnect: }, {disconnect: ~}, disconnect]"
    ).steps
    assert {step.operation for step in steps} == {SwitchRelay(connected=False)}
    assert [step.name for step in steps] == ["disconnect"] + [f"disconnect-{n}" for n in (2, 3, 4)]


def test_the_hes_waits_longer_where_many_meters_share_a_slow_link(load):
    slow = GOOD, "topology.links.backhaul.rate=20kbit", "topology.nodes.meter.count=200"
    one_block_each_s = 200 * 1100 * 8 / 20_000
    assert load(*slow).steps[0].response_timeout_s > 2 * one_block_each_s
    assert load(*slow, "steps.0.concurrency=1").steps[0].response_timeout_s < 30
    assert load(*slow, "steps.0.response_timeout=3s").steps[0].response_timeout_s == 3


@pytest.mark.parametrize("folder", ["scenarios", "topologies"])
def test_every_shipped_file_is_valid(folder):
    assert [load_any(path) for path in (ROOT / folder).glob("*.yaml")]


def places(data):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield data, key
        if isinstance(value, dict | list):
            yield from places(value)


KEYS = "kind name exec write read wait node command object hex size file expect count queue targets"
VALUES = "meter hes host 0 1 -1 1s 5% 1KiB all auto ² null"
WORDS = st.sampled_from([*KEYS.split(), *VALUES.split(), ""])
JUNK = st.recursive(
    WORDS | st.none(), lambda v: st.lists(v, max_size=2) | st.dictionaries(WORDS, v, max_size=3)
)


@settings(max_examples=400)
@given(st.data())
def test_a_mangled_scenario_gives_a_plan_or_a_refusal_with_a_line(tmp_path_factory, data):
    scenario = copy.deepcopy(yaml.safe_load(GOOD))
    parent, key = data.draw(st.sampled_from(list(places(scenario))))
    if isinstance(parent, dict):
        key = data.draw(st.just(key) | WORDS)
    parent[key] = data.draw(JUNK)
    path = tmp_path_factory.getbasetemp() / "mangled.yaml"
    path.write_text(yaml.safe_dump(scenario))
    try:
        told = [] if load_scenario(path).steps else ["no steps"]
    except BadInput as error:
        told = error.problems
    assert all(problem.startswith(f"{path}:") for problem in told)
