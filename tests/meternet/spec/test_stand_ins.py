import json
import re

import pytest
import yaml

from meternet.errors import BadInput
from meternet.network.configs import Configs
from meternet.results.folder import RunFolder
from meternet.results.inputs import differences
from meternet.run.directory import describe
from meternet.spec.load import load_live, load_scenario
from meternet.spec.refused import Refused
from meternet.spec.scenario import Step
from meternet.spec.targets import targets_of
from nodes.messages.configs import Service
from tests.meternet.harness import ROOT

OWN_HES, OWN_METER = "kind: host, role: hes", "kind: host, role: meter"


def scenario(folder, hes="kind: hes", ap="", meter="kind: meter", step="wait: 1s", more=""):
    (folder / "s.yaml").write_text(f"""\
topology:
  nodes:
    hes: {{{hes}}}
    ap: {{kind: ap, {ap}}}
    meter: {{count: 2, {meter}}}
    charger: {{kind: charger}}
    {more}
  links:
    backhaul: {{between: [hes, ap]}}
    field: {{between: [ap, meter]}}
    cable: {{between: [hes, charger]}}
steps: [{{{step}}}]
""")
    return folder / "s.yaml"


@pytest.mark.parametrize(
    ("parts", "problem"),
    [
        ({"meter": "kind: host, protocol: dlms"}, ":5: protocol: this is for a host with role: m"),
        ({"hes": f"{OWN_HES}, security: lls"}, ":3: security: this is for a host with role: meter"),
        ({"meter": "kind: host, role: ap"}, ":5: role: cannot be 'ap'"),
        ({"meter": f"{OWN_METER}, register: true"}, ":5: unknown key 'register'"),
        ({"meter": f"{OWN_METER}, transport: serial"}, "a serial port crosses no link"),
        ({"meter": f"{OWN_METER}, protocol: c12.18, transport: udp"}, "c12.18 has no udp"),
        ({"meter": f"{OWN_METER}, clock: {{drift: 1%}}"}, "leave out offset and drift"),
        ({"more": f"second: {{{OWN_HES}}}"}, ":7: a topology has at most one HES"),
        ({"more": f"far: {{{OWN_METER}}}"}, ":7: far has no path to hes"),
        ({"hes": OWN_HES, "ap": "mode: store-and-forward"}, ":4: store-and-f.*use mode: router"),
        ({"hes": OWN_HES, "ap": "poll: 1min"}, ":4: poll needs meternet's HES.*leave out poll"),
        ({"hes": OWN_HES, "step": "read: clock"}, "stands in for hes; use exec and wait"),
        ({"hes": OWN_HES, "step": "await_transactions: {}"}, "stands in for hes; use exec"),
        (
            {"more": "plain: {kind: host}", "step": "read: clock, targets: plain"},
            "'plain' is not a meter; if its command plays one, give it role: meter",
        ),
        (
            {"meter": f"{OWN_METER}, protocol: c12.22", "step": "disconnect: {}"},
            "c12.22 has no command for a relay",
        ),
    ],
)
def test_what_a_stand_in_cannot_do_is_refused(tmp_path, parts, problem):
    with pytest.raises(BadInput, match=problem):
        load_scenario(scenario(tmp_path, **parts))


@pytest.mark.parametrize(
    ("node", "settings", "problem"),
    [
        ("ap", [], "but not an AP"),
        ("meter", [], "'meter' is a group; name one of its nodes, such as meter-1"),
        ("hess", [], "no node or group is called 'hess'; did you mean 'hes'"),
        ("", [], "no node or group is called ''"),
        ("alone", [], "alone is on no link"),
        ("hes", ["shaper=netem"], "--set shaper=engine"),
    ],
)
def test_the_machine_cannot_take_every_place(tmp_path, node, settings, problem):
    with pytest.raises(BadInput, match=f"^--attach: .*{problem}"):
        load_live(scenario(tmp_path, more="alone: {kind: host}"), settings, attached=node)


@pytest.mark.parametrize("node", ["hes", "meter-2", "charger"])
def test_the_machine_takes_one_place_and_no_program_runs_there(tmp_path, node):
    file = scenario(tmp_path, meter=f"{OWN_METER}, command: serve")
    network = load_live(file, attached=node).network
    assert [name for name, each in network.nodes.items() if each.attached] == [node]
    assert Configs(network, 0).of(network.nodes[node]).command is None


def test_our_hes_neither_expects_the_connectors_nor_the_books_of_an_attached_charger(tmp_path):
    plan = load_live(scenario(tmp_path), attached="charger")
    (known,) = Configs(plan.network, 0).of(plan.network.hes).central.stations
    assert not known.outlets
    with pytest.raises(Refused, match="stands in for charger, so its transactions are unknown"):
        targets_of(Step.model_validate({"await_transactions": {}}), plan.network)


def test_a_hybrid_only_routes_for_a_stand_in_hes_and_says_so(tmp_path):
    file = scenario(tmp_path, OWN_HES, "mode: hybrid", "kind: meter, register: true")
    network = load_scenario(file).network
    assert re.fullmatch(".*:4: this hybrid AP only routes, .* for hes", *network.cautions)
    configs = Configs(network, 0)
    assert configs.of(network.nodes["ap"]).backhaul is None
    assert configs.of(network.nodes["meter-1"]).push.address == "fd00::1"


