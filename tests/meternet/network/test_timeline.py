from hypothesis import given
from hypothesis import strategies as st

from meternet.network.timeline import MAX_INTERVALS, Timeline


@given(st.lists(st.floats(-1, 3e6), min_size=1, max_size=20))
def test_however_long_a_run_each_packet_stays_in_the_interval_of_its_time(times):
    timeline = Timeline(origin=0)
    for time in times:
        timeline.at(time).packets += 1
    assert len(timeline.intervals) <= MAX_INTERVALS
    indexes = [max(time, 0) // timeline.width_s for time in times]
    assert [each.packets for each in timeline.intervals] == [
        indexes.count(index) for index in range(len(timeline.intervals))
    ]


def test_a_queue_shows_its_peak_and_lasts_through_intervals_in_which_nothing_moves():
    timeline = Timeline(origin=100, width_s=1)
    for change, time in ((500, 101.1), (700, 101.2), (-500, 101.9), (-700, 103.5)):
        timeline.queue(change, time)
    timeline.at(104.5)
    assert [each.queue_bytes for each in timeline.intervals] == [0, 1200, 700, 700, 0]
