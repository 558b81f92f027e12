"""Whole links in virtual time, from the text of a scenario on."""

import math
import statistics
from collections import Counter
from ipaddress import ip_address
from itertools import groupby, pairwise
from pathlib import Path
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.utils import checksum

from meternet.network import wiring
from meternet.network.fabric import Fabric
from meternet.network.link_model import Direction, Drop, corrupted
from meternet.network.sending import Parcel
from meternet.network.timetable import Timetable
from meternet.spec.load import load_scenario

ALL = "ff02::1"
DEVIATIONS = 3.29  # 99.9%


class Bench:
    def __init__(self, links, meters=1, events="", seed=0, ap="", ip="v6"):
        Path("s.yaml").write_text(f"""
topology:
  ip: {ip}
  nodes: {{ap: {{kind: ap, {ap}}}, m: {{kind: meter, count: {meters}}}}}
  links: {links if links.startswith("{") else f"{{field: {{between: [ap, m], {links}}}}}"}
steps: [wait: 1s]
events: [{events}]
""")
        self.plan = plan = load_scenario("s.yaml", seed=seed)
        self.setup = wiring.engine_setup(plan.network, seed, Path(), plan.schedule)
        self.timetable = Timetable(self.setup.links)
        self.timetable.origin = 0
        self.offered, self.settled, self.arrivals, self.off = [], [], [], set()
        self.queued = []
        self.fabric = Fabric(
            self.setup,
            self._arrive,
            lambda parcel: self.settled.append(parcel),
            lambda _, *change: self.queued.append(change),
        )

    def send(self, at, sender="ap", to="m-1", size=1000, link="field"):
        self.run(at)
        nodes = self.plan.network.nodes
        address = ip_address(nodes[to].address if to in nodes else to).packed
        header = b"\x60" + bytes(23) if len(address) == 16 else b"\x45" + bytes(15)
        parcel = Parcel(sender=sender, link=link, packet=(header + address).ljust(size, b"\0"))
        self.offered.append(parcel)
        self.fabric.offer(parcel, at)
        return parcel

    @property
    def airtime_s(self):
        return self.fabric.airtime_s["field"]

    def run(self, until=1e9):
        while (at := self.timetable.next_at) <= until:
            self.fabric.advance(at)
            self.fabric.apply(self.timetable.pop())
        self.fabric.advance(until)
        return self

    def fates(self, times, until=1e9, **packet):
        """When each packet first arrives, or why it does not."""
        parcels = [self.send(at, **packet) for at in times]
        first = {parcel: due for due, _, parcel, _ in reversed(self.run(until).arrivals)}
        return [first[p] if p in first else next(iter(p.missed.values())) for p in parcels]

    def _arrive(self, parcel, node, packet, due):
        if node in self.off:
            return False
        self.arrivals.append((due, node, parcel, packet))
        return True


@pytest.fixture(autouse=True, scope="module")
def _in_a_folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("fabric"))
        yield


def binomial(count, chance):
    return pytest.approx(count * chance, abs=DEVIATIONS * math.sqrt(count * chance * (1 - chance)))


def runs_of_losses(fates):
    return [len(list(run)) for lost, run in groupby(f is Drop.LOSS for f in fates) if lost]


@settings(max_examples=30, deadline=None)
@given(st.lists(st.tuples(st.floats(0, 0.2), st.integers(40, 1500)), max_size=60))
def test_taking_turns_alone_gives_what_the_closed_form_does(packets):
    bench = Bench("delay: 50ms, jitter: 20ms, loss: 10%, duplicate: 10%, rate: 50kbit, queue: 3")
    direction = Direction(bench.setup.links[0].shape, "0/link/field/ap/m-1")
    now, expected = 0, {}
    for gap_s, size in packets:
        now += gap_s
        expected[bench.send(now, size=size)] = direction.offer(size, now)
    first = {parcel: due for due, _, parcel, _ in reversed(bench.run().arrivals)}
    assert {p: first.get(p) or p.missed["m-1"] for p in expected} == expected


