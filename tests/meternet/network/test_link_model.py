import math
import statistics

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meternet.network.lateness import Lateness
from meternet.network.link_model import Direction, Drop, Shape


def fates(shape, times, size=1000, seed="s"):
    direction = Direction(shape, seed)
    return [direction.offer(size, now) for now in times]


def test_a_link_with_no_settings_is_perfect():
    assert fates(Shape(), [1, 1, 2]) == [1, 1, 2]


def test_a_packet_waits_for_the_transmitter_then_takes_its_airtime_and_the_delay():
    shape = Shape(delay_s=0.5, rate_bps=8000)
    assert fates(shape, [0, 0, 0.5, 10]) == [1.5, 2.5, 3.5, 11.5]


@pytest.mark.parametrize("queue", [{"queue_packets": 2}, {"queue_bytes": 2999}])
def test_a_full_queue_drops_the_newcomer_and_frees_up_as_packets_leave(queue):
    full = Drop.QUEUE_FULL
    assert fates(Shape(rate_bps=8000, **queue), [0, 0, 0, 0, 1, 1]) == [1, 2, 3, full, 4, full]


def test_packets_on_their_way_do_not_fill_the_queue():
    assert fates(Shape(delay_s=9, queue_packets=0), [0] * 5) == [9] * 5


def test_a_lost_packet_has_still_used_the_transmitter():
    arrivals = fates(Shape(loss=0.5, rate_bps=8000), [0] * 50)
    assert Drop.LOSS in arrivals
    assert all(fate in (Drop.LOSS, n + 1) for n, fate in enumerate(arrivals))


@pytest.mark.parametrize("loss", [0, 0.02, 0.3, 1])
def test_loss_is_binomial(loss):
    count = 50_000
    lost = fates(Shape(loss=loss), range(count)).count(Drop.LOSS)
    assert abs(lost - count * loss) <= 3.29 * math.sqrt(count * loss * (1 - loss))


def test_jitter_is_uniform_around_the_delay():
    arrivals = fates(Shape(delay_s=0.04, jitter_s=0.01), range(20_000))
    delays = [arrival - sent for sent, arrival in enumerate(arrivals)]
    assert 0.03 <= min(delays) < 0.0301 < 0.0499 < max(delays) <= 0.05
    assert statistics.mean(delays) == pytest.approx(0.04, rel=0.005)
    assert statistics.stdev(delays) == pytest.approx(0.01 / math.sqrt(3), rel=0.02)


def test_jitter_keeps_the_mean_delay_when_packets_follow_closely():
    times = [n * 0.002 for n in range(300_000)]
    arrivals = fates(Shape(delay_s=0.01, jitter_s=0.01), times)
    delays = [arrival - sent for sent, arrival in zip(times, arrivals, strict=True)]
    assert statistics.fmean(delays) == pytest.approx(0.01, rel=0.05)
    assert statistics.pstdev(delays[::50]) == pytest.approx(0.01 / math.sqrt(3), rel=0.05)


def test_the_seed_decides_which_packets_are_lost_whatever_their_timing():
    def lost(times, seed):
        shape = Shape(loss=0.3, delay_s=1, jitter_s=1, rate_bps=1e6)
        return [fate is Drop.LOSS for fate in fates(shape, times, seed=seed)]

    assert lost(range(200), "a") == lost([0] * 200, "a") != lost(range(200), "b")


@given(st.lists(st.tuples(st.floats(0, 0.1), st.integers(20, 1500))))
def test_packets_arrive_in_order_and_no_faster_than_the_rate(packets):
    direction = Direction(Shape(delay_s=0.05, jitter_s=0.05, rate_bps=1e5), "s")
    now = last = sent = 0
    for gap_s, size in packets:
        now, sent = now + gap_s, sent + size
        arrival = direction.offer(size, now)
        assert arrival >= max(last, now, sent * 8 / 1e5) - 1e-9
        last = arrival


def test_lateness_is_never_understated_and_at_most_three_percent_over():
    lateness = Lateness()
    assert lateness.percentile_s(99) == 0
    for millisecond in range(1000):
        lateness.add((millisecond + 1) / 1000)
    assert 0.5 <= lateness.percentile_s(50) <= 0.515
    assert 0.99 <= lateness.percentile_s(99) <= lateness.max_s == 1
