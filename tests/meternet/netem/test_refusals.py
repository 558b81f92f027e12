"""What `shaper: netem` refuses: settings with exit 2, and a kernel without netem with exit 3."""

import subprocess

import pytest

from meternet.errors import BadInput
from meternet.spec.load import load_any
from tests.meternet.harness import METERNET, needs

pytestmark = pytest.mark.patient

SCENARIO = """\
topology:
  shaper: netem
  nodes: {{a: {{kind: host}}, b: {{kind: host, count: {count}}}}}
  links:
    wire:
      between: [a, b]
      {first}
      {second}
steps: [wait: 1ms]
events:
  - {{at: 1s, link: wire, down: 1s}}
  - {{at: 2s, link: wire, set: {change}}}
"""
FIRST, SECOND, EVENT = 7, 8, 12


def scenario(first="", second="", change="{loss: 1%}", count=2):
    return SCENARIO.format(first=first, second=second, change=change, count=count)


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, trace=""):
        (tmp_path / "s.yaml").write_text(text)
        (tmp_path / "t.csv").write_text(trace)
        return load_any("s.yaml")

    return load


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (scenario("delay: 1ms", "medium: shared"), SECOND, "medium: shared"),
        (scenario("delay: 1ms", "profile: wi-sun"), SECOND, "medium: shared"),
        (scenario("corrupt: 1%"), FIRST, "corrupt"),
        (scenario("corrupt: 0%", "up: {corrupt: 1%}"), SECOND, "corrupt"),
        (scenario("rate: 1Mbit", "queue: 8KiB"), SECOND, "a queue in bytes"),
        (scenario("delay: 9s", "jitter: 2.5s"), SECOND, "a jitter above 2s"),
        (
            scenario("hops: 1-4", "up: {delay: 9s, jitter: 1.5s}"),
            SECOND,
            "a jitter above 2s over 4",
        ),
        (scenario(change="{corrupt: 1%}"), EVENT, "corrupt"),
        (scenario(change="{down: {rate: 1Mbit, queue: 8KiB}}"), EVENT, "a queue in bytes"),
        (scenario("queue: 8KiB", change="{rate: 1Mbit}"), FIRST, "a queue in bytes"),
    ],
)
def test_a_setting_that_netem_lacks_is_refused_where_it_was_written(load, text, line, cause):
    with pytest.raises(BadInput) as refusal:
        load(text)
    (problem,) = refusal.value.problems
    assert problem.startswith(f"s.yaml:{line}: wire: netem cannot express {cause}")
    assert problem.endswith("or use shaper: engine")
    assert load(text.replace("netem", "engine")).network.shaper == "engine"


def test_a_trace_is_refused_at_its_row(load):
    with pytest.raises(BadInput, match=r"t\.csv:3: wire: netem cannot express a jitter"):
        load(scenario("trace: t.csv"), "time,delay,jitter\n0s,5s,1s\n1s,5s,3s\n2s,5s,4s\n")


def test_bursts_go_with_a_trace_of_the_rate_but_not_of_the_delay(load):
    text = scenario("trace: t.csv", "burst: 3")
    assert load(text, "time,rate\n0s,1Mbit\n").network.shaper == "netem"
    with pytest.raises(BadInput, match=rf"s\.yaml:{SECOND}: wire: netem cannot express burst"):
        load(text, "time,delay\n0s,1s\n")


def test_the_number_of_pairs_has_a_limit(load):
    assert len(load(scenario(count=2000)).network.links["wire"].pairs) == 2000
    with pytest.raises(BadInput, match=r"s\.yaml:2: .* 2,001 pairs .* is 2,000"):
        load(scenario(count=2001))


@pytest.mark.parametrize("profile", ["nb-iot", "lte-m", "gprs", "satellite", "ethernet"])
def test_a_profile_with_a_medium_to_itself_is_accepted(load, profile):
    assert load(scenario(f"profile: {profile}")).network.links["wire"].spec.profile == profile


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_refusal_exits_with_2_whatever_the_kernel_has(tmp_path, command):
    (tmp_path / "s.yaml").write_text(scenario("medium: shared"))
    done = subprocess.run(
        [*METERNET, command, "s.yaml"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert f"s.yaml:{FIRST}: wire: netem cannot express" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["s.yaml"]


@needs("tc")
@needs("unshare")
def test_a_run_exits_with_3_and_leaves_nothing_unless_tc_finds_netem(meternet):
    probe = ["unshare", "-rn", "tc", "qdisc", "add", "dev", "lo", "root", "netem"]
    if subprocess.run(probe, capture_output=True).returncode == 0:
        assert meternet.run(scenario()).summary["passed"]
        return
    run = meternet.run(scenario(), status=3)
    for words in ("has no netem", "sudo modprobe -a sch_netem", "shaper: engine"):
        assert words in run.output
    assert not run.out.exists()
    assert not run.processes()
