"""Links, profiles and events as files write them."""

import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meternet.errors import BadInput
from meternet.network import wiring
from meternet.results.folder import RunFolder
from meternet.spec.link import Hops
from meternet.spec.load import load_any, load_scenario
from meternet.spec.profiles import one_way, shipped_profiles
from tests.meternet.harness import ROOT


def load(link="", events="", profiles="{}", *overrides, ends="ap, meter", aps=1, meters=4):
    Path("s.yaml").write_text(f"""\
topology:
  nodes:
    hes: {{kind: hes}}
    ap: {{kind: ap, count: {aps}}}
    meter: {{kind: meter, count: {meters}}}
  profiles: {profiles}
  links:
    backhaul: {{between: [hes, ap]}}
    field: {{between: [{ends}], {link}}}
steps: [read: clock]
events: [{events}]
""")
    return load_scenario("s.yaml", overrides)


def field(*arguments, **options):
    return load(*arguments, **options).network.links["field"]


def refusal(*arguments, **options):
    with pytest.raises(BadInput) as refused:
        load(*arguments, **options)
    return str(refused.value)


@pytest.fixture(autouse=True, scope="module")
def _in_a_folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("links"))
        yield


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ("profile: wisun", "profile: no profile is called 'wisun'; did you mean 'wi-sun'?"),
        ("hop_delay: null", "hop_delay: expected a duration"),
        ("up: 10kbit", "up: expected keys, as in {delay: 40ms, rate: 10kbit}"),
        ("up: {trace: t.csv}", "up: only a link takes a trace"),
        ("burst: 0.5", "burst: 0.5 is out of range: use 1 to 100000"),
        ("burst: 5%", "burst: expected a mean number of packets such as 4"),
        ("loss: 80%, burst: 2", "field: a loss of 80% needs a burst of at least 4"),
        ("duplicate: 0.1", "duplicate: 0.1 needs a unit: it could mean 0.1% or 10%"),
        ("overhead: 1MiB", "overhead: 1048576 is out of range"),
        ("hops: 0", "hops: 0 is out of range: use 1 to 32"),
        ("hops: 5-1", "hops: 5-1 runs backwards; write 1-5"),
        ("hops: [1, 2, 3]", "hops: expected a number, or a range such as 1-5, not a list"),
        ("up: {mtu: 1280}", "unknown key 'mtu'; use one of delay, hop_delay"),
        ("up: {dealy: 1s}", "unknown key 'dealy'; did you mean 'delay'?"),
        ("down: 5s", "down: expected keys"),
        ("delay: 5ms, up: {jitter: 9ms}", "field: jitter is larger than delay (5ms)"),
        ("profile: lte-m, jitter: 60ms", "field: jitter is larger than delay (50ms)"),
        ("channel: a", "field: only a link with medium: shared has a channel"),
        ("trace: absent.csv", "trace: cannot read absent.csv"),
    ],
)
def test_a_mistake_in_a_link_is_told_with_its_line(link, message):
    assert refusal(link).startswith(f"s.yaml:9: {message}")


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ("link: field, down: 1s", "events: 'at' is missing"),
        ("at: 1s, link: field", "an event needs one of down, flap, set, restart"),
        ("at: 1s, down: 1s", "down needs a link, a node, or both"),
        ("at: 1s, link: feild, down: 1s", "no link is called 'feild'; did you mean 'field'?"),
        ("at: 1s, link: field, down: 0s", "down: must be more than 0"),
        ("at: 1s, link: field, down: 5", "down: 5 needs a unit"),
        ("at: 1s, link: field, down: 1s, for: 1s", "only set takes for"),
        ("at: 1s, link: backhaul, node: meter-1, down: 1s", "meter-1 is not on the link"),
        ("at: 1s, node: meter-5, restart: 1s", "'meter' runs from meter-1 to meter-4"),
        ("at: 1s, link: field, restart: 1s", "restart needs a node, and no link"),
        ("at: 1s, node: ap, restart: 1s, down: 1s", "this has down and restart"),
        ("at: 1s, link: field, loss: 5%", "new settings go under set, as in set: {loss: ...}"),
        ("at: 1s, link: field, set: {}", "set: expected settings"),
        ("at: 1s, link: field, set: {hops: 2}", "set: hops cannot change during a run"),
        ("at: 1s, link: field, set: {jitter: 1s}", "jitter is larger than delay"),
        ("at: 1s, link: field, flap: {down: 1ms, up: 1s}", "last at least 10ms each"),
        ("at: 1s, node: meter, restart: 5s}, {at: 3s, node: meter-2, restart: 1s", "still without"),
    ],
)
def test_a_mistake_in_an_event_is_told_with_its_line(event, message):
    told = refusal("", f"{{{event}}}")
    assert told.startswith("s.yaml:11: ")
    assert message in told


