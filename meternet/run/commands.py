"""The `exec` step: a command in a node's namespace."""

import asyncio
import time

from meternet.network.messages import CommandOutput
from meternet.network.net import Network
from meternet.run.tally import Tally
from meternet.spec.scenario import Step
from meternet.spec.step_plan import Execute
from meternet.spec.units import DURATION
from nodes.messages import Outcome, Progress


async def carry_out(command: Execute, network: Network, tally: Tally) -> None:
    slots = asyncio.Semaphore(tally.step.concurrency)

    async def on_node(node: str) -> None:
        async with slots:
            await _attempts(command, node, network, tally)

    await asyncio.gather(*map(on_node, tally.step.targets))


async def _attempts(command: Execute, node: str, network: Network, tally: Tally) -> None:
    spec, job = tally.step.spec, tally.step.number
    started_at = time.monotonic()
    for attempt in range(1, spec.retries + 2):
        tally.progress(Progress(job, node, started_at, attempt, 0.0))
        was_off = node in network.unpowered
        output = await network.execute(node, command.argv, tally.step.timeout_s)
        if output:
            if attempt == 1:
                started_at = output.started_at
            if not (error := _failure(output, spec)):
                break
        elif node in network.unpowered:
            error = "the node has no power" if was_off else "the node lost power"
            if attempt > spec.retries or not await _may_return(node, network, tally.step.timeout_s):
                break
        else:
            error = "the node has died"
            break
    finished_at, value = (output.finished_at, output.stdout) if output else (time.monotonic(), "")
    tally.finish(Outcome(job, node, started_at, finished_at, attempt, value.strip(), error), output)


async def _may_return(node: str, network: Network, timeout_s: float | None) -> bool:
    """Wait for the node's power, for at most as long as an attempt may take."""
    try:
        async with asyncio.timeout(timeout_s):
            return await network.power.wait_until_on(node)
    except TimeoutError:
        return True


def _failure(output: CommandOutput, spec: Step) -> str:
    expected = spec.expect.exit_code or 0
    if output.exit_code is None:
        return f"still running after {DURATION.format(spec.timeout_s)}, and killed"
    if output.exit_code == expected:
        return ""
    last_words = output.stderr.strip().rpartition("\n")[2][:200]
    error = f"exited with {output.exit_code}" + (f", not {expected}" if expected else "")
    return f"{error}: {last_words}" if last_words else error
