"""The notices and readings that reach the HES unasked, and the steps that wait for them."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from meternet.network.net import Network
from meternet.run.tally import Tally
from meternet.spec.awaiting import AwaitNotices
from meternet.spec.units import DURATION
from nodes.changes import Changes
from nodes.messages import Outcome, Polled, Push

_POLLS_NAMED = 5


@dataclass
class _Polls:
    """One meter's, summed up. `slowest` is when that poll was due, and when it came."""

    last: int = 0
    received: int = 0
    missing: list[int] = field(default_factory=list)
    slowest: tuple[float, float] = (0.0, 0.0)
    error: str = ""


class Arrivals:
    def __init__(self) -> None:
        self._notices: dict[tuple[str, str, int], float] = {}
        self._polls: dict[str, _Polls] = defaultdict(_Polls)
        self._changes: dict[str, Changes] = defaultdict(Changes)

    def add_push(self, push: Push) -> None:
        if push.power_failures:
            self._notices.setdefault((push.meter, push.kind, push.power_failures), push.received_at)
            self._changes[push.meter].tell()

    def add_poll(self, poll: Polled, origin: float, every_s: float) -> None:
        """A poll also brings what was due in the periods that it missed."""
        polls = self._polls[poll.meter]
        if poll.error:
            polls.error = poll.error
            return
        due_at = origin + polls.last * every_s
        polls.missing += range(polls.last + 1, poll.number)
        polls.last, polls.received = poll.number, polls.received + 1
        polls.error = next((each.error for each in poll.readings if each.error), "")
        polls.slowest = max(polls.slowest, (due_at, poll.received_at), key=lambda x: x[1] - x[0])
        self._changes[poll.meter].tell()

    async def await_notices(self, awaited: AwaitNotices, network: Network, tally: Tally) -> None:
        """A latency runs from the moment at which the power went or came back."""
        kind, step = awaited.kind, tally.step

        async def of(meter: str) -> None:
            cut = awaited.cuts[meter]
            since_at = network.origin + (cut.at_s if kind == "outage" else cut.ends_s)

            def received_at() -> float | None:
                cuts_s = network.power.last_gasps_s[meter]
                count = cuts_s.index(cut.at_s) + 1 if cut.at_s in cuts_s else 0
                return self._notices.get((meter, kind, count))

            await self._until(meter, received_at, since_at, step.timeout_s)
            ended_at = received_at() or math.inf
            if ended_at - since_at <= step.spec.timeout_s:
                tally.finish(Outcome(step.number, meter, since_at, ended_at, 1, kind))
            else:
                times, error = (since_at, since_at + step.spec.timeout_s), _within(tally)
                tally.finish(Outcome(step.number, meter, *times, 1, error=f"no notice {error}"))

        await asyncio.gather(*map(of, step.targets))

    async def await_readings(self, network: Network, tally: Tally) -> None:
        """Up to the poll that is due by now. A latency is that of the meter's slowest poll."""
        step, began_at = tally.step, time.monotonic()

        async def of(meter: str) -> None:
            polls, spec = self._polls[meter], network.plan.poll_of(meter)
            due = int((began_at - network.origin) // spec.every_s) + 1
            await self._until(meter, lambda: polls.last >= due, began_at, step.timeout_s)
            times, error = polls.slowest, polls.error
            if polls.last < due:
                times = network.origin + polls.last * spec.every_s, time.monotonic()
                error = f"no poll {due} {_within(tally)}" + (f": {error}" if error else "")
            elif polls.missing and spec.read:  # A later poll makes up for a profile's rows.
                error = _missing(polls)
            value = "" if error else str(polls.received)
            tally.finish(Outcome(step.number, meter, *times, 1, value, error))

        await asyncio.gather(*map(of, step.targets))

    async def _until(
        self, meter: str, holds: Callable[[], object], since_at: float, timeout_s: float | None
    ) -> None:
        await self._changes[meter].until(holds, timeout_s and since_at + timeout_s)


def _within(tally: Tally) -> str:
    return f"within {DURATION.format(tally.step.spec.timeout_s)}"


def _missing(polls: _Polls) -> str:
    named = ", ".join(map(str, polls.missing[:_POLLS_NAMED]))
    more = ", ..." if polls.missing[_POLLS_NAMED:] else ""
    return f"the registers of {len(polls.missing)} of {polls.last} polls are missing: {named}{more}"
