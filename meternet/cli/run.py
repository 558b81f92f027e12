"""`meternet run`."""

import asyncio
import signal
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console

from meternet.cli.check import print_cautions
from meternet.cli.closing import print_closing
from meternet.cli.console import console, printable
from meternet.cli.junit import junit_file
from meternet.cli.progress import Display
from meternet.cli.report import add_report
from meternet.control.access import Access
from meternet.control.testbed import of_a_network
from meternet.errors import INTERRUPTED, BadInput
from meternet.results.baseline import Baseline
from meternet.results.records import RunResult
from meternet.run.runner import Run
from meternet.run.scene import Scene
from meternet.spec.load import load_scenario

if TYPE_CHECKING:
    from meternet.control.server import Server


def run_scenario(
    scenario: str,
    out: Path | None,
    seed: int | None,
    settings: list[str],
    junit: Path | None = None,
    baseline: Path | None = None,
    tolerances: Sequence[str] = (),
    access: Access | None = None,
) -> int:
    began_at = time.monotonic()
    with junit_file(junit, Path(scenario).stem) as for_ci:
        if tolerances and not baseline:
            raise BadInput("--tolerance needs a --baseline to compare with")
        plan, earlier, terminal = load_scenario(scenario, settings, seed), None, console()
        if baseline:
            earlier = Baseline.open(baseline, tolerances, plan)
            cautions = (*plan.network.cautions, *earlier.cautions(plan))
            plan = replace(plan, network=replace(plan.network, cautions=cautions))
            terminal.print(printable(f"Baseline: {baseline}. Tolerance: {earlier.tolerance}."))
        print_cautions(terminal, plan.network)
        run = Run(plan, out, Display(terminal), began_at, earlier)
        try:
            result = asyncio.run(_shown(run, access, terminal) if access else until_signalled(run))
        finally:
            if run.result and run.folder:
                for_ci.folder = run.folder.path
                add_report(run.folder.path)
                print_closing(terminal, run.result, run.folder.path)
    return INTERRUPTED if result.interrupted else 0 if result.passed else 1


async def until_signalled(run: Run) -> RunResult:
    on_signals(run.interrupt)
    return await run.carry_out()


def on_signals(end: Callable[[], None]) -> None:
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGINT, end)
    loop.add_signal_handler(signal.SIGTERM, end)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        loop.add_signal_handler(signal.SIGHUP, end)


async def open_to(server: "Server", terminal: Console, scene: Scene) -> None:
    await server.serve(of_a_network(scene, server.url))
    if server.url:
        terminal.print(f"Dashboard: {server.url}")


async def _shown(run: Run, access: Access, terminal: Console) -> RunResult:
    from meternet.control.server import Server

    async with Server(access) as server:
        run.on_up = partial(open_to, server, terminal)
        result = await until_signalled(run)
        await server.linger()
        return result