def test_a_stand_in_meter_behind_a_hybrid_is_told_of_the_second_client(tmp_path):
    network = load_scenario(scenario(tmp_path, ap="mode: hybrid", meter=OWN_METER)).network
    assert re.fullmatch(".*:5: the hybrid AP ap calls meter-1 as client 48", *network.cautions)


def test_a_stand_in_meter_is_a_default_target_on_its_protocols_port(tmp_path):
    meter = f"{OWN_METER}, protocol: c12.22, transport: udp, command: [serve, it]"
    plan = load_scenario(scenario(tmp_path, meter=meter, step="read: energy"))
    assert plan.steps[0].targets == ("meter-1", "meter-2")
    node = plan.network.nodes["meter-2"]
    assert node.target(0).c12_security == "encrypted"
    config = Configs(plan.network, 0).of(node)
    assert (config.command, config.serves) == (("serve", "it"), Service("udp", 1153))


def stored(folder, name, **parts):
    plan = load_scenario(scenario(folder, **parts))
    RunFolder.create(folder / name, name).begin(plan)
    return plan, folder / name / "scenario.yaml"


def test_the_stored_scenario_has_the_same_stand_ins(tmp_path):
    meter = f"{OWN_METER}, command: x, keys: unique, password: abc, clock: {{utc_offset: 2h}}"
    plan, file = stored(tmp_path, "first", hes=f"{OWN_HES}, command: [a, b]", meter=meter)
    again = load_scenario(file)
    for name in ("hes", "meter-1"):
        assert again.network.nodes[name] == plan.network.nodes[name]
    assert again.network.nodes["meter-1"].target(0).utc_offset_min == 120
    RunFolder.create(tmp_path / "second", "").begin(again)
    assert differences([tmp_path / "first", tmp_path / "second"]) == ()


def test_a_host_without_a_role_is_stored_with_no_further_key(tmp_path):
    _, file = stored(tmp_path, "run", more="plain: {kind: host, command: x}")
    nodes = yaml.safe_load(file.read_text())["topology"]["nodes"]
    assert nodes["plain"] == {"kind": "host", "command": "x"}


@pytest.mark.parametrize(
    "parts",
    [{"hes": OWN_HES}, {"more": "x: {kind: host}"}, {"step": "exec: {node: ap, command: x}"}],
)
def test_a_users_nodes_json_is_in_the_way_only_of_a_run_that_writes_one(tmp_path, parts):
    (tmp_path / "nodes.json").write_text("mine")
    RunFolder.check(tmp_path, load_scenario(scenario(tmp_path)))
    with pytest.raises(BadInput, match=r"already holds nodes\.json"):
        RunFolder.check(tmp_path, load_scenario(scenario(tmp_path, **parts)))


def directory(folder, meter, **parts):
    return describe(
        load_scenario(scenario(folder, meter=f"kind: meter, {meter}", **parts)).network, 0
    )


def test_the_directory_has_the_published_credentials_in_hex(tmp_path):
    nodes = directory(tmp_path, "protocol: dlms")["nodes"]
    assert nodes["meter-1"]["password"] == b"12345678".hex()
    assert nodes["meter-1"]["encryption_key"] == "000102030405060708090A0B0C0D0E0F"
    assert nodes["charger"]["url"] == "ws://[fd00::1]:9000/ocpp/charger"
    iec = directory(tmp_path, "protocol: iec62056-21")["nodes"]["meter-1"]
    assert (iec["port"], iec["iec_password"]) == (5000, "30" * 8)
    c12 = directory(tmp_path, "protocol: c12.18")["nodes"]["meter-1"]
    assert (c12["port"], c12["c12_password"]) == (1153, "30" * 20)


def test_the_manual_lists_every_key_of_the_directory_and_no_other(tmp_path):
    fleets = "register: true", "protocol: iec62056-21", "protocol: c12.22"
    written = json.dumps([directory(tmp_path, meter, ap="mode: hybrid") for meter in fleets])
    keys = {key for each in json.loads(written) for node in each["nodes"].values() for key in node}
    table = (ROOT / "docs/own-software.md").read_text("utf-8").partition("| Of | Key |")[2]
    cells = (row.split("|")[2] for row in table.splitlines() if row.startswith("|"))
    assert set(re.findall(r"`(\w+)`", " ".join(cells))) == keys


@pytest.mark.parametrize(
    ("keys", "role"),
    [({"hes": "kind: host"}, "hes"), ({"meter": "kind: host", "step": "read: clock"}, "meter")],
)
def test_where_a_node_is_missing_beside_a_plain_host_its_role_is_suggested(tmp_path, keys, role):
    with pytest.raises(BadInput, match=f"of kind {role}, or a host with role: {role}"):
        load_scenario(scenario(tmp_path, **keys))


def test_a_plain_host_behind_an_ap_that_only_stores_gets_a_caution(tmp_path):
    nodes = "{mine: {kind: host}, ap: {kind: ap, mode: store-and-forward}}"
    (tmp_path / "t.yaml").write_text(f"nodes: {nodes}\nlinks: {{a: {{between: [mine, ap]}}}}")
    (caution,) = load_live(tmp_path / "t.yaml").network.cautions
    assert "no host gets past it" in caution
