"""The steps that the HES carries out on meters."""

from meternet.network.net import Network
from meternet.run.tally import Tally
from nodes.messages import Job, Operation


async def carry_out(operation: Operation, network: Network, tally: Tally) -> None:
    step = tally.step
    job = Job(
        id=step.number,
        operation=operation,
        targets=tuple(network.plan.nodes[name].target(network.seed) for name in step.targets),
        timeout_s=step.timeout_s,
        response_timeout_s=step.response_timeout_s,
        retries=step.spec.retries,
        concurrency=step.concurrency,
    )
    network.assign(network.plan.hes.name, job)
    await tally.complete.wait()
