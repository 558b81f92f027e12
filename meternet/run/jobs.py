"""The steps that the HES carries out on meters."""

from meternet.network.net import Network
from meternet.run.tally import Tally
from meternet.spec.network_plan import PlannedNode
from meternet.spec.topology import Meter
from nodes.messages import Job, Operation, Target


async def carry_out(operation: Operation, network: Network, tally: Tally) -> None:
    step = tally.step
    job = Job(
        id=step.number,
        operation=operation,
        targets=tuple(_target(network.plan.nodes[name]) for name in step.targets),
        timeout_s=step.timeout_s,
        response_timeout_s=step.response_timeout_s,
        retries=step.spec.retries,
        concurrency=step.concurrency,
    )
    network.assign(network.plan.of_kind("hes")[0].name, job)
    await tally.complete.wait()


def _target(node: PlannedNode) -> Target:
    assert isinstance(node.spec, Meter)
    return Target(node.name, node.address, node.spec.security)