@pytest.mark.parametrize(("loss", "burst"), [(0.05, 4), (0.3, 1), (0.5, 20), (0.9, 9)])
def test_bursts_have_the_set_rate_and_mean_length(loss, burst):
    count = 40_000
    runs = runs_of_losses(Bench(f"loss: {loss:.0%}, burst: {burst}").fates(range(count)))
    correlation = 1 - 1 / burst / (1 - loss)
    spread = math.sqrt(count * loss * (1 - loss) * (1 + correlation) / (1 - correlation))
    assert sum(runs) == pytest.approx(count * loss, abs=DEVIATIONS * spread)
    spread = math.sqrt(burst * (burst - 1) / len(runs))
    assert statistics.fmean(runs) == pytest.approx(burst, abs=DEVIATIONS * spread)


def test_the_first_packets_of_many_lanes_meet_the_long_run_loss():
    bench = Bench("loss: 30%, burst: 50", meters=2000)
    for n in range(2000):
        bench.send(0, f"m-{n + 1}", "ap")
    assert len(bench.run().arrivals) == binomial(2000, 0.7)


@pytest.mark.parametrize(("loss", "lost"), [("0%", 0), ("100%", 100)])
def test_a_burst_leaves_no_loss_and_total_loss_as_they_are(loss, lost):
    assert Bench(f"loss: {loss}, burst: 5").fates(range(100)).count(Drop.LOSS) == lost


@pytest.mark.parametrize("hops", [1, 4])
def test_a_duplicate_takes_airtime_and_follows_its_original(hops):
    bench = Bench(f"duplicate: 100%, rate: 8kbit, hops: {hops}")
    bench.fates([0, 0])
    assert [due / hops for due, *_ in bench.arrivals] == [1, 2, 3, 4]


def test_two_corruptions_never_cancel_in_the_checksum():
    random = Random(0)
    for _ in range(2000):
        packet = b"\x60" + random.randbytes(63)
        twice = corrupted(corrupted(packet, random.random()), random.random())
        assert checksum(twice) != checksum(packet)


def test_the_set_shares_are_duplicated_overtaken_and_corrupted():
    bench = Bench("delay: 20ms, jitter: 20ms, duplicate: 2%, reorder: 5%, corrupt: 10%")
    times = bench.fates([n / 1000 for n in range(10_000)], size=100)
    assert len(bench.arrivals) - 10_000 == binomial(10_000, 0.02)
    overtaken = sum(due > min(times[n : n + 50]) for n, due in enumerate(times))
    assert overtaken == binomial(10_000, 0.05)
    flips = [int.from_bytes(p.packet) ^ int.from_bytes(got) for _, _, p, got in bench.arrivals]
    flips = [flip for flip in flips if flip]
    assert len(flips) == binomial(10_000, 0.1)
    assert {flip.bit_count() for flip in flips} == {1}
    assert 8 * 55 < max(flip.bit_length() for flip in flips) <= 8 * 60  # never in the IP header


@pytest.mark.parametrize("link", ["", "rate: 10kbit", "delay: 1s, jitter: 1s"])
def test_reordering_needs_no_other_setting_and_survives_them(link):
    times = Bench(f"reorder: 20%, {link}").fates([n / 1000 for n in range(80)])
    assert times != sorted(times)


def test_airtime_counts_a_packet_as_far_as_it_has_been_sent():
    bench = Bench("rate: 8kbit")
    bench.send(0, size=1000)
    bench.send(0, size=1000)
    assert bench.run(1.25).airtime_s == 1.25


def test_overhead_takes_airtime():
    assert Bench("rate: 8kbit, overhead: 500B").fates([0, 0]) == [1.5, 3]


def test_down_leads_away_from_the_first_node():
    bench = Bench("delay: 1s, rate: 8kbit, down: {delay: 5s}, up: {rate: 4kbit}")
    bench.send(0, "ap", "m-1")
    bench.send(0, "m-1", "ap")
    assert [(due, node) for due, node, *_ in bench.run().arrivals] == [(3, "ap"), (6, "m-1")]


def test_each_hop_adds_delay_and_airtime():
    assert Bench("delay: 10s, rate: 8kbit, hops: 3").fates([0, 0]) == [33, 36]
    assert Bench("delay: 10s, hop_delay: 2s, hops: 3").fates([0]) == [14]


