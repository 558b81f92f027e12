"""Chargers and their steps in a file."""

import json
from pathlib import Path

import pytest

from meternet.errors import BadInput
from meternet.network.configs import Configs
from meternet.results.folder import RunFolder
from meternet.spec.load import load_scenario
from nodes.messages import CallOcpp, Charge

SITE = """
topology:
  nodes:
    hes: {kind: hes}
    ap: {kind: ap, mode: MODE}
    meter: {kind: meter}
    old: {kind: charger, count: 2, KEYS}
    new: {kind: charger, ocpp: 2.0.1}
  links:
    backhaul: {between: [hes, ap]}
    a: {between: [ap, meter]}
    b: {between: [ap, old]}
    c: {between: [hes, new]}
steps:
  - STEP
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(step="wait: 1s", keys="", mode="router", text=SITE):
        text = text.replace("STEP", step).replace("KEYS", keys).replace("MODE", mode)
        Path("s.yaml").write_text(text, encoding="utf-8")
        return load_scenario("s.yaml")

    return load


def refusal(load, *arguments, **options):
    with pytest.raises(BadInput) as refused:
        load(*arguments, **options)
    return str(refused.value)


def config(plan, node):
    return Configs(plan.network, 0, plan.schedule).of(plan.network.nodes[node])


def test_a_charger_is_named_after_its_node_and_joins_the_hes(load):
    charger = config(load(keys="compression: true, ping: 1min, reset_time: 5s"), "old-2")
    station = charger.station
    assert (station.id, station.version, charger.url) == (
        "old-2",
        "1.6",
        "ws://[fd00::1]:9000/ocpp",
    )
    assert (station.uplink.compression, station.reset_s) == (True, 5)
    assert {key.name: key.value for key in station.configuration}["WebSocketPingInterval"] == "60"


def test_the_hes_answers_a_boot_with_the_heartbeat_that_the_file_sets(load):
    central = config(load(keys="configuration: {HeartbeatInterval: 7}"), "hes").central
    assert {each.name: each.heartbeat_s for each in central.stations} == {
        "old-1": 7,
        "old-2": 7,
        "new": 300,
    }


def test_a_station_waits_out_the_queue_that_its_download_fills(load):
    slow = SITE.replace("[ap, old]}", "[ap, old], rate: 20kbit, queue: 50 packets}")
    one_packet_s, full_queue_s = 1280 * 8 / 20_000, 50 * 1500 * 8 / 20_000
    expected_s = round(15 + 8 * one_packet_s) + 2 * full_queue_s
    assert config(load(text=slow), "old-1").response_timeout_s == expected_s
    assert config(load(keys="response_timeout: 3s", text=slow), "old-1").response_timeout_s == 3


def test_the_hes_is_told_when_the_first_event_may_disturb_a_boot(load):
    events = "events: [{at: 9s, link: b, down: 1s}, {at: 2s, node: new, restart: 1s}]"
    assert config(load(text=SITE + events), "hes").central.undisturbed_s == 2


def test_steps_for_chargers_go_to_every_charger_and_firmware_to_every_meter(load):
    (step,) = load("charge: 5s").steps
    assert (step.targets, step.operation) == (("old-1", "old-2", "new"), Charge(5))
    assert load("firmware_push: {size: 1KiB}").steps[0].targets == ("meter",)
    both = load("{firmware_push: {size: 1KiB}, targets: [meter, old-1]}")
    assert both.steps[0].targets == ("meter", "old-1")


def test_without_meters_firmware_goes_to_the_chargers(load):
    text = (
        "topology: {nodes: {hes: {kind: hes}, c: {kind: charger}}, links: {a: {between: [hes, c]}}}"
    )
    assert load("firmware_push: {size: 1KiB}", text=text + "\nsteps:\n- STEP").steps[0].targets == (
        "c",
    )


def test_a_payload_gets_the_types_of_its_schema(load):
    profile = (
        "{chargingProfileId: 1, stackLevel: 0, chargingProfilePurpose: TxProfile, "
        "chargingProfileKind: Relative, chargingSchedule: "
        "{chargingRateUnit: A, chargingSchedulePeriod: [{startPeriod: 0, limit: 21.4}]}}"
    )
    call = (
        f"{{action: RemoteStartTransaction, payload: {{idTag: 007, chargingProfile: {profile}}}}}"
    )
    payload = load(f"{{ocpp: {call}, targets: old}}").steps[0].operation.payload
    assert payload["idTag"] == "007"
    periods = payload["chargingProfile"]["chargingSchedule"]["chargingSchedulePeriod"]
    assert json.dumps(periods) == '[{"startPeriod": 0, "limit": 21.4}]'


def test_types_are_found_through_the_references_of_2_0_1(load):
    call = "{action: ChangeAvailability, payload: {operationalStatus: Operative, evse: {id: 1}}}"
    assert load(f"{{ocpp: {call}, targets: new}}").steps[0].operation.payload["evse"] == {"id": 1}


def test_a_step_that_looks_at_the_value_takes_a_refusal(load):
    (step,) = load("{ocpp: ClearCache, expect: {value: Rejected}}").steps
    assert step.operation == CallOcpp("ClearCache", {}, takes_refusal=True)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("charge:", "'duration' is missing"),
        ("charge: {duration: 1s, connector: 3}", "connector: the connectors of old-1 are 1, 2"),
        ("{charge: 1min, timeout: 10s}", "timeout: this charge lasts longer than that"),
        ("{charge: 1min, expires: 10s}", "expires: this charge lasts longer than that"),
        ("{charge: 1s, via: store}", "charge takes no via"),
        ("{charge: 1s, targets: meter}", "'meter' is not a charger"),
        ("{read: energy, targets: old}", "'old' is not a meter"),
        ("{await_transactions: , timeout: unlimited}", "await_transactions needs a timeout"),
        ("ocpp: clearcache", "which has no 'clearcache'; did you mean 'ClearCache'?"),
        ("ocpp: GetConfiguration", "new speaks OCPP 2.0.1, which has no 'GetConfiguration'"),
        ("ocpp: {action: Reset, payload: {type: Soft}}", "Reset of OCPP 2.0.1: type: 'Soft' is"),
        ("ocpp: {action: Reset, payload: {Type: Soft}}", "unknown key 'Type'; did you mean 'type'"),
        ("{ocpp: Reset, targets: old}", "'type' is a required property"),
        (
            "{ocpp: {action: UnlockConnector, payload: {connectorId: 1.5}}, targets: old}",
            "connectorId: '1.5' is not of type 'integer'",
        ),
        ("{firmware_push: {size: 1KiB}, targets: new}", "only stations of 1.6 take firmware"),
        ("{firmware_push: {size: 1KiB, method: broadcast}, targets: old}", "hears no broadcast"),
        (f"{{firmware_push: {{size: 1KiB, version: {'v' * 51}}}, targets: old}}", "at most 50"),
    ],
)
def test_a_step_that_cannot_work_is_refused_at_its_line(load, step, message):
    refused = refusal(load, step)
    assert refused.startswith("s.yaml:15: ")
    assert message in refused


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("ocpp: 2.1", "ocpp: cannot be '2.1'"),
        ("template: absent.json", "absent.json"),
        ("ping: 500ms", "ping: takes whole seconds, or none"),
        ("ping: 1s, configuration: {WebSocketPingInterval: 2}", "give only one of them"),
        ("configuration: {HeartbeatInterval: 5s}", "HeartbeatInterval takes a whole number"),
    ],
)
def test_a_bad_key_of_a_charger_is_refused_at_its_line(load, keys, message):
    refused = refusal(load, keys=keys)
    assert refused.startswith("s.yaml:7: ")
    assert message in refused


def test_a_charger_needs_a_route_to_a_hes(load):
    assert "old-1 has no route to hes" in refusal(load, mode="store-and-forward")
    assert load(mode="hybrid").network.cautions == ()
    alone = "topology: {nodes: {c: {kind: charger}}}\nsteps: [wait: 1s]"
    assert "add a node of kind hes" in refusal(load, text=alone)


def test_a_templates_idle_keys_are_cautions_and_a_run_folder_repeats_without_it(load, tmp_path):
    template = {
        "baseName": "CS",
        "chargePointVendor": "Own",
        "chargePointModel": "One",
        "power": 11000,
        "numberOfConnectors": 1,
        "idTagsFile": "tags.json",
        "supervisionUrls": "ws://example.invalid",
        "colour": "green",
        "autoStart": False,
    }
    Path("own.json").write_text(json.dumps(template))
    Path("tags.json").write_text('["A", "B"]')
    plan = load(
        "{ocpp: {action: Reset, payload: {type: Hard}}, targets: old}", "template: own.json"
    )
    unknown, held_back, idle = plan.network.cautions
    assert held_back.startswith("own.json:1: 'autoStart' has no effect")
    assert unknown.startswith("own.json:1: ")
    assert "'colour'" in unknown
    assert idle.startswith("s.yaml:7: template: its supervisionUrls have no effect")
    RunFolder.create(tmp_path / "out", "s").begin(plan)
    Path("own.json").unlink()
    Path("tags.json").unlink()
    again = load_scenario(tmp_path / "out" / "scenario.yaml")
    assert config(again, "old-1").station.id_tags == ("A", "B")
    assert [config(again, n) for n in ("old-1", "new")] == [
        config(plan, n) for n in ("old-1", "new")
    ]
    assert again.steps[0].operation == plan.steps[0].operation