def test_every_figure_of_every_shipped_profile_has_a_source_or_is_marked_as_assumed():
    names = ["wi-sun", "g3-plc", "prime", "nb-iot", "lte-m", "gprs", "satellite", "ethernet"]
    assert list(shipped_profiles()) == names
    for name, profile in shipped_profiles().items():
        assert set(profile.sources) == set(
            profile.settings.model_dump(by_alias=True, exclude_unset=True)
        )
        assert all(re.match("(published|fitted|assumed): .", s) for s in profile.sources.values())
        assert field(f"profile: {name}").spec.delay_s == profile.settings.delay_s


def test_the_manual_gives_each_profile_as_it_is():
    manual = (ROOT / "docs/links.md").read_text("utf-8")
    for name, profile in shipped_profiles().items():
        row = next(line for line in manual.splitlines() if line.startswith(f"| `{name}`"))
        keys = profile.settings.model_dump(mode="json", by_alias=True, exclude_unset=True)
        for key, value in keys.items():
            text = value["rate"] if isinstance(value, dict) else str(value).removesuffix(".0")
            sourced = not profile.sources[key].startswith("assumed")
            assert (f"**{text}**" in row, text in row) == (sourced, True), (name, key)


def test_a_key_overrides_its_profile_in_both_directions_unless_it_is_under_one():
    def rates(keys):
        spec = field(f"profile: nb-iot, {keys}").spec
        return one_way(spec, "up").rate_bps, one_way(spec, "down").rate_bps

    assert rates("") == (60e3, 30e3)
    assert rates("rate: 3kbit") == (3e3, 3e3)
    assert rates("up: {rate: 3kbit}") == (3e3, 30e3)


def test_a_profiles_jitter_and_burst_yield_to_the_links_delay_and_loss():
    spec = field("profile: g3-plc, delay: 5ms, loss: 90%").spec
    assert (spec.jitter_s, spec.burst) == (0.005, "independent")


def test_a_user_defines_profiles_inline_or_in_a_file_and_builds_on_others():
    own = "{rural: {profile: wi-sun, loss: 5%}, wi-sun: {profile: wi-sun, rate: 150kbit}}"
    Path("own.yaml").write_text(own)
    for profiles in (own, "own.yaml"):
        spec = field("profile: rural", "", profiles, "topology.profiles.rural.hops=2").spec
        assert (spec.loss, spec.rate_bps, spec.medium) == (0.05, 150e3, "shared")
        assert spec.hops == Hops(2, 2)
    Path("t.yaml").write_text("nodes: {a: {kind: host}}\nprofiles: own.yaml")
    assert load_any("t.yaml").links == {}


@pytest.mark.parametrize(
    ("profiles", "message"),
    [
        ("{a: {profile: b}, b: {profile: a}}", "starts from itself"),
        ("{a: {loss: 3}}", "loss: 3 needs a unit"),
        ("{a: {delay: 1ms, jitter: 2ms}}", "a: jitter is larger than delay"),
        ("absent.yaml", "profiles: cannot read absent.yaml"),
    ],
)
def test_a_mistake_in_a_profile_is_told_where_the_profile_is(profiles, message):
    first = refusal("profile: a", "", profiles).splitlines()[0]
    assert first.startswith("s.yaml:6: ")
    assert message in first


def test_links_share_a_channel_by_the_kind_of_network_that_their_profile_comes_from():
    channels = [
        field(link, "", "{rural: {profile: wi-sun}}").spec.channel
        for link in ("profile: rural", "profile: wi-sun", "profile: prime", "profile: lte-m")
    ]
    assert channels == ["wi-sun", "wi-sun", "prime", None]


def test_a_cellular_profile_the_wrong_way_round_earns_a_caution():
    assert not load("profile: gprs").network.cautions
    assert not load("profile: lte-m", ends="meter, ap").network.cautions
    (caution,) = load("profile: gprs", ends="meter, ap").network.cautions
    assert "write between: [ap, meter]" in caution


@pytest.mark.parametrize(
    ("hops", "aps", "meters", "expected"),
    [
        ("3", 1, 2, [3, 3]),
        ("1-3", 1, 6, [1, 1, 2, 2, 3, 3]),
        ("[1, 5]", 1, 3, [1, 3, 5]),
        ("1..2", 2, 4, [1, 2, 1, 2]),
        ("1-3", 3, 3, [1, 2, 3]),
    ],
)
def test_a_range_of_hops_is_spread_over_each_aps_meters(hops, aps, meters, expected):
    for ends in ("ap, meter", "meter, ap"):
        link = field(f"hops: {hops}", aps=aps, meters=meters, ends=ends)
        assert [link.hops(pair) for pair in link.pairs] == expected


