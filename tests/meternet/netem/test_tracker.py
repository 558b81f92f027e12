"""The tracker is shown what a made-up kernel did, whose choices the test knows."""

from functools import partial
from operator import itemgetter
from random import Random

import pytest
from scapy.utils import RawPcapNgReader

from meternet.network.ledger import Ledger
from meternet.network.link_model import Drop, Shape
from meternet.network.netem.qdiscs import translate
from meternet.network.netem.tracker import Doorway, Lane, Tracker

SHAPE = Shape(delay_s=0.3, rate_bps=8000, queue_packets=3)
AIRTIME_S = 0.1
A, B = b"a" * 100, b"b" * 100


class Bench:
    def __init__(self, path):
        self.path, self.ledger, self.lateness = path, Ledger(path, "wire"), []
        self.tracker = Tracker(self.lateness.append)
        self.lane = Lane(Doorway("b"), [translate(SHAPE)])
        self._sightings = []

    def at(self, time, action):
        self._sightings.append((time, action))

    def packet(self, data, offered, sent=None, arrived=None, taken=True, lanes=None):
        tracker, lane = self.tracker, self.lane
        self.at(offered, partial(tracker.offered, self.ledger, lanes or [lane], data))
        if sent is not None:
            self.at(sent, partial(tracker.left_queue, lane, data))
        if arrived is not None:
            self.at(arrived, partial(tracker.left_path, lane, data))
            if taken:
                self.at(arrived, partial(tracker.delivered, lane.doorway, data))

    def comments(self, end=1e6):
        for time, action in sorted(self._sightings, key=itemgetter(0)):
            self.tracker.expire(time)
            action(time)
        self.tracker.finish(end)
        self.ledger.close()
        with RawPcapNgReader(str(self.path)) as reader:
            return [b"".join(about.comments or ()).decode() for _, about in reader]


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path / "wire.pcapng")


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("kinds", [1, 3, 200])
def test_each_packet_gets_its_own_fate_even_among_equal_ones(bench, seed, kinds):
    random, now, leaving, fates = Random(seed), 0.0, [0.0], []
    for _ in range(200):
        now += random.expovariate(random.choice([3, 100, 100]))
        data = bytes([random.randrange(kinds)]) * 100
        if sum(time > now for time in leaving) > SHAPE.queue_packets:
            bench.packet(data, now)
            fates.append("lost: queue full")
            continue
        leaving.append(sent := max(now, leaving[-1]) + AIRTIME_S)
        lost = random.random() < 0.3
        bench.packet(data, now, sent, None if lost else sent + 0.3 + random.uniform(0, 0.01))
        fates.append("lost: random loss" if lost else "")
    assert bench.comments() == fates
    assert bench.ledger.totals.dropped == sum(map(bool, fates))
    assert bench.tracker.strays == 0


def test_two_offers_that_the_queue_took_in_the_other_order_both_arrive(bench):
    bench.packet(A, 0, 0.2, 0.5)
    bench.packet(B, 0.001, 0.101, 0.401)
    assert bench.comments() == ["", ""]


def test_a_late_kernel_shows_as_lateness_and_a_very_late_one_as_a_stray(bench):
    bench.packet(A, 0, 0.15, 0.65)
    bench.packet(B, 10, 10.1, 20, taken=False)
    assert bench.comments() == ["", "lost: random loss"]
    assert bench.lateness == [pytest.approx(0.05 + 0.2)]
    assert bench.tracker.strays == 1


def test_an_outage_is_blamed_only_for_what_it_took(bench):
    bench.packet(A, 0, 0.1)
    bench.packet(A, 0.8, 0.9)
    bench.packet(B, 0.95)
    bench.at(1, partial(bench.tracker.cut, bench.lane))
    bench.packet(B, 1.2)
    bench.at(1.5, lambda _: setattr(bench.lane, "down", False))
    bench.packet(B, 1.6, 1.7, 2)
    assert bench.comments() == ["lost: random loss", *["lost: link down"] * 3, ""]


def test_a_loss_of_power_takes_the_senders_queue_and_what_reaches_the_receiver(bench):
    bench.packet(A, 0, 0.1, 0.4, taken=False)
    bench.packet(B, 0.05)
    bench.at(0.15, partial(bench.tracker.empty_queue, bench.lane, Drop.SENDER_OFF))
    assert bench.comments() == ["lost: receiver is off", "lost: sender lost power"]


def test_at_the_end_only_packets_that_cannot_arrive_are_lost(bench):
    for number in range(6):
        bench.packet(A, number / 1000)
    assert bench.comments(end=0.05) == [""] * 4 + ["lost: queue full"] * 2


def test_a_multicast_packet_is_one_packet_and_names_who_missed_it(bench):
    other = Lane(Doorway("c"), [translate(SHAPE)])
    bench.packet(A, 0, 0.1, 0.4, lanes=[bench.lane, other])
    bench.at(1, partial(bench.tracker.offered, bench.ledger, [], B))
    assert bench.comments() == ["missed by c", "lost: no receiver"]
    assert (bench.ledger.totals.missed, bench.ledger.totals.dropped) == (1, 1)