def test_each_hop_adds_loss_and_a_lost_packet_goes_no_further():
    bench = Bench("loss: 20%, rate: 8kbit, hops: 3")
    assert bench.fates(range(0, 40_000, 4)).count(Drop.LOSS) == binomial(10_000, 1 - 0.8**3)
    assert bench.airtime_s == pytest.approx(10_000 * (1 + 0.8 + 0.8**2), rel=0.02)


def test_the_jitter_of_hops_adds_as_that_of_independent_ones():
    times = Bench("delay: 40ms, jitter: 10ms, hops: 4").fates(range(5000))
    spread = statistics.stdev(due - sent for sent, due in enumerate(times))
    assert spread == pytest.approx(math.sqrt(4 * 0.01**2 / 3), rel=0.03)


def test_wi_sun_is_within_ten_percent_of_the_published_round_trips():
    bench = Bench("profile: wi-sun, hops: 1-5", meters=5)
    for hops, published_ms in enumerate((373, 471, 574, 760, 899), 1):
        meter, start = f"m-{hops}", 100 * hops
        (there,) = bench.fates([start], start + 1, to=meter, size=98)
        (back,) = bench.fates([start + 2], start + 3, sender=meter, to="ap", size=98)
        assert 1000 * (there + back - 2 * start - 2) == pytest.approx(published_ms, rel=0.1)


def test_the_nth_packet_has_the_same_fate_whatever_the_timing_and_the_other_traffic():
    link = "medium: shared, rate: 1Mbit, queue: 1000, hops: 2, loss: 10%, burst: 3, "
    link += "duplicate: 10%, reorder: 10%, corrupt: 10%"

    def fates(gap_s, seed, rival):
        bench, parcels = Bench(link, meters=2, seed=seed), []
        for n in range(300):
            parcels.append(bench.send(n * gap_s))
            if rival:
                bench.send(n * gap_s, "m-1", "ap")
                bench.send(n * gap_s, "ap", "m-2")
        bench.run()
        return [(parcel.reached, parcel.missed) for parcel in parcels]

    assert fates(1, 5, rival=False) == fates(0, 5, rival=True) != fates(1, 6, rival=False)


def test_a_full_queue_an_outage_and_an_overheard_multicast_move_no_other_packets_fate():
    link = "medium: shared, rate: 8kbit, queue: 3, loss: 30%, burst: 3"
    calm = Bench(link, meters=2).fates(range(300))
    bench = Bench(link, meters=2, events="{at: 50s, link: field, down: 10s}")
    bench.send(0, "m-2", ALL)
    rough = bench.fates([n / 2 for n in range(300)])
    sent = [n for n, fate in enumerate(rough) if fate not in (Drop.QUEUE_FULL, Drop.LINK_DOWN)]
    assert 100 < len(sent) < 200
    assert [rough[n] is Drop.LOSS for n in sent] == [calm[n] is Drop.LOSS for n in sent]


def test_a_seed_loses_the_packets_that_its_generator_says():
    draw = Random("7/link/field/ap/m-1").random
    expected = [(draw() < 0.3, draw())[0] for _ in range(50)]
    assert [f is Drop.LOSS for f in Bench("loss: 30%", seed=7).fates(range(50))] == expected


