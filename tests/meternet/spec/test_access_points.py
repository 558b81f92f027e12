import math
import re

import pytest

from meternet.errors import BadInput
from meternet.network.configs import Configs
from meternet.results.folder import RunFolder
from meternet.spec.delivery import cut_off_s
from meternet.spec.load import load_scenario
from nodes.messages import Job, SwitchRelay, Target
from nodes.meter import defaults
from nodes.meter.program import Meter
from tests.meternet.harness import MODES, ROOT, fleet

CHAIN = """
topology:
  nodes:
    hes: {{kind: hes}}
    near: {{kind: ap, mode: {}}}
    far: {{kind: ap, mode: {}}}
    meter: {{kind: meter}}
  links:
    a: {{between: [hes, near]}}
    b: {{between: [near, far], rate: 8kbit}}
    c: {{between: [far, meter], medium: shared, rate: 80kbit}}
steps: [{{read: clock}}, {{read_profile: 1h}}]
"""
CUT = "\nevents: [{at: 1s, node: meter-1, restart: %s}]"


def load(folder, text, *settings):
    (folder / "s.yaml").write_text(text)
    return load_scenario(folder / "s.yaml", settings)


@pytest.mark.parametrize(
    ("step", "stored"),
    [
        ("read: clock", [False, True, False]),
        ("read: clock, max_age: 1h", [False, True, True]),
        ("read: clock, max_age: 0s", [False, True, False]),
        ("read: clock, via: store", [False, True, True]),
        ("disconnect: {}", [False, True, False]),
        ("read_profile: 1h", [False, True, True]),
        ("firmware_push: {size: 1}", [False, True, True]),
        ("firmware_push: {size: 1}, via: route", [False, True, False]),
        ("parallel: [{read: clock}], via: store", [False, True, True]),
    ],
)
def test_the_mode_and_via_decide_which_steps_go_as_jobs(tmp_path, step, stored):
    def is_stored(mode):
        (outer,) = load(tmp_path, fleet(f"  - {{{step}}}", ap=f"mode: {mode}")).steps
        return bool((outer.children or [outer])[0].stored)

    assert list(map(is_stored, MODES)) == stored


@pytest.mark.parametrize(
    ("near", "far", "clients"),
    [
        ("router", "router", [None, None]),
        ("store-and-forward", "router", ["near", "near"]),
        ("router", "store-and-forward", ["far", "far"]),
        ("store-and-forward", "hybrid", ["near", "near"]),
        ("hybrid", "store-and-forward", ["far", "far"]),
        ("hybrid", "hybrid", [None, "far"]),
    ],
)
def test_of_two_aps_in_a_row_the_last_that_the_hes_reaches_keeps_a_meter(
    tmp_path, near, far, clients
):
    steps = load(tmp_path, CHAIN.format(near, far)).steps
    assert [step.stored.get("meter") for step in steps] == clients


def test_a_meter_behind_two_aps_that_forward_nothing_is_refused(tmp_path):
    with pytest.raises(BadInput, match=r"s.yaml:7: meter has no path to hes; far forwards no IP"):
        load(tmp_path, CHAIN.format("store-and-forward", "store-and-forward"))


def test_a_relayed_broadcast_is_paced_for_the_slowest_link_on_its_way(tmp_path):
    push = "steps=[{firmware_push: {size: 1, method: broadcast}}]"
    network = load(tmp_path, CHAIN.format("store-and-forward", "router"), push).network
    configs = Configs(network, 0)
    (domain,), (relay,) = (
        configs.of(network.nodes["near"]).domains,
        configs.of(network.nodes["far"]).relays,
    )
    assert domain.relay == ("fd00::3", relay.port)
    assert (relay.source, relay.device) == ("fd00::2", "c")
    assert domain.byte_s == pytest.approx(8 / 8000 / 0.9)


def test_no_port_is_opened_for_a_broadcast_that_no_step_makes(tmp_path):
    network = load(tmp_path, fleet("  - firmware_push: {size: 1}")).network
    configs = Configs(network, 0)
    assert configs.of(network.nodes["meter-1"]).broadcast is None
    assert configs.of(network.nodes["ap"]).relays == ()


def test_the_codes_that_cannot_be_declared_are_those_that_the_meter_adds(tmp_path):
    def codes(**keys):
        network = load(tmp_path, fleet("  - read: clock", **keys)).network
        config = Configs(network, 0).of(network.nodes["meter-1"])
        return Meter(config).model.device.objects.keys()

    assert codes(ap="mode: hybrid") - codes() == set(defaults.OF_THE_AP_CLIENT)
    assert codes(meter="last_gasp: 1s") - codes() == set(defaults.OF_A_LAST_GASP)


