"""`shaper: netem` on a kernel that has it, measured with ping. One boot serves every test."""

import json
import math
import re
import statistics
from itertools import groupby
from typing import NamedTuple

import pytest
from scapy.layers.inet import IP, TCP
from scapy.layers.inet6 import ICMPv6EchoReply, ICMPv6EchoRequest, IPv6
from scapy.utils import RawPcapNgReader

from benchmarks import netem_agreement as agreement
from meternet import read_results
from meternet.report.run_page import write_report
from tests.meternet.harness import needs, pair
from tests.meternet.netem import guest
from tests.meternet.report.folders import plots

pytestmark = [needs("ping"), pytest.mark.patient]

SIGMAS = 4.5  # netem takes no seed, so this is a chance of 1 in 150,000

# Each link leads to a host of the same name, and what `ping` does there follows its settings.
IMPAIRED = {
    "far": ("delay: 50ms, hop_delay: 30ms, hops: 2, rate: 80kbit, overhead: 100B", "-c 12 -i 0.4"),
    "lossy": ("delay: 20ms, hops: 2, down: {loss: 20%}", "-c 300 -i 0.01"),
    "bursty": ("down: {loss: 30%, burst: 4}", "-c 400 -i 0.01"),
    "shaky": ("rate: 1Mbit, queue: 10, down: {delay: 1s, jitter: 300ms}", "-c 50 -i 0.05 -W 3"),
    "narrow": ("down: {rate: 4kbit, queue: 5}, delay: 100ms", "-c 20 -l 20 -W 5 -s 202"),
    "unruly": ("down: {delay: 200ms, reorder: 20%, duplicate: 30%}", "-c 120 -i 0.04"),
    "changing": ("down: {delay: 500ms}", "-c 60 -i 0.1"),
    "mortal": ("delay: 1ms", "-c 60 -i 0.1"),
}
EVENTS = """
events:
  - {at: 3s, link: changing, down: 1s}
  - {at: 5s, link: changing, set: {down: {delay: 100ms}}}
  - {at: 3s, node: mortal, restart: 1s}
"""

# The one-way delay and the jitter, in ms, of each profile that has no shared medium.
PROFILES = {
    "nb-iot": (500, 200),
    "lte-m": (50, 10),
    "gprs": (200, 50),
    "satellite": (300, 5),
    "ethernet": (0.1, 0),
}


def ping(name, node, arguments):
    return {"name": name, "exec": {"node": node, "command": f"ping -n {arguments} || true"}}


def impairments():
    pings = [ping(name, "ap", f"{how} {name}") for name, (_, how) in IMPAIRED.items()]
    pings.append(ping("all", "ap", "-c 3 -L -I field ff02::1"))
    pings.append(ping("one", "member-1", "-c 3 member-2"))
    return f"""
topology:
  shaper: netem
  nodes:
    ap: {{kind: ap}}
    member: {{kind: host, count: 2}}
    {(chr(10) + "    ").join(f"{name}: {{kind: host}}" for name in IMPAIRED)}
  links:
    field: {{between: [ap, member]}}
    {(chr(10) + "    ").join(f"{n}: {{between: [ap, {n}], {s}}}" for n, (s, _) in IMPAIRED.items())}
steps: [parallel: {json.dumps(pings)}, wait: 0.5s]
{EVENTS}
"""


def fleet_on_profiles():
    nodes = {"hes": {"kind": "hes"}, "ap": {"kind": "ap"}, "meter": {"kind": "meter", "count": 2}}
    nodes |= {name: {"kind": "host"} for name in PROFILES}
    links = {name: {"between": ["hes", name], "profile": name} for name in PROFILES}
    links["backhaul"] = {"between": ["hes", "ap"], "profile": "ethernet"}
    links["field"] = {"between": ["ap", "meter"], "profile": "lte-m"}
    pings = [ping(name, "hes", f"-c 5 -i 0.2 -W 3 {name}") for name in PROFILES]
    steps = [{"parallel": pings}, {"name": "read", "read": "serial_number", "timeout": "60s"}]
    topology = {"shaper": "netem", "ip": "v4", "nodes": nodes, "links": links}
    return json.dumps({"topology": topology, "steps": steps})


class Captured(NamedTuple):
    packet: IP | IPv6
    size: int
    comment: str
    time_s: float

    @classmethod
    def read(cls, data, about):
        return cls(
            packet=(IPv6 if data[0] >> 4 == 6 else IP)(data),
            size=len(data),
            comment=b"".join(about.comments or ()).decode(),
            time_s=((about.tshigh << 32) + about.tslow) / about.tsresol,
        )