class TestASharedMedium:
    def shares(self, bench, until):
        shares = Counter()
        for _, node, parcel, packet in bench.run(until).arrivals:
            shares[parcel.sender, node] += len(packet)
        return shares

    def test_carries_one_packet_at_a_time_both_ways(self):
        bench = Bench("medium: shared, rate: 8kbit", meters=2)
        for sender, to in (("ap", "m-1"), ("m-1", "ap"), ("m-2", "ap")):
            bench.send(0, sender, to)
        assert [due for due, *_ in bench.run().arrivals] == [1, 2, 3]

    def test_gives_ten_senders_equal_bytes_however_hard_each_tries(self):
        bench = Bench("medium: shared, rate: 100kbit", meters=10)
        for tick in range(3000):
            for n in range(1, 11):
                for _ in range(5 if n == 1 else 1):
                    bench.send(tick / 50, f"m-{n}", "ap", size=100 * n + 100)
        shares = self.shares(bench, 60)
        assert 99_500 < shares.total() * 8 / 60 <= 100_000
        assert list(shares.values()) == [pytest.approx(75_000, abs=1500)] * 10

    def test_counts_the_ap_as_one_sender_which_serves_its_meters_alike(self):
        bench = Bench("medium: shared, rate: 80kbit", meters=3)
        for _ in range(100):
            for sender, to in (("ap", "m-1"), ("ap", "m-2"), ("m-3", "ap")):
                bench.send(0, sender, to)
        expected = {("ap", "m-1"): 25_000, ("ap", "m-2"): 25_000, ("m-3", "ap"): 50_000}
        assert self.shares(bench, 10.01) == pytest.approx(expected, abs=1000)

    def test_gives_no_credit_for_silence(self):
        bench = Bench("medium: shared, rate: 8kbit", meters=2)
        for at, sender in [(0, "m-1")] * 100 + [(50.5, "m-2")] * 50:
            bench.send(at, sender, "ap")
        later = [parcel.sender for due, _, parcel, _ in bench.run(71).arrivals if due > 51]
        assert later.count("m-1") == pytest.approx(10, abs=1)

    def test_is_one_for_each_ap(self):
        bench = Bench("medium: shared, rate: 8kbit", meters=4, ap="count: 2")
        for n in range(1, 5):
            bench.send(0, f"m-{n}", "ap-1")
        assert [due for due, *_ in bench.run().arrivals] == [1, 1, 2, 2]

    @pytest.mark.parametrize(("second", "last"), [("", 2), ("channel: other", 1)])
    def test_spans_an_aps_links_unless_they_name_other_channels(self, second, last):
        keys = "medium: shared, rate: 8kbit"
        links = (
            f"{{a: {{between: [ap, m-1], {keys}}}, b: {{between: [m-2, ap], {keys}, {second}}}}}"
        )
        bench = Bench(links, meters=2)
        bench.send(0, "ap", "m-1", link="a")
        bench.send(0, "m-2", "ap", link="b")
        assert [due for due, *_ in bench.run().arrivals] == [1, last]

    @pytest.mark.parametrize("middle", ["ap-1, ap-2", "ap-2, ap-1"])
    def test_spans_aps_that_it_joins(self, middle):
        ends = {"a": "ap-1, m-1", "b": "ap-2, m-2", "c": middle}
        links = (f"{n}: {{between: [{e}], medium: shared, rate: 8kbit}}" for n, e in ends.items())
        bench = Bench(f"{{{', '.join(links)}}}", meters=2, ap="count: 2")
        for sender, to, link in (("m-1", "ap-1", "a"), ("m-2", "ap-2", "b"), ("ap-1", "ap-2", "c")):
            bench.send(0, sender, to, link=link)
        assert [due for due, *_ in bench.run().arrivals] == [1, 2, 3]

    @pytest.mark.parametrize(
        ("ip", "group"), [("v6", ALL), ("v4", "239.1.2.3"), ("v4", "255.255.255.255")]
    )
    def test_sends_a_multicast_once_and_draws_loss_for_each_receiver(self, ip, group):
        bench = Bench("medium: shared, rate: 8kbit, loss: 20%", meters=4, ip=ip)
        bench.fates(range(3000), to=group)
        assert bench.airtime_s == 3000
        heard = Counter(node for _, node, *_ in bench.arrivals)
        assert heard == {f"m-{n}": binomial(3000, 0.8) for n in range(1, 5)}
        assert sum(not parcel.missed for parcel in bench.settled) == binomial(3000, 0.8**4)

    def test_relays_a_multicast_once_for_each_ring_of_hops(self):
        bench = Bench("medium: shared, rate: 8kbit, hops: 1-2", meters=4)
        bench.send(0, to=ALL)
        assert [due for due, *_ in bench.run().arrivals] == [1, 1, 2, 2]
        assert bench.airtime_s == 2

    def test_carries_a_meters_multicast_to_the_ap_and_the_other_meters(self):
        bench = Bench("medium: shared, rate: 8kbit, down: {rate: 1kbit}", meters=3)
        parcel = bench.send(0, "m-2", ALL)
        bench.run()
        assert (set(parcel.reached), bench.airtime_s) == ({"ap", "m-1", "m-3"}, 1)


