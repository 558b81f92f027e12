"""The `exec` step: a command in a node's namespace."""

import asyncio
import math
import os
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from typing import IO

from meternet.network.enter import KILL_SIGNAL
from meternet.network.net import Network
from meternet.network.node import SandboxHost
from meternet.results.records import CommandOutput
from meternet.run.tally import Tally
from meternet.spec.step_plan import Execute
from meternet.spec.units import DURATION
from nodes.messages import Outcome, Progress

MAX_OUTPUT_BYTES = 2**20
_PIPE_BYTES = 2**20  # the most that a pipe can be made to hold


async def carry_out(command: Execute, network: Network, tally: Tally) -> None:
    slots = asyncio.Semaphore(tally.step.concurrency)

    async def on_node(name: str) -> None:
        async with slots:
            await _attempts(command, network[name], tally)

    await asyncio.gather(*map(on_node, tally.step.targets))


async def _attempts(command: Execute, host: SandboxHost, tally: Tally) -> None:
    spec, number = tally.step.spec, tally.step.number
    started_at = time.monotonic()
    for attempt in range(1, spec.retries + 2):
        tally.progress(Progress(number, host.name, started_at, attempt, 0.0))
        try:
            output = await _run(command, host, spec.timeout_s)
            error = _failure(output, spec.expect.exit_code, spec.timeout_s)
        except OSError as refusal:
            output, error = CommandOutput(None, "", ""), f"cannot start: {refusal.strerror}"
        if not error:
            break
    value = output.stdout.strip()
    outcome = Outcome(number, host.name, started_at, time.monotonic(), attempt, value, error)
    tally.finish(outcome, output)


def _failure(output: CommandOutput, expected: int | None, timeout_s: float) -> str:
    if output.exit_code is None:
        return f"still running after {DURATION.format(timeout_s)}, and killed"
    if output.exit_code == (expected or 0):
        return ""
    last_words = output.stderr.strip().rpartition("\n")[2][:200]
    error = f"exited with {output.exit_code}" + (f", not {expected}" if expected else "")
    return f"{error}: {last_words}" if last_words else error


async def _run(command: Execute, host: SandboxHost, timeout_s: float) -> CommandOutput:
    if host.pid is None:
        raise ProcessLookupError(0, "the node has died")
    process = host.popen(list(command.argv), stdin=subprocess.DEVNULL)
    stdout, stderr = _Collector(process.stdout), _Collector(process.stderr)
    with ThreadPoolExecutor(1) as waiter:
        ended = asyncio.get_running_loop().run_in_executor(waiter, process.wait)
        try:
            await asyncio.wait([ended], timeout=None if math.isinf(timeout_s) else timeout_s)
            exit_code = ended.result() if ended.done() else None
        finally:
            process.send_signal(KILL_SIGNAL)
            await ended
    return CommandOutput(exit_code, stdout.text(), stderr.text(), stdout.full or stderr.full)


class _Collector:
    """Keeps the start of a pipe's content.

    It reads on after the command has ended, for a child left in the background may still write.
    """

    def __init__(self, pipe: IO[bytes]) -> None:
        self.full = False
        self._pipe, self._kept = pipe, bytearray()
        os.set_blocking(pipe.fileno(), False)
        asyncio.get_running_loop().add_reader(pipe, self._read)

    def text(self) -> str:
        if not self._pipe.closed:
            self._read()
        return self._kept.decode(errors="replace")

    def _read(self) -> None:
        try:
            data = os.read(self._pipe.fileno(), _PIPE_BYTES)
        except BlockingIOError:
            return
        room = MAX_OUTPUT_BYTES - len(self._kept)
        self._kept += data[:room]
        self.full |= len(data) > room
        if not data:
            asyncio.get_running_loop().remove_reader(self._pipe)
            self._pipe.close()
