"""Mininet's pings between all hosts, several at a time and with a wait that suits the links.

Its own go one by one, and wait 10 s for each that is lost.
"""

import contextlib
import math
import os
import re
import shutil
import subprocess
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from meternet.errors import MachineLacks, MeternetError
from meternet.live.client import Refusal
from meternet.live.parts import LiveHost, Outages
from meternet.live.states import LinkState, Settings

_LEAST_WAIT_S = 1.0
_HOPELESS_WAIT_S = 0.1
_PING_BITS = 104 * 8
# Its arguments are how many to send at a time, and then a wait and an address for each.
_SCRIPT = """
printf '%s %s\\n' "$@" |
xargs -P "$0" -L 1 sh -c 'set -f; echo "$1" $(ping -n -q -c 1 -W "$0" "$1" 2>&1)'
"""


@dataclass(frozen=True)
class Pace:
    """How many hosts ping at a time, and how many others each of them pings at a time."""

    sources: int
    each: int


ONE_BY_ONE, SEVERAL = Pace(1, 1), Pace(4, 8)
RoundTrips = dict[LiveHost, float | None]
"""In milliseconds, by the host that was pinged. None if no answer came."""


def within_queues(links: Iterable[LinkState], pace: Pace) -> Pace:
    """A pace at which the pings cannot overflow a queue, and so lose one another."""
    from meternet.spec.link import Queue  # pydantic is slow to import

    room = pace.sources * pace.each
    for link in links:
        for way in chain(*_both_ways(link)):
            if way["rate"] != "unlimited":
                queue = Queue.parse(way["queue"])
                held = queue.limit if queue.unit == "packets" else 8 * queue.limit // _PING_BITS
                room = min(room, max(held, 1))
    sources = min(pace.sources, room)
    return Pace(sources, room // sources)


def longest_wait_s(links: Iterable[LinkState], pace: Pace) -> float:
    """For a ping that crosses each link twice each way, behind all the others under way."""
    from meternet.spec.units import DURATION, RATE, UNLIMITED  # pydantic is slow to import

    def crossing_s(way: Settings, hops: int) -> float:
        delay, jitter = DURATION.parse(way["delay"]), DURATION.parse(way["jitter"])
        further = DURATION.parse(way.get("hop_delay") or way["delay"])
        rate = math.inf if way["rate"] == UNLIMITED else RATE.parse(way["rate"])
        sending = pace.sources * pace.each * _PING_BITS / rate
        return delay + (hops - 1) * further + hops * (3 * jitter + sending)

    def round_trip_s(link: LinkState) -> float:
        return max(sum(crossing_s(way, link.most_hops) for way in x) for x in _both_ways(link))

    return _LEAST_WAIT_S + 2 * sum(map(round_trip_s, links))


def _both_ways(link: LinkState) -> list[tuple[Settings, Settings]]:
    return [(link.down, link.up), *((each.down, each.up) for each in link.exceptions)]


def islands(pairs: Iterable[tuple[str, str]], outages: Outages) -> dict[str, set[str]]:
    """For each node on a working pair, all that such pairs join it to."""
    joined: dict[str, set[str]] = {}
    for pair in pairs:
        if frozenset(pair) not in outages.pairs and outages.nodes.isdisjoint(pair):
            small, large = sorted((joined.setdefault(end, {end}) for end in pair), key=len)
            if small is not large:
                large |= small
                joined |= dict.fromkeys(small, large)
    return joined


def ping_each(
    hosts: Sequence[LiveHost], wait_s: float, pace: Pace, joined: dict[str, set[str]]
) -> Iterator[tuple[LiveHost, RoundTrips]]:
    """What each host hears from each other. It hardly waits for one that it is not `joined` to."""
    if not shutil.which("ping"):
        raise MachineLacks("this needs ping. On Debian or Ubuntu, install iputils-ping.")
    waiting = deque(hosts)
    pinging: deque[tuple[LiveHost, subprocess.Popen[str] | None]] = deque()
    try:
        while waiting or pinging:
            while waiting and len(pinging) < pace.sources:
                host = waiting.popleft()
                near = joined.get(host.name, ())
                waits = {o: wait_s if o.name in near else _HOPELESS_WAIT_S for o in hosts}
                del waits[host]
                pinging.append((host, _start(host, waits, pace)))
            host, process = pinging[0]
            echoes = _collect(host, process, [other for other in hosts if other is not host])
            pinging.popleft()
            yield host, echoes
    finally:
        for process in filter(None, (process for _, process in pinging)):
            process.terminate()
            process.communicate()


def _start(
    host: LiveHost, waits: dict[LiveHost, float], pace: Pace
) -> "subprocess.Popen[str] | None":
    words = [word for other, wait_s in waits.items() for word in (f"{wait_s:.3f}", other.IP())]
    with contextlib.suppress(Refusal):  # it is off, so it hears nothing
        if words:
            process: subprocess.Popen[str] = host.popen(
                ["sh", "-c", _SCRIPT, str(pace.each), *words],
                stdin=subprocess.DEVNULL,
                env=os.environ | {"LC_ALL": "C"},
                errors="replace",
            )
            return process
    return None


def _collect(
    host: LiveHost, process: "subprocess.Popen[str] | None", others: Sequence[LiveHost]
) -> RoundTrips:
    if not process:
        return dict.fromkeys(others)
    stdout, stderr = process.communicate()
    said = dict(line.partition(" ")[::2] for line in stdout.splitlines())
    echoes: RoundTrips = {}
    for other in others:
        text = said.get(other.IP(), stderr.strip() or "the node has stopped")
        if "transmitted" not in text and "unreachable" not in text.lower():
            raise MeternetError(f"{host} cannot ping {other}: {text}")
        timed = re.search(r"min/avg/max\S* = ([0-9.]+)/", text)
        echoes[other] = float(timed[1]) if timed else None
    return echoes
