"""The steps that the HES carries out on meters, itself or through their APs."""

import asyncio
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from meternet.network.net import Network
from meternet.run.tally import Tally
from meternet.spec.delivery import cut_off_s
from nodes.hes.program import POWER_LOST
from nodes.messages import Job, Operation

_NEVER_BACK = "the HES has no power, and does not come back"
_NOT_REACHED = f"{POWER_LOST} before this target's turn"
_ON_THE_WAY_S = 2.0  # for results that left just before a cut


async def carry_out(operation: Operation, network: Network, tally: Tally) -> None:
    """A HES that restarts is given the same job again, and finds it in its queue."""
    step, hes = tally.step, network.plan.hes.name
    expires_at = None if step.expires_s is None else time.monotonic() + step.expires_s
    with _giving_up_on_lost_aps(network, tally):
        while not tally.complete.is_set():
            if not await network.power.wait_until_on(hes):
                tally.abandon(POWER_LOST, _NEVER_BACK)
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
def _giving_up_on_lost_aps(network: Network, tally: Tally) -> Iterator[None]:
    """The HES would wait for ever, since only the scenario knows that an outage has no end."""
    stored, timers = tally.step.stored, []
    for ap in dict.fromkeys(stored.values()):
        if (at_s := cut_off_s(ap, network.plan, network.schedule)) < math.inf:
            reason = f"no result: {ap} is cut off from the HES for good"
            behind = [meter for meter in stored if stored[meter] == ap]
            due_at = network.origin + at_s + _ON_THE_WAY_S
            loop = asyncio.get_running_loop()
            timers.append(loop.call_at(due_at, tally.abandon, reason, reason, behind))
    try:
        yield
    finally:
        for timer in timers:
            timer.cancel()
