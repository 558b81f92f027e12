"""`meternet run`."""

import asyncio
import signal
import time
from pathlib import Path

from meternet.cli.check import print_cautions
from meternet.cli.closing import print_closing
from meternet.cli.console import console
from meternet.cli.progress import Display
from meternet.errors import INTERRUPTED
from meternet.results.records import RunResult
from meternet.run.runner import Run
from meternet.spec.load import load_scenario


def run_scenario(scenario: str, out: Path | None, seed: int | None, settings: list[str]) -> int:
    began_at = time.monotonic()
    plan = load_scenario(scenario, settings, seed)
    terminal = console()
    print_cautions(terminal, plan.network)
    run = Run(plan, out, Display(terminal), began_at)
    try:
        result = asyncio.run(until_signalled(run))
    finally:
        if run.result and run.folder:
            print_closing(terminal, run.result, run.folder.path)
    return INTERRUPTED if result.interrupted else 0 if result.passed else 1


async def until_signalled(run: Run) -> RunResult:
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGINT, run.interrupt)
    loop.add_signal_handler(signal.SIGTERM, run.interrupt)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        loop.add_signal_handler(signal.SIGHUP, run.interrupt)
    return await run.carry_out()
