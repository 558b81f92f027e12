from collections import deque

import pytest

from protocols.backhaul.codec import ProtocolError
from protocols.backhaul.window import Window


def test_it_closes_at_8_kib_and_an_ack_gives_the_marks_of_its_last_batch():
    window = Window()
    for number, size in enumerate([4096, 4095, 1], 1):
        assert window.is_open
        window.sent(size, (0, number, 0), now=0)
    assert not window.is_open
    assert window.acknowledge(2, now=1) == (0, 2, 0)
    assert (window.unacknowledged, window.size) == (1, 8192 + 8191)


def test_it_does_not_grow_unless_it_was_full():
    window = Window()
    window.sent(4096, (1, 0, 0), now=0)
    window.acknowledge(1, now=0.1)
    assert window.size == 8192


def test_a_late_ack_shrinks_it_by_half_of_what_it_covers_down_to_8_kib():
    window, sizes = Window(), []
    for batches, (size, took_s) in enumerate([(9000, 1), (3000, 1.6), (20_000, 1.6)], 1):
        window.sent(size, (batches, 0, 0), now=0)
        window.acknowledge(batches, now=took_s)
        sizes.append(window.size)
    assert sizes == [8192 + 9000, 8192 + 7500, 8192]


@pytest.mark.parametrize("batches", [0, 1, 3])
def test_an_ack_that_goes_back_repeats_or_runs_ahead_is_refused(batches):
    window = Window()
    window.sent(1, (1, 0, 0), now=0)
    window.sent(1, (2, 0, 0), now=0)
    window.acknowledge(1, now=0)
    with pytest.raises(ProtocolError, match=f"ack for {batches} batches"):
        window.acknowledge(batches, now=0)


@pytest.mark.parametrize(
    ("bytes_per_s", "round_trip_s"), [(8_000, 0.6), (50_000, 0.1), (100_000, 0.6), (10**6, 0.05)]
)
def test_it_keeps_a_link_busy_and_its_queue_short(bytes_per_s, round_trip_s):
    window, acks, now, free_at, longest_wait_s = Window(), deque(), 0.0, 0.0, 0.0
    for batches in range(1, 2001):
        while window.is_open:
            window.sent(4096, (0, 0, 0), now)
            longest_wait_s = max(longest_wait_s, free_at - now)
            free_at = max(free_at, now) + 4096 / bytes_per_s
            acks.append(free_at + round_trip_s)
        window.acknowledge(batches, now := acks.popleft())
        assert window.size <= 256 * 1024
    assert 2000 * 4096 / now > 0.9 * bytes_per_s
    assert longest_wait_s < 2.5
