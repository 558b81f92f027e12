"""A bare node, which runs a user's command if it is given one."""

import asyncio
import logging
from asyncio.subprocess import Process

from nodes import clock
from nodes.messages import HostConfig, Inventory
from nodes.messages.configs import Service
from nodes.program import Program, Stopped
from nodes.transport.listeners import listeners

log = logging.getLogger(__name__)

_SHORTEST_PAUSE_S = 0.02
_PAUSE_SHARE = 0.1  # of the wait so far, so that many slow starters leave each other the CPU


class Host(Program):
    """The command's output goes to the node's log. If the command fails, so does the node.

    One that `serves` starts with the node, so that no client's latency holds its start-up.
    """

    def __init__(self, config: HostConfig) -> None:
        super().__init__(config.identity)
        self._command, self._service = config.command, config.serves
        self._process: Process | None = None

    async def start(self) -> None:
        if self._command and self._service:
            self._process = await _launch(self._command)
            await self._until_listening(self._process, self._service)

    async def run(self) -> None:
        if not self._command:
            return
        self._process = self._process or await _launch(self._command)
        if status := await self._process.wait():
            raise Stopped(f"the command {_ending(status)}")
        log.info("the command finished")

    def inventory(self) -> Inventory:
        if self._process and self._process.returncode is None:
            log.info("the command is still running, and ends with the node")
        return super().inventory()

    async def _until_listening(self, process: Process, service: Service) -> None:
        """A command that exits with 0 may have left its server in the background."""
        address, began_at = self.identity.address, clock.monotonic()
        where = f"{service.carrier.upper()} port {service.port} of {address}"
        while True:
            found = list(listeners(service.carrier))
            if any(each.serves(address, service.port) for each in found):
                return
            if status := process.returncode:
                raise Stopped(f"the command {_ending(status)} before it listened on {where}")
            if (waited_s := clock.monotonic() - began_at) > service.start_limit_s:
                found.sort(key=lambda each: each.port != service.port)
                others = ", ".join(f"port {each.port} of {each.address}" for each in found[:5])
                raise Stopped(
                    f"the command did not listen on {where} within {service.start_limit_s:g} s"
                    + (f", but only on {others}" if others else "")
                    + "; $METERNET_ADDRESS has the node's address"
                )
            await asyncio.sleep(max(_SHORTEST_PAUSE_S, waited_s * _PAUSE_SHARE))


async def _launch(command: tuple[str, ...]) -> Process:
    try:
        # In its own session, a `kill 0` in the command reaches no other node.
        return await asyncio.create_subprocess_exec(*command, start_new_session=True)
    except OSError as error:
        raise Stopped(f"cannot run {command[0]}: {error.strerror}") from None


def _ending(status: int) -> str:
    return f"exited with {status}" if status > 0 else f"was killed by signal {-status}"
