"""Meters of IEC 62056-21 and ANSI C12 in a file."""

from pathlib import Path

import pytest

from meternet.errors import BadInput
from meternet.network import wiring
from meternet.spec.load import load_scenario
from nodes.messages import BridgeConfig
from tests.meternet.harness import fleet

MIXED = """
topology:
  nodes:
    hes: {kind: hes}
    ap: {kind: ap, POLL}
    new: {kind: meter, count: 2}
    old: {kind: meter, count: 12, protocol: iec62056-21}
    ansi: {kind: meter, count: 2, protocol: c12.22}
  links:
    backhaul: {between: [hes, ap]}
    a: {between: [ap, new]}
    b: {between: [ap, old]}
    c: {between: [ap, ansi]}
steps:
  - STEP
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text):
        Path("s.yaml").write_text(text, encoding="utf-8")
        return load_scenario("s.yaml")

    return load


def refusal(load, text):
    with pytest.raises(BadInput) as refused:
        load(text)
    return str(refused.value)


def one(meter):
    return fleet("  - read: energy", meters=1, meter=meter)


def mixed(step, poll="mode: router"):
    return MIXED.replace("STEP", step).replace("POLL", poll)


def ends(plan):
    node = plan.network.nodes["meter-1"]
    return wiring.node_setup(plan.network, node, 0).config, node.target(0)


@pytest.mark.parametrize(
    ("meter", "port", "security"),
    [
        ("protocol: iec62056-21", 5000, "clear"),
        ("protocol: c12.18", 1153, "clear"),
        ("protocol: c12.22", 1153, "encrypted"),
        ("protocol: c12.22, security: authenticated, keys: unique", 1153, "authenticated"),
    ],
)
def test_a_meter_and_its_client_agree_on_port_security_and_secrets(load, meter, port, security):
    config, target = ends(load(one(meter)))
    assert (config.port, config.c12_security) == (target.port, target.c12_security)
    assert (config.port, config.c12_security, config.secrets) == (port, security, target.secrets)


def test_unique_keys_leave_no_test_secret_in_any_protocol(load):
    secrets = ends(load(one("protocol: c12.22, keys: unique")))[0].secrets
    assert secrets.c12_key == secrets.encryption_key != bytes(range(16))
    assert secrets.c12_password == secrets.iec_password == secrets.password != b"12345678"


@pytest.mark.parametrize(
    ("meter", "message"),
    [
        ("protocol: c1218", "did you mean 'c12.18'?"),
        ("protocol: c12.18, transport: udp", "c12.18 has no udp; use tcp"),
        ("protocol: c12.18, security: encrypted", "c12.18 has no encrypted; use clear or none"),
        ("security: encrypted", "dlms has no encrypted"),
        ("protocol: iec62056-21, register: true", "this is for dlms, and the protocol is iec"),
        ("protocol: c12.22, last_gasp: 1s", "last_gasp: this is for dlms"),
        ("protocol: c12.18, ap_title: .1.2", "this is for c12.22"),
        ("protocol: c12.22, ap_title: north", "ap_title: "),
        ("protocol: c12.22, capture_period: 10s", "whole minutes, from 1min to 255min"),
        ("protocol: c12.22, capture_period: 5h", "whole minutes, from 1min to 255min"),
        ("protocol: c12.18, password: " + "x" * 21, "at most 20 characters"),
        ("protocol: iec62056-21, password: a(b", "cannot send any of"),
        ("protocol: c12.18, tables: absent.txt", "tables: cannot read"),
        ("device: /dev/null", "needs transport: hdlc"),
        ("protocol: c12.18, device: ttyUSB0", "expected a whole path"),
        ("protocol: c12.18, device: /dev/no-such-probe", "there is no /dev/no-such-probe"),
        ("protocol: c12.18, device: /dev/null, consumption: solar", "consumption cannot be set"),
        ("protocol: c12.18, device: /dev/null, clock: {drift: 5ppm}", "has its own clock"),
    ],
)
def test_a_key_that_the_protocol_cannot_honour_is_refused_at_its_line(load, meter, message):
    told = refusal(load, one(meter))
    assert told.startswith("s.yaml:6: ")
    assert message in told


def test_a_fault_in_declared_tables_is_told_with_their_file_and_line(load):
    Path("mine.txt").write_text("\n\nTABLE what\n")
    assert "mine.txt:3: " in refusal(load, one("protocol: c12.18, tables: mine.txt"))


def test_tables_that_no_meter_can_serve_are_refused_before_it_starts(load):
    Path("mine.txt").write_text("TYPE R = PACKED RECORD X : UINT8; END; TABLE 99 T = R;")
    told = refusal(load, one("protocol: c12.18, tables: mine.txt"))
    assert told.startswith("s.yaml:6: tables: a meter has its own standard tables")


@pytest.mark.parametrize(
    ("step", "named", "cause"),
    [
        ("firmware_push: {size: 1KiB}", ["old-1 to old-12", "ansi-1, ansi-2"], "no firmware"),
        ("{disconnect: , targets: [new, old-3]}", ["old-3 (iec62056-21)"], "for a relay"),
        ("{apdu: C001C100080000010000FF0200, targets: ansi}", ["ansi-1"], "no DLMS APDU"),
        ("read: ST1", ["new-1, new-2 (dlms)", "old-1 to"], "unknown name 'ST1'"),
        ("{write: {object: 1.8.0, value: '1'}, targets: old}", ["old-1 to"], "only shows it"),
        ("{await_notices: , targets: ansi, timeout: 1s}", ["ansi-1"], "c12.22 has no notices"),
        ("read: {object: energy, attribute: 3}", ["old-1", "ansi-2"], "only DLMS has"),
    ],
)
def test_a_step_that_a_protocol_lacks_is_refused_and_the_meters_named(load, step, named, cause):
    told = refusal(load, mixed(step))
    assert told.startswith("s.yaml:15: ")
    assert all(each in told for each in (*named, cause)), told
    assert ("new-1" in told) == ("ST1" in step)


def test_a_poll_that_a_protocol_lacks_is_refused_and_the_meters_named(load):
    told = refusal(load, mixed("wait: 1s", "poll: {every: 5s, read: image_transfer_status}"))
    assert told.startswith("s.yaml:5: poll: old-1 to old-12 (iec62056-21) cannot do this")


def test_a_meter_with_a_device_is_a_bridge_and_keeps_its_own_password(load):
    meter = "protocol: iec62056-21, device: /dev/null, password: '12345678'"
    config, target = ends(load(one(meter).replace("topology:", "topology:\n  keys: unique")))
    assert config == BridgeConfig(config.identity, "/dev/null", 5000, "iec62056-21")
    assert target.secrets.iec_password == b"12345678"
