"""The steps that the HES carries out on meters."""

import asyncio

from meternet.network.net import Network
from meternet.run.tally import Tally
from nodes.hes.program import POWER_LOST
from nodes.messages import Job, Operation

_NEVER_BACK = "the HES has no power, and does not come back"
_NOT_REACHED = f"{POWER_LOST} before this target's turn"


async def carry_out(operation: Operation, network: Network, tally: Tally) -> None:
    step, hes = tally.step, network.plan.hes.name
    if not await network.power.wait_until_on(hes):
        tally.abandon(POWER_LOST, _NEVER_BACK)
        return
    job = Job(
        id=step.number,
        operation=operation,
        targets=tuple(network.plan.nodes[name].target(network.seed) for name in step.targets),
        timeout_s=step.timeout_s,
        response_timeout_s=step.response_timeout_s,
        retries=step.spec.retries,
        concurrency=step.concurrency,
    )
    network.assign(hes, job)
    ends = asyncio.ensure_future(tally.complete.wait()), network.power.loss(hes)
    try:
        await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for end in ends:
            end.cancel()
    # A HES that loses power reports the targets that it was working on, unless it had stalled.
    tally.abandon(POWER_LOST, _NOT_REACHED)