def test_a_multicast_on_dedicated_links_is_sent_on_each():
    bench = Bench("rate: 8kbit", meters=3)
    bench.send(0, to=ALL)
    assert [due for due, *_ in bench.run().arrivals] == [1, 1, 1]
    assert bench.airtime_s == 3


def test_a_packet_for_nobody_is_dropped():
    assert Bench("", meters=2).fates([0], to="fd00::99") == [Drop.NO_RECEIVER]


class TestEvents:
    DOWN = Drop.LINK_DOWN

    def test_an_outage_loses_what_is_on_its_way_queued_or_offered(self):
        bench = Bench("delay: 1s, rate: 8kbit", events="{at: 2.5s, link: field, down: 100ms}")
        assert bench.fates([0, 0, 0, 0, 2.55, 2.7]) == [2, *[self.DOWN] * 4, pytest.approx(4.7)]

    def test_a_link_is_up_when_the_last_of_its_outages_ends(self):
        events = "{at: 1s, link: field, down: 5s}, {at: 2s, link: field, down: 1s}"
        assert Bench("", events=events).fates([0, 4, 7]) == [0, self.DOWN, 7]

    @pytest.mark.parametrize(("times", "last"), [("times: 2", 9), ("", DOWN)])
    def test_a_link_flaps_so_many_times_or_for_ever(self, times, last):
        bench = Bench("", events=f"{{at: 1s, link: field, flap: {{down: 1s, up: 3s, {times}}}}}")
        assert bench.fates([0, 1, 2, 5, 6, 9], until=20) == [0, self.DOWN, 2, self.DOWN, 6, last]

    def test_an_event_can_aim_at_one_member(self):
        events = "{at: 0s, link: field, node: m-1, down: unlimited}, "
        events += "{at: 0s, node: m-2, set: {up: {delay: 3s}}}"
        bench = Bench("medium: shared", meters=3, events=events)
        for n in range(1, 4):
            bench.send(1, f"m-{n}", "ap")
        to_all = bench.send(2, to=ALL)
        heard = [(due, parcel.sender, node) for due, node, parcel, _ in bench.run().arrivals]
        assert heard == [(1, "m-3", "ap"), (2, "ap", "m-2"), (2, "ap", "m-3"), (4, "m-2", "ap")]
        assert to_all.missed == {"m-1": self.DOWN}

    def test_a_new_rate_holds_for_what_is_queued_and_for_the_rest_of_what_is_being_sent(self):
        bench = Bench("rate: 8kbit", events="{at: 1.5s, link: field, set: {rate: 16kbit}}")
        assert bench.fates([0] * 4) == [1, 1.75, 2.25, 2.75]
        assert bench.airtime_s == 2.75

    @pytest.mark.parametrize(("rate", "rest_s"), [("8kbit", 0.995), ("unlimited", 0)])
    def test_a_dip_in_the_rate_ends_when_its_event_does(self, rate, rest_s):
        events = "{at: 10s, link: field, set: {rate: 80bit}, for: 1s}"
        fates = Bench(f"rate: {rate}", events=events).fates([10.5])
        assert fates == [pytest.approx(11 + rest_s)]

    def test_an_outage_frees_the_channel_of_what_was_being_sent(self):
        events = "{at: 0s, node: m-1, set: {rate: 80bit}}, {at: 2s, node: m-1, down: 1s}"
        bench = Bench("medium: shared, rate: 8kbit", meters=2, events=events)
        slow = bench.send(0)
        assert bench.fates([1], to="m-2") == [3]
        assert (slow.missed, bench.airtime_s) == ({"m-1": self.DOWN}, 3)

    def test_a_packet_that_an_outage_lost_holds_up_no_other(self):
        events = "{at: 0s, node: m, set: {delay: 30s}, for: 1s}, {at: 1s, node: m, down: 1s}"
        assert Bench("delay: 1s", events=events).fates([0, 3]) == [self.DOWN, 4]

    def test_a_packet_meets_the_loss_that_holds_when_it_is_sent(self):
        events = "{at: 1.5s, link: field, set: {loss: 100%}, for: 2s}"
        fates = Bench("rate: 8kbit", events=events).fates([0, 0, 0, 0, 0, 3])
        assert fates == [1, 2, Drop.LOSS, Drop.LOSS, 5, 6]

    def test_a_burst_goes_on_through_the_rows_of_a_trace(self):
        rows = "".join(f"{n}s,{20 + n % 2}%\n" for n in range(2000))
        Path("t.csv").write_text(f"time,loss\n{rows}")
        runs = runs_of_losses(Bench("loss: 20%, burst: 8, trace: t.csv").fates(range(2000)))
        spread = math.sqrt(8 * 7 / len(runs))
        assert statistics.fmean(runs) == pytest.approx(8, abs=DEVIATIONS * spread)

    def test_a_change_for_a_time_is_undone_and_lets_no_packet_overtake(self):
        bench = Bench("delay: 1s", events="{at: 10s, link: field, set: {delay: 5s}, for: 10s}")
        assert bench.fates([9, 19, 21, 30]) == [10, 24, 24, 31]

    def test_a_burst_does_not_outlast_the_loss_that_began_it(self):
        events = "{at: 10s, link: field, set: {loss: 0%}}"
        fates = Bench("loss: 99.99%, burst: 100000", events=events).fates([9, 10])
        assert fates == [Drop.LOSS, 10]

    def test_a_trace_is_replayed_under_the_events_and_its_last_row_holds(self):
        Path("t.csv").write_text("time,delay,loss\n10s,2s,\n20s,,100%\n30s,3s,0%\n")
        events = "{at: 25s, link: field, set: {loss: 0%, delay: 4s}, for: 10s}"
        fates = Bench("delay: 1s, trace: t.csv", events=events).fates([0, 10, 20, 25, 30, 99])
        assert fates == [1, 12, Drop.LOSS, 29, 34, 102]

    def test_a_node_that_loses_power_loses_its_queue_but_not_what_it_has_sent(self):
        bench = Bench("delay: 5s, rate: 8kbit")
        sent, on_air, queued = (bench.send(0, "m-1", "ap") for _ in range(3))
        coming = bench.send(1.5)
        bench.fabric.lose_power("m-1")
        bench.off.add("m-1")
        bench.run()
        assert list(sent.reached) == ["ap"]
        assert on_air.missed == queued.missed == {"ap": Drop.SENDER_OFF}
        assert coming.missed == {"m-1": Drop.RECEIVER_OFF}