@pytest.mark.parametrize(
    ("link", "events", "round_trip_s"),
    [
        ("rate: 10240bit", "", 1),
        ("rate: 10240bit, medium: shared", "", 4),
        ("rate: 10240bit, medium: shared, hops: 1-4, delay: 1s", "", 8 + 10),
        ("up: {rate: 10240bit, overhead: 1280B}", "", 2),
        ("", "{at: 1h, link: field, set: {delay: 3s}}", 6),
    ],
)
def test_the_response_timeout_allows_for_the_link_at_its_slowest(link, events, round_trip_s):
    for ends in ("ap, meter", "meter, ap"):
        assert load(link, events, ends=ends).steps[0].response_timeout_s == 15 + 8 * round_trip_s


SETTINGS = st.dictionaries(
    st.sampled_from(["delay", "hop_delay", "jitter"]), st.sampled_from(["0s", "5ms", "1s"])
).flatmap(
    lambda times: st.fixed_dictionaries(
        {key: st.just(value) for key, value in times.items()},
        optional={
            "loss": st.sampled_from(["0%", "3%", "90%", "100%"]),
            "burst": st.sampled_from(["independent", "1", "2.5", "50"]),
            "rate": st.sampled_from(["unlimited", "9.6kbit"]),
            "queue": st.sampled_from(["5", "2KiB"]),
            "reorder": st.just("1%"),
        },
    )
)
TWO_WAYS = st.builds(
    dict.__or__, SETTINGS, st.dictionaries(st.sampled_from(["up", "down"]), SETTINGS)
)


@settings(max_examples=60, deadline=None)
@given(st.sampled_from(list(shipped_profiles())), TWO_WAYS, TWO_WAYS, TWO_WAYS)
def test_a_runs_own_scenario_gives_the_same_links(tmp_path_factory, base, profile, link, change):
    Path("t.csv").write_text("time,delay\n1s,2ms\n")
    link |= {"profile": "own", "hops": "1-3", "trace": "t.csv"}
    events = f"{{at: 2s, node: meter-2, set: {change}, for: 1s}}" if change else ""
    try:
        plan = load(str(link)[1:-1], events, str({"own": profile | {"profile": base}}))
    except BadInput:
        return
    folder = RunFolder.create(tmp_path_factory.mktemp("run"), "")
    folder.begin(plan)
    Path("t.csv").unlink()
    again = load_scenario(folder.path / "scenario.yaml")
    first, second = (wiring.engine_setup(p.network, 0, Path(), p.schedule) for p in (plan, again))
    assert first == second
    assert (folder.path / "hops.csv").read_text().splitlines()[-1] == "field,ap-1,meter-4,3"


def test_set_changes_one_key_of_a_shipped_profile_and_refuses_an_unknown_one():
    plan = load("profile: wi-sun", "", "{}", "topology.profiles.wi-sun.loss=9%")
    spec = plan.network.links["field"].spec
    assert (spec.loss, spec.medium, spec.rate_bps) == (0.09, "shared", 50_000)
    assert not plan.network.cautions
    assert "did you mean 'rural'" in refusal(
        "", "", "{rural: {}}", "topology.profiles.rurl.loss=9%"
    )


@pytest.mark.parametrize(
    ("link", "profiles", "setting", "caution"),
    [
        ("", "{gprs: {loss: 1%}}", "mtu=1400", "hides the built-in gprs"),
        ("up: {rate: 1kbit}", "{}", "rate=5kbit", "up keeps its own rate; set field.up.rate"),
        ("delay: 1s, loss: 1%", "{}", "profile=gprs", "the link keeps its own delay, loss"),
        ("trace: early.csv", "{}", "loss=5%", "trace replaces its loss"),
        ("trace: late.csv", "{}", "mtu=1400", "does nothing until"),
    ],
)
def test_a_setting_that_would_have_no_effect_gets_a_caution(link, profiles, setting, caution):
    Path("early.csv").write_text("time,loss\n0s,1%")
    Path("late.csv").write_text("time,loss\n1h,1%")
    (said,) = load(link, "", profiles, f"topology.links.field.{setting}").network.cautions
    assert caution in said


def test_a_chain_of_profiles_has_a_limit():
    chain = ", ".join(f"p{n + 1}: {{profile: p{n}}}" for n in range(11))
    assert "more than 10 profiles" in refusal("", "", f"{{p0: {{}}, {chain}}}")


def test_a_folder_with_traces_is_refused_only_if_the_run_has_one(tmp_path):
    (tmp_path / "traces").mkdir()
    Path("early.csv").write_text("time,loss\n0s,1%")
    RunFolder.check(tmp_path, load())
    with pytest.raises(BadInput, match="already holds traces"):
        RunFolder.check(tmp_path, load("trace: early.csv"))


@pytest.mark.parametrize(
    ("shaper", "change", "cautions"),
    [("netem", "up: {rate: 1kbit}", 1), ("netem", "loss: 1%", 0), ("engine", "rate: 1kbit", 0)],
)
def test_a_rate_that_changes_under_netem_gets_a_caution(shaper, change, cautions):
    event = f"{{at: 1s, link: field, set: {{{change}}}}}"
    assert len(load("", event, "{}", f"topology.shaper={shaper}").network.cautions) == cautions
