"""A scenario's `capture`, and its expectations of durations and links."""

from pathlib import Path

import pytest

from meternet.errors import BadInput
from meternet.network import wiring
from meternet.results.folder import RunFolder
from meternet.spec.load import load_scenario


@pytest.mark.parametrize(
    ("value", "captured", "snap_bytes"),
    [
        ("all", ["none", "lls", "hls-gmac"], None),
        ("none", [], None),
        ("[none]", ["none"], None),
        ("lls", ["lls"], None),
        ("{links: [lls, none], snap_length: 128}", ["none", "lls"], 128),
        ("{snap_length: 1KiB}", ["none", "lls", "hls-gmac"], 1024),
    ],
)
def test_capture_picks_links_and_a_snap_length_also_in_a_repeat(
    tmp_path, value, captured, snap_bytes
):
    plan = load_scenario("security_cost", [f"capture={value}"])
    RunFolder.create(tmp_path, "s").begin(plan)
    for each in (plan, load_scenario(tmp_path / "scenario.yaml")):
        links = wiring.engine_setup(each.network, 0, Path()).links
        assert [link.name for link in links if link.capture] == captured
        assert {link.snap_bytes for link in links} == {snap_bytes}


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("capture=feild", "no link is called 'feild'; did you mean 'field'?"),
        ("capture=false", "no link is called 'false'; use one of all, none, backhaul, field"),
        ("capture=", "expected all, none or the names of links, not nothing"),
        ("capture=null", "expected all, none or the names of links, not nothing"),
        ("capture.snaplen=96", "did you mean 'snap_length'?"),
        ("capture.snap_length=0", "use 20B to 65535B, or unlimited"),
        ("expect.links.feild.bytes=1MB", "no link is called 'feild'; did you mean 'field'?"),
        ("expect.links.field=1MB", "expected keys, as in {bytes: 2MB}"),
        ("expect.links.field={}", "this would check nothing"),
        ("expect.links.field.bytes=1Mbit", "unknown unit 'Mbit'"),
        ("expect.links.field.bytes=null", "null would check nothing"),
        ("expect.duration=40", "40ms or 40s"),
        ("steps=[{wait: 1s, expect: {duration: 2s}}]", "wait gives no duration to expect"),
    ],
)
def test_a_slip_is_refused_with_its_likely_meaning(setting, message):
    with pytest.raises(BadInput) as refusal:
        load_scenario("firmware_push", [setting])
    assert message in str(refusal.value)


def test_a_parallel_steps_duration_is_its_own_and_all_limits_hold_in_a_repeat(tmp_path):
    limits = "{duration: 1min, links: {lls: {bytes: 1.5GB, dropped: 0, airtime: 2s}}}"
    plan = load_scenario("security_cost", ["steps.0.expect.duration=20s", f"expect={limits}"])
    RunFolder.create(tmp_path, "s").begin(plan)
    for each in (plan, load_scenario(tmp_path / "scenario.yaml")):
        (outer,), link = each.steps, each.scenario.expect.links["lls"]
        assert [step.spec.expect.duration_s for step in (outer, *outer.children)] == [
            20,
            *[None] * 3,
        ]
        assert (link.bytes, link.dropped, link.airtime_s) == (1_500_000_000, 0, 2)
        assert each.scenario.expect.duration_s == 60
