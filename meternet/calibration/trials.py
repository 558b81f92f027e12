"""The trials of a calibration: a link, a command to run across it, and what that should show."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from meternet.calibration import ping
from meternet.calibration.ping import Reply
from meternet.spec.units import RATE

# Of the normal distribution, for 99.9%: a whole table is then inside for 99 seeds in 100.
_DEVIATIONS = 3.29
_PINGS = 3000
# At this pace ping spins on a CPU unless a reply is due, so the links that it counts have a delay.
_COUNTING = ping.command(_PINGS, 0.002, ahead=4)
_SATURATED_S = 3
# A 50-byte ping at 1 to 5 hops: Texas Instruments SWRA714A, table 8.
WI_SUN_ROUND_TRIPS_MS = (373, 471, 574, 760, 899)


@dataclass(frozen=True)
class Reading:
    """It is within bounds if `measured` is no more than `below` or `above` from `expected`."""

    figure: str
    unit: str
    expected: float
    measured: float
    below: float
    above: float

    @classmethod
    def near(cls, figure: str, unit: str, expected: float, measured: float, by: float) -> "Reading":
        return cls(figure, unit, expected, measured, by, by)

    @property
    def ok(self) -> bool:
        return self.expected - self.below <= self.measured <= self.expected + self.above


@dataclass(frozen=True)
class Trial:
    """Each of `senders` nodes runs `command` at `$peer`. Down is away from a sender.

    `read` is given what each printed. `event` is one for the link, and needs the first round.
    """

    link: str
    command: str
    read: Callable[[Sequence[str]], Iterator[Reading]]
    senders: int = 1
    event: str = ""

    @property
    def title(self) -> str:
        senders = f", {self.senders} senders" if self.senders > 1 else ""
        return f"event {self.event}" if self.event else self.link + senders


def _heard(outputs: Sequence[str]) -> list[Reply]:
    return ping.replies(outputs[0])


def _share(figure: str, expected: float, count: int, correlation: float = 0) -> Reading:
    """`correlation` is that between the fates of neighbouring packets, which widens the bounds."""
    variance = expected * (1 - expected) / _PINGS * (1 + correlation) / (1 - correlation)
    margin = _DEVIATIONS * math.sqrt(variance)
    return Reading.near(figure, "%", 100 * expected, 100 * count / _PINGS, 100 * margin)


def _round_trip(link: str, expected_ms: float, pings: int = 50) -> Trial:
    def read(outputs: Sequence[str]) -> Iterator[Reading]:
        median_ms = ping.median_ms(_heard(outputs))
        yield Reading.near("round trip", "ms", expected_ms, median_ms, 2 + 0.02 * expected_ms)

    return Trial(link, ping.command(pings, 0.1), read)


def _wi_sun(hops: int) -> Trial:
    def read(outputs: Sequence[str]) -> Iterator[Reading]:
        published_ms, median_ms = WI_SUN_ROUND_TRIPS_MS[hops - 1], ping.median_ms(_heard(outputs))
        yield Reading.near("round trip", "ms", published_ms, median_ms, 0.1 * published_ms)

    return Trial(f"profile: wi-sun, hops: {hops}", ping.command(7, 1, 50 + ping.HEADER_BYTES), read)


def _jitter(jitter_ms: int, pings: int = 300) -> Trial:
    def read(outputs: Sequence[str]) -> Iterator[Reading]:
        margin_ms = _DEVIATIONS * jitter_ms / math.sqrt(pings)
        yield Reading.near(
            "jitter", "ms", jitter_ms, ping.middle_half_ms(_heard(outputs)), margin_ms
        )

    link = f"down: {{delay: {2 * jitter_ms}ms, jitter: {jitter_ms}ms}}"
    return Trial(link, ping.command(pings, 2.1 * jitter_ms / 1000), read)


def _order(link: str, share: float) -> Trial:
    def read(outputs: Sequence[str]) -> Iterator[Reading]:
        yield _share("overtaken", share, ping.overtaken(_heard(outputs)))

    return Trial(link, _COUNTING, read)


def _loss(link: str, loss: float, burst: float | None = None) -> Trial:
    def read(outputs: Sequence[str]) -> Iterator[Reading]:
        runs = ping.runs_of_losses(_heard(outputs), _PINGS)
        yield _share("lost", loss, sum(runs), 1 - 1 / (1 - loss) / burst if burst else 0)
        if burst:
            # The lengths of the runs are geometric.
            margin = _DEVIATIONS * math.sqrt(burst * (burst - 1) / (_PINGS * loss / burst))
            yield Reading.near("mean burst", "", burst, sum(runs) / max(len(runs), 1), margin)

    return Trial(link, _COUNTING, read)


def _duplication(share: float) -> Trial:
    def read(outputs: Sequence[str]) -> Iterator[Reading]:
        yield _share("duplicated", share, ping.duplicates(_heard(outputs)))

    return Trial(f"delay: 5ms, down: {{duplicate: {share:.0%}}}", _COUNTING, read)


def _corruption(share: float) -> Trial:
    def read(outputs: Sequence[str]) -> Iterator[Reading]:
        counted = re.findall(r"Icmp6InCsumErrors\s+(\d+)", outputs[0])
        yield _share("bad checksum", share, sum(map(int, counted)))

    command = f"{_COUNTING} && cat /proc/net/snmp6"
    return Trial(f"delay: 5ms, up: {{corrupt: {share:.0%}}}", command, read)


def _throughput(link: str, expected_bps: float, ip_bytes: int = 1280) -> Trial:
    def read(outputs: Sequence[str]) -> Iterator[Reading]:
        kbps = ping.per_second(_heard(outputs)) * ip_bytes * 8 / 1000
        yield Reading.near(
            "throughput", "kbit/s", expected_bps / 1000, kbps, 0.03 * expected_bps / 1000
        )

    count = math.ceil(_SATURATED_S * expected_bps / 8 / ip_bytes)
    return Trial(link, ping.command(count, ip_bytes=ip_bytes, ahead=min(count, 64)), read)


def _queue(packets: int) -> Trial:
    def read(outputs: Sequence[str]) -> Iterator[Reading]:
        # One more is being sent while these wait.
        yield Reading.near("queued", "", packets, len(_heard(outputs)) - 1, 0)

    command = ping.command(3 * packets, ip_bytes=1280, ahead=3 * packets, patience_s=4)
    return Trial(f"down: {{rate: 40kbit, queue: {packets}}}", command, read)


def _outage(down_s: int) -> Trial:
    def read(outputs: Sequence[str]) -> Iterator[Reading]:
        gap_s = max(later.at_s - reply.at_s for reply, later in pairwise(_heard(outputs)))
        yield Reading.near("silence", "ms", 1000 * down_s, 1000 * gap_s, 20 * down_s + 20)

    command = ping.command((down_s + 4) * 100, 0.01)
    return Trial("", command, read, event=f"at: 3s, down: {down_s}s")


def _shared(rate_bps: int, senders: int = 10, pings: int = 10, ip_bytes: int = 400) -> Trial:
    def read(outputs: Sequence[str]) -> Iterator[Reading]:
        each = [ping.replies(output) for output in outputs]
        times = sorted(reply.at_s for heard in each for reply in heard)
        began_at = min(r.at_s - r.round_trip_ms / 1000 for heard in each for r in heard)
        kbps = len(times) * 2 * ip_bytes * 8 / (times[-1] - began_at) / 1000
        yield Reading("all together", "kbit/s", rate_bps / 1000, kbps, 0.03 * rate_bps / 1000, 0)
        halfway = times[len(times) // 2 - 1]
        least = min(sum(reply.at_s <= halfway for reply in heard) for heard in each)
        fair = 100 / senders
        yield Reading("least share", "%", fair, 100 * least / (len(times) // 2), fair / 4, 0)

    command = ping.command(pings, ip_bytes=ip_bytes, ahead=pings)
    return Trial(f"medium: shared, rate: {RATE.format(rate_bps)}", command, read, senders)


ROUNDS: tuple[tuple[Trial, ...], ...] = (
    (
        _round_trip("delay: 1ms", 2),
        _round_trip("delay: 50ms", 100),
        _round_trip("delay: 300ms", 600),
        _round_trip("up: {delay: 60ms}, down: {delay: 10ms}", 70),
        _round_trip("delay: 10ms, hops: 4", 80),
        _jitter(10),
        *map(_wi_sun, range(1, 6)),
        _outage(2),
    ),
    (
        _loss("delay: 5ms, down: {loss: 2%}", 0.02),
        _loss("delay: 5ms, loss: 10%", 1 - 0.9**2),
        _loss("delay: 5ms, down: {loss: 20%, burst: 4}", 0.2, burst=4),
        _loss("delay: 5ms, down: {loss: 5%}, hops: 3", 1 - 0.95**3),
    ),
    (
        _duplication(0.05),
        _corruption(0.05),
        _order("delay: 20ms, down: {reorder: 5%}", 0.05),
        _order("delay: 20ms, jitter: 20ms", 0),
    ),
    (
        *(_throughput(f"down: {{rate: {RATE.format(b)}}}", b) for b in (2e4, 1e5, 1e6, 1e7)),
        _throughput("up: {rate: 60kbit}, down: {rate: 1Mbit}", 6e4),
        _throughput("down: {rate: 100kbit, overhead: 100B}", 1e5 * 400 / 500, ip_bytes=400),
        _throughput("down: {rate: 300kbit}, hops: 3", 1e5),
        _queue(10),
    ),
    (_shared(100_000),),
)
"""The trials of a round run side by side, each on a link of its own."""