@settings(max_examples=40, deadline=None)
@given(
    st.sampled_from(["shared", "dedicated"]),
    st.lists(st.tuples(st.floats(0, 0.3), st.integers(0, 3), st.booleans(), st.booleans())),
)
def test_every_packet_is_settled_once_and_time_never_runs_backwards(medium, traffic):
    link = f"medium: {medium}, rate: 40kbit, queue: 2, hops: 1-3, delay: 90ms, jitter: 50ms, "
    link += "loss: 10%, duplicate: 20%, reorder: 20%"
    events = "{at: 0.5s, link: field, node: m-2, flap: {down: 0.2s, up: 0.3s, times: 9}}, "
    events += "{at: 0.3s, node: m-1, set: {rate: 60kbit, loss: 30%}, for: 1s}"
    bench, now = Bench(link, meters=3, events=events), 0
    for gap_s, meter, down, power_cut in traffic:
        now += gap_s
        sender, to = ("ap", f"m-{meter}") if down else (f"m-{meter or 2}", "ap")
        bench.send(now, sender, to if meter else ALL)
        if power_cut and not meter:
            bench.fabric.lose_power(sender)
    bench.run()
    assert Counter(bench.settled) == Counter(bench.offered)
    assert all(a <= b for (a, *_), (b, *_) in pairwise(bench.arrivals))
    if medium == "shared" and bench.arrivals:
        used_s = bench.airtime_s
        assert used_s <= now + 1.2 * (1 + 7 * 2)  # and what could still be queued


def test_a_queue_is_told_as_it_fills_drains_and_is_emptied_by_an_outage():
    bench = Bench("rate: 8kbit, queue: 3", events="{at: 1500ms, link: field, down: 1s}")
    for _ in range(6):  # of a second each: one is sent, three wait, and two find no room
        bench.send(0)
    assert bench.run().queued == [(1000, 0)] * 3 + [(-1000, 1), (-1000, 1.5), (-1000, 1.5)]
