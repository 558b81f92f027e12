"""A bare node, which runs a user's command if it is given one."""

import asyncio
import logging

from nodes.messages import HostConfig
from nodes.program import Program, Stopped

log = logging.getLogger(__name__)


class Host(Program):
    """The command's output goes to the node's log. If the command fails, so does the node."""

    def __init__(self, config: HostConfig) -> None:
        super().__init__(config.identity)
        self._command = config.command

    async def run(self) -> None:
        if not self._command:
            return
        try:
            # In its own session, a `kill 0` in the command reaches no other node.
            process = await asyncio.create_subprocess_exec(*self._command, start_new_session=True)
        except OSError as error:
            raise Stopped(f"cannot run {self._command[0]}: {error.strerror}") from None
        if status := await process.wait():
            how = f"exited with {status}" if status > 0 else f"was killed by signal {-status}"
            raise Stopped(f"the command {how}")
        log.info("the command finished")
