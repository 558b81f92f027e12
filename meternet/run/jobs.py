"""The steps that the HES carries out on meters and chargers, itself or through APs."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from meternet.network.net import Network
from meternet.run.tally import Tally
from meternet.spec.delivery import cut_off_s
from nodes.hes.doubts import doubt_about
from nodes.hes.program import POWER_LOST
from nodes.messages import Job, Operation

_NEVER_BACK = "the HES has no power, and does not come back"
_NOT_REACHED = f"{POWER_LOST} before this target's turn"
_ON_THE_WAY_S = 2.0  # for results that left just before a cut
_SILENCE_S = 30.0

LAST_WORD_S = 60.0
"""How long after a job's expiry its AP is waited for. Only it knows whether a command acted."""


async def carry_out(operation: Operation, network: Network, tally: Tally) -> None:
    """A HES that restarts is given the same job again, and finds it in its queue."""
    step, hes = tally.step, network.plan.hes.name
    expires_at = None if step.expires_s is None else time.monotonic() + step.expires_s
    doubt = f"; {doubt_about(operation)}" if doubt_about(operation) else ""
    with _minding_the_aps(network, tally, expires_at, doubt):
        while not tally.complete.is_set():
            if not await network.power.wait_until_on(hes):
                tally.abandon(POWER_LOST + doubt, _NEVER_BACK)
                return
            targets = (network.plan.nodes[name].target(network.seed) for name in tally.unfinished)
            job = Job(
                id=step.number,
                operation=operation,
                targets=tuple(replace(each, via=step.stored.get(each.name)) for each in targets),
                timeout_s=step.timeout_s,
                response_timeout_s=step.response_timeout_s,
                retries=step.spec.retries,
                concurrency=step.concurrency,
                expires_at=expires_at,
            )
            network.assign(hes, job)
            ends = asyncio.ensure_future(tally.complete.wait()), network.power.loss(hes)
            try:
                await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            finally:
                for end in ends:
                    end.cancel()
            # A HES that loses power reports what it was routing, unless it had stalled.
            routed = [name for name in step.targets if name not in step.stored]
            tally.abandon(POWER_LOST, _NOT_REACHED, routed)


@contextmanager
def _minding_the_aps(
    network: Network, tally: Tally, expires_at: float | None, doubt: str
) -> Iterator[None]:
    """The HES would wait for ever, and only the scenario knows that an outage has no end."""
    stored, loop = tally.step.stored, asyncio.get_running_loop()
    timers: list[asyncio.TimerHandle | asyncio.Task[None]] = []
    behind: dict[str, list[str]] = defaultdict(list)
    for meter, ap in stored.items():
        behind[ap].append(meter)
    for ap, meters in behind.items():
        cut_s = math.inf if network.is_live else cut_off_s(ap, network.plan, network.schedule)
        cut_at = network.origin + cut_s
        due_at, reason = min(
            (cut_at + _ON_THE_WAY_S, f"no result: {ap} is cut off from the HES for good"),
            ((expires_at or math.inf) + LAST_WORD_S, f"expired, with no word from {ap}"),
        )
        if due_at < math.inf:
            timers.append(loop.call_at(due_at, tally.abandon, reason + doubt, reason, meters))
    if stored:
        timers.append(asyncio.create_task(_tell_of_silence(tally)))
    try:
        yield
    finally:
        for timer in timers:
            timer.cancel()


async def _tell_of_silence(tally: Tally) -> None:
    while True:
        await asyncio.sleep(_SILENCE_S)
        waiting = [tally.step.stored.get(target) for target in tally.unfinished]
        if time.monotonic() - tally.heard_at >= _SILENCE_S and any(waiting):
            tally.observer.waiting_for(tuple(dict.fromkeys(filter(None, waiting))))