@pytest.mark.parametrize(
    ("concurrency", "counts", "shares"),
    [(5, (4, 4, 4), [2, 2, 1]), (1, (4, 4), [1, 1]), (10, (16, 4), [8, 2]), (99, (3, 1), [3, 1])],
)
def test_concurrency_is_dealt_out_whole_among_the_aps(concurrency, counts, shares):
    targets = [
        Target("m", "", via=f"ap-{n}") for n, count in enumerate(counts) for _ in range(count)
    ]
    job = Job(1, SwitchRelay(True), tuple(targets), None, 1, 0, concurrency)
    assert list(job.shares().values()) == shares


def test_each_run_has_certificates_of_its_own(tmp_path):
    network = load(tmp_path, fleet("  - read: clock", ap="mode: hybrid")).network
    runs = [Configs(network, 0), Configs(network, 0)]
    authorities = [
        {run.of(network.nodes[name]).backhaul.certificates.authority for name in ("hes", "ap")}
        for run in runs
    ]
    assert len(authorities[0]) == len(authorities[1]) == 1
    assert authorities[0] != authorities[1]


def test_an_ap_waits_for_a_meter_as_long_as_the_field_needs_whatever_the_backhaul(tmp_path):
    slow = "topology.links.backhaul.delay=1s"
    plans = (load(tmp_path, fleet("  - read: clock", ap=f"mode: {mode}"), slow) for mode in MODES)
    assert [plan.steps[0].response_timeout_s for plan in plans] == [15 + 8 * 2, 15, 15 + 8 * 2]


@pytest.mark.parametrize(
    ("step", "expires_s"),
    [
        ("disconnect: {}", [None, 900, None]),
        ("read: clock", [None, None, None]),
        ("disconnect: {}, expires: 5s", [5, 5, 5]),
        ("disconnect: {}, expires: unlimited", [None, None, None]),
    ],
)
def test_only_a_command_in_a_queue_expires_unasked(tmp_path, step, expires_s):
    plans = (load(tmp_path, fleet(f"  - {{{step}}}", ap=f"mode: {mode}")) for mode in MODES)
    assert [plan.steps[0].expires_s for plan in plans] == expires_s


@pytest.mark.parametrize(
    ("event", "at_s"),
    [
        ("link: backhaul, down: 1d", math.inf),
        ("link: field, down: unlimited", math.inf),
        ("link: backhaul, set: {loss: 100%}, for: 1s", math.inf),
        ("link: backhaul, down: unlimited", 5),
        ("node: ap, restart: unlimited", 5),
        ("link: backhaul, set: {up: {loss: 100%}}", 5),
    ],
)
def test_an_ap_is_cut_off_for_good_by_what_has_no_end(tmp_path, event, at_s):
    plan = load(tmp_path, fleet(f"  - read: clock\nevents: [{{at: 5s, {event}}}]"))
    assert cut_off_s("ap", plan.network, plan.schedule) == at_s