class GuestRun:
    def __init__(self, folder, name):
        self.out = folder / name
        self.output = (folder / f"{name}.txt").read_text()
        self.status = int((folder / f"{name}.status").read_text())

    @property
    def summary(self):
        assert self.status == 0, self.output
        return json.loads((self.out / "summary.json").read_text())

    def step(self, name):
        return next(step for step in self.summary["steps"] if step["name"] == name)

    def replies(self, name):
        """The number and the round trip in ms of each reply, in the order that ping got them."""
        found = re.findall(r"icmp_seq=(\d+) .*time=([\d.]+) ms", self.step(name)["stdout"])
        return [(int(number), float(ms)) for number, ms in found]

    def capture(self, link):
        with RawPcapNgReader(str(self.out / f"capture/{link}.pcapng")) as reader:
            return [Captured.read(*record) for record in reader]

    def requests(self, link):
        """The comment on each echo request, by its number."""
        seen = self.capture(link)
        return {p[ICMPv6EchoRequest].seq: said for p, _, said, _ in seen if ICMPv6EchoRequest in p}


def binomial(count, share):
    return pytest.approx(count * share, abs=SIGMAS * math.sqrt(count * share * (1 - share)))


@pytest.fixture(scope="module")
def runs(tmp_path_factory, namespaces):
    if reason := guest.lack():
        pytest.skip(reason)
    folder = tmp_path_factory.mktemp("guest")
    scenarios = {
        "missing": pair("delay: 1ms", "  - wait: 1s").replace("nodes:", "shaper: netem\n  nodes:"),
        "impaired": impairments(),
        "steered": pair("delay: 1ms", "").replace("nodes:", "shaper: netem\n  nodes:"),
        "user": fleet_on_profiles(),
        "netem": agreement.scenario("netem", agreement.QUICK, agreement.QUICK_SPAN_S),
        "engine": agreement.scenario("engine", agreement.QUICK, agreement.QUICK_SPAN_S),
    }
    for name, text in scenarios.items():
        (folder / f"{name}.yaml").write_text(text)
    script = f"{guest.PYTHON} -m tests.meternet.netem.in_guest $SHARED/*.yaml"
    status, output = guest.run(script, folder, timeout_s=900)
    assert status == 0, output
    return {name: GuestRun(folder, name) for name in scenarios}


@pytest.fixture
def impaired(runs):
    return runs["impaired"]


def test_until_netem_is_loaded_a_run_names_it_and_leaves_nothing(runs):
    run = runs["missing"]
    assert run.status == 3
    assert "has no netem" in run.output
    assert "modprobe -a sch_netem" in run.output
    assert not run.out.exists()


@pytest.mark.parametrize("case", agreement.QUICK, ids=lambda case: case.name)
def test_both_shapers_agree_within_a_tenth_on_the_median_time_of_a_transfer(runs, case):
    engine, netem = (agreement.times_s(runs[name].out, case) for name in ("engine", "netem"))
    assert len(engine) == len(netem) == case.transfers
    print(found := agreement.compare(engine, netem))
    assert abs(found.difference) <= 0.1


def test_hops_add_delay_and_airtime_which_counts_ip_bytes_and_overhead(impaired):
    one_way_ms = 50 + 30 + 2 * (104 + 100) * 8 / 80
    # With the Ethernet header it would be 5.6 ms more.
    assert 2 * one_way_ms - 1 <= min(ms for _, ms in impaired.replies("far")) < 2 * one_way_ms + 3
    assert impaired.summary["links"]["far"]["airtime_s"] == pytest.approx(24 * 2 * 204 * 8 / 80e3)


def test_loss_is_compounded_over_the_hops(impaired):
    assert len(impaired.replies("lossy")) == binomial(300, 0.8**2)


def test_losses_come_in_bursts_at_the_long_run_rate(impaired):
    answered = {number for number, _ in impaired.replies("bursty")}
    fates = groupby(number in answered for number in range(1, 401))
    bursts = [len(list(run)) for passed, run in fates if not passed]
    # A burst's length is geometric. Independent losses would give a mean of 1.43.
    assert abs(statistics.mean(bursts) - 4) < SIGMAS * math.sqrt(4 * 3 / len(bursts))
    memory = 1 - 1 / 4 - 0.3 / 0.7 / 4
    spread = math.sqrt(400 * 0.3 * 0.7 * (1 + memory) / (1 - memory))
    assert abs(sum(bursts) - 400 * 0.3) < SIGMAS * spread


def test_jitter_never_reorders_and_packets_in_flight_take_no_room_in_the_queue(impaired):
    numbers, times_ms = zip(*impaired.replies("shaky"), strict=True)
    assert numbers == tuple(range(1, 51))
    assert min(times_ms) >= 700
    assert statistics.median(times_ms) < 1350
    assert max(times_ms) - min(times_ms) > 150


def test_a_burst_overflows_the_queue_behind_the_packet_that_is_being_sent(impaired):
    assert list(impaired.requests("narrow").values()) == [""] * 6 + ["lost: queue full"] * 14


