"""The runner's hold on the fork server and on the processes that it starts."""

import asyncio
import contextlib
import os
import resource
import signal
import socket
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meternet import isolated
from meternet.errors import MachineLacks, MeternetError
from meternet.network.channel import Channel, receive_packet, send_packet
from meternet.network.messages import Exited, Failed, Kill, Ready, SandboxSetup, Spawn

SERVER = "fork.server"
_LOG_TAIL_LINES, _LOG_TAIL_BYTES = 12, 4096
_SPARE_DESCRIPTORS = 256
_STOP_TIMEOUT_S = 60


@dataclass(frozen=True)
class Death:
    """A process of the run ended before the run did."""

    name: str
    how: str
    log: Path | None = None

    def __str__(self) -> str:
        return f"{self.name} {self.how}"

    def log_tail(self) -> str:
        if not self.log:
            return ""
        try:
            with self.log.open("rb") as file:
                file.seek(max(0, self.log.stat().st_size - _LOG_TAIL_BYTES))
                tail = file.read(_LOG_TAIL_BYTES).decode(errors="replace")
        except OSError as error:
            return f"(cannot be read: {error.strerror})"
        return "\n".join(tail.splitlines()[-_LOG_TAIL_LINES:])


class Sandbox:
    """`hear` is called with each process's name and what it sent, or its `Death`."""

    def __init__(self, hear: Callable[[str, Any], None]) -> None:
        self._hear = hear
        self._control, self._theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._control.setblocking(False)
        self._loop = asyncio.get_running_loop()
        self._server: subprocess.Popen[bytes] | None = None
        self._started: asyncio.Future[Any] = self._loop.create_future()
        self._channels: dict[str, Channel] = {}
        self._logs: dict[str, Path] = {}
        self._listeners: dict[str, asyncio.Task[None]] = {}

    async def open(self, setup: SandboxSetup) -> None:
        """Start the fork server. Raises MachineLacks if this machine cannot hold a network."""
        ours, theirs = socket.socketpair()
        with theirs, self._theirs:
            fds = self._theirs.fileno(), theirs.fileno()
            # In its own session it gets no Ctrl-C, and so can still answer after one.
            self._server = subprocess.Popen(
                [*isolated.command("meternet.network.fork_server"), *map(str, fds)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=fds,
                start_new_session=True,
            )
        self._loop.add_reader(self._control, self._hear_server)
        self._channels[SERVER] = await Channel.open(ours)
        self._channels[SERVER].send(setup)
        answer = await self._started
        if isinstance(answer, Failed):
            raise MachineLacks(answer.reason)
        if not isinstance(answer, Ready):
            raise MeternetError(str(answer))

    async def spawn(self, name: str, setup: object, log: Path) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self._channels[name], self._logs[name] = await Channel.open(ours), log
            with log.open("ab") as file:
                await self._order(Spawn(name), [theirs.fileno(), file.fileno()])
        self.send(name, setup)
        self._listeners[name] = asyncio.create_task(self._listen(name))

    async def kill(self, name: str) -> None:
        """End a node and every process in its namespace. Its `Death` follows, if it was alive."""
        await self._order(Kill(name))

    def hang_up(self, name: str) -> None:
        """Hear no more from a process that has ended, so that another can take its name."""
        self._listeners.pop(name).cancel()
        self._channels[name].close()

    def log_of(self, name: str) -> Path:
        return self._logs[name]

    def send(self, name: str, message: object) -> None:
        self._channels[name].send(message)

    def close(self) -> None:
        """End every process of the run, and wait until they are gone."""
        if self._control.fileno() < 0:
            return
        self._loop.remove_reader(self._control)
        self._control.close()
        for listener in self._listeners.values():
            listener.cancel()
        if self._server:
            # Until it has answered, the server is alone and is not watching the socket.
            if self._started.done() and not self._started.cancelled():
                with contextlib.suppress(subprocess.TimeoutExpired):
                    self._server.wait(_STOP_TIMEOUT_S)
            self._server.kill()
            self._server.wait()
        for channel in self._channels.values():
            channel.close()

    async def _order(self, order: Spawn | Kill, fds: Sequence[int] = ()) -> None:
        while True:
            try:
                return send_packet(self._control, order, fds)
            except BlockingIOError:
                await asyncio.sleep(0.005)
            except ConnectionError:  # heard as the server's death
                return None

    async def _listen(self, name: str) -> None:
        while (message := await self._channels[name].receive()) is not None:
            self._hear(name, message)

    def _hear_server(self) -> None:
        message, _ = receive_packet(self._control)
        name = SERVER
        if message is None:
            self._loop.remove_reader(self._control)
            message = Death(SERVER, "ended, and every node with it")
        elif isinstance(message, Exited):
            name = message.name
            message = Death(name, _how(message.status), self._logs[name])
        if self._started.done():
            self._hear(name, message)
        else:
            self._started.set_result(message)


def _how(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"was killed by signal {-status} ({signal.strsignal(-status)})"


def reserve_descriptors(count: int) -> None:
    """Raise this process's limit on open files, which the run's processes inherit."""
    needed = count + _SPARE_DESCRIPTORS
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if needed <= soft:
        return
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, max(hard, needed)))
    except (ValueError, OSError):
        raise MachineLacks(
            f"this run needs {needed} open files, and the limit is {hard}. "
            f"Use fewer nodes, or raise it: `sudo prlimit --nofile={needed} --pid {os.getppid()}`."
        ) from None
