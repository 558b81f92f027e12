"""The timer that UDP and HDLC share."""

import pytest

from protocols.dlms.retransmission import RetransmissionTimer


def next_wait(timer):
    timer.sent(0)
    return timer.deadline


def test_waits_double_from_the_first_up_to_a_minute():
    timer = RetransmissionTimer(2)
    assert timer.deadline is None
    waits = [next_wait(timer)]
    for _ in range(2000):
        timer.sent_again(0)
        waits.append(timer.deadline)
    assert waits[:7] == [2, 4, 8, 16, 32, 60, 60]
    assert waits[-1] == 60


def test_the_wait_follows_a_slow_round_trip_as_in_rfc_6298():
    timer = RetransmissionTimer(1)
    timer.sent(0)
    timer.answered(0.8)
    assert next_wait(timer) == pytest.approx(0.8 + 4 * 0.4)
    timer.answered(1.6)
    assert next_wait(timer) == pytest.approx(0.9 + 4 * 0.5)


def test_a_fast_round_trip_does_not_shorten_the_first_wait():
    timer = RetransmissionTimer(1)
    timer.sent(0)
    timer.answered(0.001)
    assert next_wait(timer) == 1


@pytest.mark.parametrize(("answers", "least_s", "most_s"), [(1, 1, 2), (2, 10, 30)])
def test_back_off_carries_over_only_if_a_second_answer_shows_slowness(answers, least_s, most_s):
    timer = RetransmissionTimer(1)
    timer.sent(0)
    for now in 1, 3, 7:
        timer.sent_again(now)
    timer.answered(10)
    if answers == 2:
        timer.answered_again(14)
    assert least_s < next_wait(timer) < most_s


@pytest.mark.parametrize("first_s", [0, -1, float("nan")])
def test_a_first_wait_that_would_flood_the_link_is_refused(first_s):
    with pytest.raises(ValueError, match="must be above 0 s"):
        RetransmissionTimer(first_s)