def test_copies_and_held_packets_are_counted_and_marked(impaired):
    comments, totals = impaired.requests("unruly"), impaired.summary["links"]["unruly"]
    copied = {number for number, said in comments.items() if "duplicated" in said}
    held = {number for number, said in comments.items() if "reordered" in said}
    assert len(copied) == totals["duplicated"] == binomial(120, 0.3)
    assert len(held) == totals["reordered"] == binomial(120, 0.2)
    answers = [p.seq for p, *_ in impaired.capture("unruly") if ICMPv6EchoReply in p]
    assert sorted(answers) == sorted([*range(1, 121), *copied])
    overtaken = {n for at, n in enumerate(answers) if n < max(answers[:at], default=0)}
    assert len(overtaken & held) > 0.8 * len(held)
    assert len(overtaken - held) < 0.2 * len(held)


def test_an_outage_loses_what_is_in_flight_too_and_a_change_takes_effect(impaired):
    replies, comments = impaired.replies("changing"), impaired.requests("changing")
    assert set(comments.values()) == {"", "lost: link down"}
    times = [seen.time_s for seen in impaired.capture("changing") if seen.comment]
    assert max(times) - min(times) == pytest.approx(1.5, abs=0.25)
    assert min(ms for _, ms in replies[:3]) >= 500
    assert 100 <= min(ms for _, ms in replies[-3:]) < 200


def test_a_node_that_restarts_is_out_of_reach_and_then_answers_again(impaired):
    comments = impaired.requests("mortal")
    assert [said for said, _ in groupby(comments.values())] == ["", "lost: receiver is off", ""]
    assert impaired.replies("mortal")[-1][0] == 60


def test_an_ap_steers_each_packet_to_its_member_and_multicast_to_all(impaired):
    assert set(re.findall(r"from (fd00::\d)", impaired.step("all")["stdout"])) == {
        "fd00::2",
        "fd00::3",
    }
    assert [number for number, _ in impaired.replies("one")] == [1, 2, 3]
    assert impaired.summary["links"]["field"]["packets"] == 3 * 3 + 3 * 4


@pytest.mark.parametrize("link", ["lossy", "bursty", "narrow"])
def test_the_capture_marks_exactly_the_packets_that_ping_missed(impaired, link):
    arrived = {number for number, said in impaired.requests(link).items() if not said}
    assert arrived == {number for number, _ in impaired.replies(link)}


@pytest.mark.parametrize("name", ["impaired", "user", "netem"])
def test_the_counters_equal_the_capture_and_netems_drops_are_no_overflow(runs, name):
    for link, totals in runs[name].summary["links"].items():
        seen = runs[name].capture(link)
        assert totals["packets"] == len(seen)
        assert totals["bytes"] == sum(one.size for one in seen)
        assert totals["dropped"] == sum(one.comment.startswith("lost:") for one in seen)
    assert runs[name].summary["fidelity"]["overflowed_packets"] == 0


def test_the_timeline_adds_up_and_claims_no_queue(impaired):
    links = read_results(impaired.out).links
    for link in links.values():
        assert sum(each.dropped for each in link.timeline) == link.dropped
        assert {each.queue_bytes for each in link.timeline} == {None}
    requests = sum(each.packets for each in links["lossy"].timeline if each.direction == "down")
    assert requests == 300
    assert "Load, Lost of lossy over time" in plots(write_report(impaired.out))


def test_links_carry_nothing_but_what_was_sent(runs):
    for link in IMPAIRED:
        seen = runs["impaired"].capture(link)
        assert {type(packet.payload) for packet, *_ in seen} == {
            ICMPv6EchoRequest,
            ICMPv6EchoReply,
        }
    assert all(TCP in packet for packet, *_ in runs["user"].capture("field"))


def test_segments_fit_the_mtu_and_have_their_checksums(runs):
    seen = runs["netem"].capture(agreement.QUICK[0].name)
    assert max(one.size for one in seen) == 1500
    for packet in [packet for packet, *_ in seen if TCP in packet][:50]:
        sent = packet[TCP].chksum
        del packet[TCP].chksum
        assert IPv6(bytes(packet))[TCP].chksum == sent % 0xFFFF  # Linux sends 0 as 0xffff


def test_an_ordinary_user_reads_meters_behind_an_ap_over_ipv4(runs):
    assert runs["user"].step("read")["succeeded"] == 2


@pytest.mark.parametrize("profile", PROFILES)
def test_a_profile_gives_its_round_trip(runs, profile):
    delay_ms, jitter_ms = PROFILES[profile]
    best_ms = min(ms for _, ms in runs["user"].replies(profile))
    assert 2 * (delay_ms - jitter_ms) <= best_ms < 2 * (delay_ms + jitter_ms) + 80


def test_a_live_link_is_changed_cut_and_restored(runs):
    run = runs["steered"]
    for name in ("slowed", "restored"):
        assert [200 <= ms < 250 for _, ms in run.replies(name)] == [True] * 3
    assert run.replies("cut") == []
    told = json.loads(run.output)
    down = told["counters"]["links"]["wire"]["down"]
    assert (100 <= down["transitMs"] < 125, down["queueBytes"]) == (True, None)
    assert "duplicate and reorder" in told["duplicate"]
    assert "netem cannot express corrupt" in told["corrupt"]
