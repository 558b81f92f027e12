"""The steps that the HES carries out on meters."""

import asyncio
import time

from meternet.network.net import Network
from meternet.run.tally import Tally
from nodes.hes.program import POWER_LOST
from nodes.messages import Job, Operation, Outcome

_NEVER_BACK = "the HES has no power, and does not come back"
_NOT_REACHED = f"{POWER_LOST} before this target's turn"


async def carry_out(operation: Operation, network: Network, tally: Tally) -> None:
    step, hes = tally.step, network.plan.hes.name
    if not await network.power.wait_until_on(hes):
        _fail_the_rest(network, tally, _NEVER_BACK)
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
    if not tally.complete.is_set():
        _fail_the_rest(network, tally, _NOT_REACHED)


def _fail_the_rest(network: Network, tally: Tally, reason: str) -> None:
    """The HES reports the targets that it was working on, unless it had stalled."""
    now = time.monotonic()
    for row in tally.result(reason).operations:
        if row.error == reason:
            started_at = now if row.started_s is None else network.origin + row.started_s
            error = POWER_LOST if row.attempts else reason
            tally.finish(
                Outcome(tally.step.number, row.target, started_at, now, row.attempts, error=error)
            )
