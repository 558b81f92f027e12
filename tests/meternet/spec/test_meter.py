from dataclasses import astuple
from datetime import UTC, datetime
from pathlib import Path

import pytest

from meternet.errors import BadInput
from meternet.network import wiring
from meternet.spec.load import load_scenario
from nodes.messages import ClockConfig, DeclaredObject, PushConfig, ReadProfile, Secrets, SyncClock
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.obis import Obis
from protocols.dlms.units import ScalerUnit
from tests.meternet.harness import fleet

CODE = "obis: 1.0.128.7.0.255"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(meter="", step="read: clock", *settings):
        Path("s.yaml").write_text(fleet(f"  - {step}", meter=meter), encoding="utf-8")
        return load_scenario("s.yaml", settings)

    return load


def config_of(plan, node="meter-1"):
    return wiring.node_setup(plan.network, plan.network.nodes[node], plan.scenario.seed).config


@pytest.mark.parametrize(
    ("meter", "message"),
    [
        ("transport: serial", "a serial port crosses no link; use hdlc"),
        ("security: hls", "did you mean 'hls-gmac'?"),
        ("keys: uniqe", "did you mean 'unique'?"),
        ("consumption: solr", "did you mean 'solar'?"),
        ("capture_period: 15", "15 needs a unit"),
        ("capture_period: 1500ms", "whole seconds from 1s to 1d"),
        ("push_interval: 10ms", "at least 1s"),
        ("inactivity_timeout: 0", "for no limit, write unlimited"),
        ("clock: {utc_offset: 2}", "it could mean 2s or 2h"),
        ("clock: {utc_offset: 15h}", "whole minutes from -12h to 14h"),
        ("clock: {drift: 50}", "it could mean 50ppm or 50%"),
        ("extension: absent.py", "cannot read absent.py"),
        ("objects: [{obis: 1.0.1.8.0.255, value: 1}]", "already has an object at 1.0.1.8.0.255"),
        ("objects: [{obis: 0.0.43.0.0.255, value: 1}]", "already has an object"),
        ("objects: [{obis: 0.0.40.0.1.255, value: 1}]", "already has an object"),
        ("objects: [{obis: 1.8.0, value: 1}]", "is not an OBIS code"),
        (f"objects: [{{{CODE}}}]", "'value' is missing"),
        (f"objects: [{{{CODE}, value: 256, type: unsigned}}]", "a whole number from 0 to 255"),
        (f"objects: [{{{CODE}, value: 1.5, unit: W}}]", "'1.5' is no double-long-unsigned"),
        (f"objects: [{{{CODE}, value: 1, unit: kWh}}]", "write Wh, and put the prefix into"),
        (f"objects: [{{{CODE}, value: 1, unit: W, class: data}}]", "only a register has"),
        (f"objects: [{{{CODE}, value: 1, unit: W, type: boolean}}]", "a register holds a number"),
        (f"objects: [{{{CODE}, value: 1}}, {{{CODE}, value: 2}}]", "is declared twice"),
    ],
)
def test_a_mistake_in_a_meter_is_told_with_its_line(load, meter, message):
    with pytest.raises(BadInput) as refusal:
        load(meter)
    (problem,) = refusal.value.problems
    assert problem.startswith("s.yaml:6: ")
    assert message in problem


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("read_profile: load_profle", "did you mean 'load_profile'?"),
        ("read_profile: {last: 1h, entries: [1, 2]}", "only one of"),
        ("read_profile: {last: 24}", "could mean 24min or 24h"),
        ("read_profile: {last: 0}", "more than 0"),
        ("read_profile: {start: 2030-01-31T12:00:00}", "needs a zone"),
        ("read_profile: {start: yesterday}", "expected a time such as"),
        ("read_profile: {start: 2031-01-01T00:00Z, end: 2030-01-01T00:00Z}", "start is after end"),
        ("read_profile: {entries: [0, 5]}", "from 1"),
        ("read_profile: {entries: [5, 4]}", "[first, last]"),
        ("read_profile: {columns: [enregy]}", "did you mean 'energy'?"),
        ("sync_clock: {tolerance: 1}", "needs a unit"),
    ],
)
def test_a_mistake_in_a_step_is_told_with_its_line(load, step, message):
    with pytest.raises(BadInput) as refusal:
        load(step=step)
    (problem,) = refusal.value.problems
    assert problem.startswith("s.yaml:11: ")
    assert message in problem


@pytest.mark.parametrize(
    ("step", "operation"),
    [
        ("read_profile", ReadProfile(last_s=86_400)),
        ("read_profile: {}", ReadProfile(last_s=86_400)),
        ("read_profile: 60d", ReadProfile(last_s=60 * 86_400)),
        ("read_profile: event_log", ReadProfile("event_log", last_s=86_400)),
        ("read_profile: {entries: [1, 0]}", ReadProfile(entries=(1, 0))),
        (
            "read_profile: {start: 2030-01-01T02:00+02:00}",
            ReadProfile(start=datetime(2030, 1, 1, tzinfo=UTC)),
        ),
        ("sync_clock:", SyncClock(1.0)),
        ("sync_clock: {tolerance: 0}", SyncClock(0.0)),
    ],
)
def test_a_step_becomes_its_operation(load, step, operation):
    assert load(step=step).steps[0].operation == operation


def test_an_extension_that_is_no_python_is_refused_with_its_own_line(load):
    Path("mine.py").write_text("x = 1\ndef extend(model)\n")
    with pytest.raises(BadInput, match=r"^mine\.py:2: expected ':'"):
        load("extension: mine.py")


def test_a_meter_is_told_its_settings(load):
    plan = load(
        "clock: {offset: -2min, drift: 0.01%, utc_offset: +5.5h, daylight_saving: eu}, "
        f"register: true, objects: [{{{CODE}, value: 215, scaler: -1, unit: °C}}]",
        "read: 1.0.128.7.0.255",
    )
    config = config_of(plan)
    assert config.clock == ClockConfig(-120, 100, 330, "eu")
    assert config.push == PushConfig("fd00::1", 4059, register=True)
    value = Data(Tag.DOUBLE_LONG_UNSIGNED, 215)
    assert config.objects == (
        DeclaredObject(Obis(1, 0, 128, 7, 0), value, False, ScalerUnit(-1, 9)),
    )
    assert plan.steps[0].operation.item.class_id == 3


def test_a_meter_that_pushes_needs_a_hes(load):
    with pytest.raises(BadInput, match="add a node of kind hes"):
        load("register: true", "wait: 1s", "topology.nodes.hes.kind=host")


def test_unique_keys_differ_by_meter_and_seed_and_a_group_overrides_the_topology(load):
    def secrets(meter, *settings, node="meter-1"):
        return config_of(load(meter, "read: clock", *settings), node).secrets

    first = secrets("keys: unique")
    others = Secrets(), secrets("keys: unique", node="meter-2"), secrets("keys: unique", "seed=1")
    assert len({part for each in (first, *others) for part in astuple(each)[:4]}) == 16
    assert secrets("", "topology.keys=unique") == first
    assert secrets("keys: shared", "topology.keys=unique") == secrets("") == Secrets()
