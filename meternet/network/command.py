"""Runs a command from inside a node's process, which is already in the right namespaces."""

import asyncio
import contextlib
import os
import signal
import time

from meternet.network.messages import Command, CommandOutput

MAX_OUTPUT_BYTES = 2**20
_PIPE_BYTES = 2**20  # the most that a pipe can be made to hold
_CANNOT_RUN = 127  # as a shell says it


async def run(command: Command) -> CommandOutput:
    stdout, stderr = _Collector(), _Collector()
    started_at = time.monotonic()
    try:
        exit_code = await _exit_code(command, stdout.inlet, stderr.inlet)
    except OSError as error:
        os.write(stderr.inlet, f"{command.argv[0][:200]}: {error.strerror}\n".encode())
        exit_code = _CANNOT_RUN
    finished_at = time.monotonic()
    texts = stdout.finish(), stderr.finish()
    truncated = stdout.full or stderr.full
    return CommandOutput(command.id, started_at, finished_at, exit_code, *texts, truncated)


async def _exit_code(command: Command, stdout: int, stderr: int) -> int | None:
    process = await asyncio.create_subprocess_exec(
        *command.argv, stdout=stdout, stderr=stderr, start_new_session=True
    )
    try:
        status = await asyncio.wait_for(process.wait(), command.timeout_s)
    except TimeoutError:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        await process.wait()
        return None
    return status if status >= 0 else 128 - status


class _Collector:
    """A pipe that keeps the start of what is written to it.

    It reads on after the command has ended, for a child left in the background may still write.
    """

    def __init__(self) -> None:
        self.full = False
        self._kept = bytearray()
        self._outlet, self.inlet = os.pipe()
        os.set_blocking(self._outlet, False)
        asyncio.get_running_loop().add_reader(self._outlet, self._read)

    def finish(self) -> str:
        self._read()
        os.close(self.inlet)
        return self._kept.decode(errors="replace")

    def _read(self) -> None:
        try:
            data = os.read(self._outlet, _PIPE_BYTES)
        except BlockingIOError:
            return
        room = MAX_OUTPUT_BYTES - len(self._kept)
        self._kept += data[:room]
        self.full |= len(data) > room
        if not data:
            asyncio.get_running_loop().remove_reader(self._outlet)
            os.close(self._outlet)
