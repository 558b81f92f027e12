"""What the replies that iputils' `ping -D` prints say about a link."""

import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby

HEADER_BYTES = 48  # IPv6 and ICMP

_REPLY = re.compile(r"^\[([\d.]+)\] \d+ bytes from .*icmp_seq=(\d+) .*time=([\d.]+) ms", re.M)


@dataclass(frozen=True)
class Reply:
    at_s: float
    number: int
    round_trip_ms: float


def command(
    count: int, interval_s: float = 0, ip_bytes: int = 104, ahead: int = 1, patience_s: int = 30
) -> str:
    """A ping of `$peer`. With no interval, it keeps `ahead` requests under way."""
    size = ip_bytes - HEADER_BYTES
    return f"ping -n -D -W {patience_s} -c {count} -i {interval_s:g} -s {size} -l {ahead} $peer"


def replies(output: str) -> list[Reply]:
    """In the order of their arrival."""
    return [Reply(float(at), int(number), float(ms)) for at, number, ms in _REPLY.findall(output)]


def median_ms(heard: Sequence[Reply]) -> float:
    return statistics.median(reply.round_trip_ms for reply in heard)


def middle_half_ms(heard: Sequence[Reply]) -> float:
    """The interquartile range, which for an even spread is half of the whole."""
    lower, _, upper = statistics.quantiles(reply.round_trip_ms for reply in heard)
    return upper - lower


def runs_of_losses(heard: Sequence[Reply], sent: int) -> list[int]:
    answered = {reply.number for reply in heard}
    runs = groupby(number in answered for number in range(1, sent + 1))
    return [len(list(run)) for arrived, run in runs if not arrived]


def duplicates(heard: Sequence[Reply]) -> int:
    return len(heard) - len({reply.number for reply in heard})


def overtaken(heard: Sequence[Reply]) -> int:
    numbers = [reply.number for reply in heard]
    return sum(n < highest for n, highest in zip(numbers, accumulate(numbers, max), strict=True))


def per_second(heard: Sequence[Reply]) -> float:
    """By least squares, so that a late first or last reply weighs little."""
    times = [reply.at_s - heard[0].at_s for reply in heard]
    return 1 / statistics.linear_regression(range(len(times)), times).slope