@pytest.mark.parametrize(
    ("steps", "keys", "message"),
    [
        ("read: clock", {"ap": "poll: 500ms"}, "poll: must be at least 1s"),
        ("read: clock", {"ap": "poll: {read: energy}"}, "'every' is missing"),
        ("read: clock", {"ap": "poll: {every: 1s, read: enrgy}"}, "did you mean 'energy'"),
        ("read: clock", {"ap": "poll: {every: 1s, read: event_log}"}, "goes under profiles"),
        ("read: clock", {"ap": "poll: {every: 1s, profiles: 1.0.1.8.0.255}"}, "is no profile"),
        ("read: clock", {"ap": "poll: {every: 1s, read: [energy, 1.0.1.8.0.255]}"}, "comes twice"),
        ("read: clock", {"ap": "poll: {every: 1s, read: []}"}, "a poll needs something"),
        ("read: clock", {"ap": "queue: 100"}, "use 1KiB to 1024MiB"),
        ("read: clock", {"meter": "last_gasp: 0s"}, "expected 50ms to 5min"),
        ("read: {object: clock, max_age: 1s}", {}, "it goes beside read"),
        ("{read: clock, max_age: 5}", {}, "5 needs a unit"),
        ("{disconnect: {}, max_age: 1s}", {}, "disconnect takes no max_age"),
        ("{wait: 1s, via: store}", {}, "wait takes no via"),
        ("{read: clock, via: stor}", {}, "did you mean 'store'"),
        ("{read: clock, expires: 0s}", {}, "must be more than 0"),
        ("apdu: zz", {}, "pairs of hexadecimal digits"),
        ("apdu: 6000", {}, "a get, set or action request in clear"),
        ("apdu: C001C10001", {}, "it is no whole request"),
        ("firmware_push: {size: 1, method: multicast}", {}, "is called broadcast"),
        ("{firmware_push: {size: 1}, method: broadcast}", {}, "method goes inside firmware_push"),
        ("disconnect: {expires: 5s}", {}, "it goes beside disconnect"),
        ("read: clock", {"ap": "poll: {every: 1s, read: 1.0.99.1.0.255}"}, "goes under profiles"),
        ("{await_readings: {}, concurrency: 1}", {"ap": "poll: 1s"}, "takes no concurrency"),
        (
            "parallel: [{firmware_push: {size: 1}}, {firmware_push: {size: 1}, via: route}]",
            {"ap": "mode: hybrid"},
            "pushes to meter-1 too, by the other way",
        ),
        (
            "read: clock",
            {"ap": "mode: hybrid", "meter": "objects: [{obis: 0.0.43.1.1.255, value: a}]"},
            "a meter behind a hybrid AP already has 0.0.43.1.1.255",
        ),
        (
            "read: clock",
            {"meter": "last_gasp: 1s, objects: [{obis: 0.0.96.7.0.255, value: a}]"},
            "a meter with last_gasp already has 0.0.96.7.0.255",
        ),
        (
            "parallel: [{firmware_push: {size: 1}, targets: meter-1},"
            " {firmware_push: {size: 1, method: broadcast}, targets: meter-2}]",
            {},
            "the meters of 'firmware_push' would hear this broadcast",
        ),
        ("await_readings", {}, "no meter is polled"),
        ("{await_readings: {}, retries: 1}", {"ap": "poll: 1s"}, "takes no retries"),
        ("{await_readings: {}, timeout: unlimited}", {"ap": "poll: 1s"}, "needs a timeout"),
        ("await_notices", {}, "no event cuts a meter's power"),
        ("await_notices" + CUT % "5s", {}, "meter-1 sends no notices; give it a key"),
        ("await_notices" + CUT % "1s", {"meter": "last_gasp: 1s"}, "would live through this"),
        (
            "{await_notices: {}, targets: meter}" + CUT % "5s",
            {"meter": "last_gasp: 1s"},
            "no event cuts the power of meter-2",
        ),
        (
            "await_notices\n  - await_notices" + CUT % "5s",
            {"meter": "last_gasp: 1s"},
            "earlier steps wait for every outage notice of meter-1",
        ),
        (
            "await_notices: restoration" + CUT % "unlimited",
            {"meter": "last_gasp: 1s"},
            "never comes back",
        ),
    ],
)
def test_a_mistake_is_told_with_its_line_and_cause(tmp_path, steps, keys, message):
    with pytest.raises(BadInput, match=rf"s\.yaml:\d+: .*{re.escape(message)}"):
        load(tmp_path, fleet(f"  - {steps}", **keys))


def test_what_cannot_do_as_it_says_gets_a_caution(tmp_path):
    steps = "  - {firmware_push: {size: 1, method: broadcast}, via: route}"
    via, method = load(tmp_path, fleet(steps, ap="mode: store-and-forward")).network.cautions
    assert via.endswith("via: meter-1 is behind an AP that forwards no IP, so it gets a job")
    assert method.endswith("give the link medium: shared")


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("path", sorted(ROOT.glob("scenarios/*.yaml")), ids=lambda path: path.stem)
def test_a_shipped_scenario_is_valid_in_every_mode_and_as_its_run_stores_it(tmp_path, path, mode):
    has_ap = "ap" in load_scenario(path).network.groups
    plan = load_scenario(path, [f"topology.nodes.ap.mode={mode}"] * has_ap)
    RunFolder.create(tmp_path, plan.name).begin(plan)
    again = load_scenario(tmp_path / "scenario.yaml")
    assert again.network.custody == plan.network.custody
    assert [
        (s.operation if not s.children else None, s.stored, s.expires_s) for s in again.steps
    ] == [(s.operation if not s.children else None, s.stored, s.expires_s) for s in plan.steps]
