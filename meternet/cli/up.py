"""`meternet up`: a network that runs until it is told to end, with a shell on a terminal."""

import asyncio
import os
import signal
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from rich.console import Console

from meternet import isolated
from meternet.cli.check import print_cautions
from meternet.cli.closing import print_closing
from meternet.cli.console import console, printable
from meternet.cli.progress import Display
from meternet.cli.report import add_report
from meternet.cli.run import on_signals, open_to
from meternet.control.access import Access
from meternet.control.server import Server
from meternet.errors import INTERRUPTED
from meternet.live.address import owner_socket
from meternet.network.sandbox import Death
from meternet.results.records import RunResult
from meternet.run.live import LiveRun
from meternet.run.observer import Observer
from meternet.run.scene import Scene
from meternet.spec.load import load_live

_SHELL_EXIT_S = 5


def keep_up(
    topology: str,
    out: Path | None,
    seed: int | None,
    settings: list[str],
    access: Access | None,
    attached: str | None,
    with_shell: bool,
) -> int:
    began_at = time.monotonic()
    plan, terminal = load_live(topology, settings, seed, attached), console()
    print_cautions(terminal, plan.network)
    if with_shell and not (with_shell := _is_in_the_foreground()):
        terminal.print("There is no shell, which needs a terminal. meternet exec runs commands.")
    display = Display(terminal)
    run = LiveRun(plan, out, _BesideTheShell(display) if with_shell else display, began_at)
    session = _Session(run, terminal, with_shell)
    try:
        result = asyncio.run(session.until_ended(access))
    finally:
        if run.result and run.folder:
            add_report(run.folder.path)
            print_closing(terminal, run.result, run.folder.path)
    return INTERRUPTED if session.was_signalled else 0 if result.passed else 1


def _is_in_the_foreground() -> bool:
    """In the background, a shell would be stopped as it read, and the network with it."""
    try:
        return sys.stdout.isatty() and os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except OSError:
        return False


class _BesideTheShell(Observer):
    """The shell shows its own steps, and those of others would garble its prompt."""

    def __init__(self, display: Display) -> None:
        self._display = display

    def network_started(self, nodes: int, startup_s: float) -> None:
        self._display.network_started(nodes, startup_s)

    def died(self, death: Death) -> None:
        self._display.died(death)


class _Session:
    def __init__(self, run: LiveRun, terminal: Console, with_shell: bool) -> None:
        self.was_signalled = False
        self._run, self._terminal, self._with_shell = run, terminal, with_shell
        self._shell: asyncio.subprocess.Process | None = None
        self._shell_watch: asyncio.Task[None] | None = None

    async def until_ended(self, access: Access | None) -> RunResult:
        on_signals(self._signalled)
        async with Server(access, owner_socket(os.getpid())) as server:
            self._run.on_up = partial(self._open, server)
            try:
                result = await self._run.carry_out()
            finally:
                await self._close_shell()
            await server.linger()
            return result

    async def _open(self, server: Server, scene: Scene) -> None:
        await open_to(server, self._terminal, scene)
        self._terminal.print(printable(f"Addresses and keys: {scene.folder.path / 'nodes.json'}"))
        if not self._with_shell:
            self._terminal.print("Ready. Ctrl-C ends the network, and writes its results.")
            return
        self._terminal.print("Ready.")
        # Ctrl-C is now the shell's, which may only stop a command with it.
        asyncio.get_running_loop().add_signal_handler(signal.SIGINT, lambda: None)
        command = *isolated.command("meternet.cli.shell"), str(os.getpid())
        self._shell = await asyncio.create_subprocess_exec(*command)
        self._shell_watch = asyncio.create_task(self._end_with(self._shell))

    async def _end_with(self, shell: asyncio.subprocess.Process) -> None:
        self.was_signalled |= await shell.wait() in (INTERRUPTED, -signal.SIGINT)
        self._run.interrupt()

    def _signalled(self) -> None:
        self.was_signalled = True
        self._run.interrupt()

    async def _close_shell(self) -> None:
        if not (self._shell and self._shell_watch):
            return
        self._shell_watch.cancel()
        with suppress(ProcessLookupError):
            self._shell.terminate()
            try:
                await asyncio.wait_for(self._shell.wait(), _SHELL_EXIT_S)
            except TimeoutError:
                self._shell.kill()
                await self._shell.wait()
