"""`meternet calibrate`."""

import asyncio
import shutil
import time
from pathlib import Path

from rich import box
from rich.table import Column, Table
from rich.text import Text

from meternet.calibration import scenario
from meternet.calibration.trials import ROUNDS, Reading, Trial
from meternet.cli.closing import fidelity_text, verdict_text
from meternet.cli.console import console, plural, printable
from meternet.cli.progress import Display
from meternet.cli.report import add_report
from meternet.cli.run import until_signalled
from meternet.errors import INTERRUPTED, MachineLacks
from meternet.network.sandbox import Death
from meternet.run.observer import Observer
from meternet.run.runner import Run
from meternet.spec.step_plan import PlannedStep


class _Rounds(Observer):
    """Tells of each round, and not of each of its trials."""

    def died(self, death: Death) -> None:
        Display(console()).died(death)

    def step_started(self, step: PlannedStep) -> None:
        if step.spec.action == "parallel":
            console().print(f"Measuring with ping: {step.name}")


def calibrate_links(out: Path | None, seed: int, shaper: str) -> int:
    began_at = time.monotonic()
    if not shutil.which("ping"):
        raise MachineLacks(
            "calibration needs the ping of iputils: `sudo apt install iputils-ping`."
        )
    rounds = [[t for t in trials if scenario.expressible(t, shaper)] for trials in ROUNDS]
    rounds = [trials for trials in rounds if trials]
    run = Run(scenario.plan(rounds, shaper, seed), out, _Rounds(), began_at)
    result = asyncio.run(until_signalled(run))
    measured = list(scenario.readings(rounds, result))
    terminal = console()
    terminal.print()
    terminal.print(_table(measured), soft_wrap=False)
    terminal.print()
    if left_out := sum(map(len, ROUNDS)) - len(measured):
        terminal.print(f"Left out: {plural(left_out, 'trial')} that {shaper} cannot express.")
    errors = (
        f"{step.name}: {o.error}" for step in result.steps for o in step.operations if o.error
    )
    for problem in () if result.interrupted else (*result.problems, *errors):
        terminal.print(printable(problem), style="red")
    if result.fidelity:
        terminal.print(fidelity_text(result.fidelity, terminal))
    passed = all(readings and all(r.ok for r in readings) for _, readings in measured)
    assert run.folder
    add_report(run.folder.path)
    terminal.print(verdict_text(result, passed, run.folder.path))
    return INTERRUPTED if result.interrupted else 0 if passed else 1


def _table(measured: list[tuple[Trial, list[Reading]]]) -> Table:
    figures = (
        Column(name, justify="right", no_wrap=True) for name in ("set", "within", "measured")
    )
    table = Table(
        "link",
        "figure",
        *figures,
        Column(no_wrap=True),
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )
    for trial, readings in measured:
        link = Text(trial.title)
        if not readings:
            table.add_row(link, Text("not measured", "yellow"))
        for reading in readings:
            table.add_row(
                link,
                ", ".join(filter(None, (reading.figure, reading.unit))),
                _number(reading.expected),
                _bounds(reading),
                _number(reading.measured),
                Text("ok", "green") if reading.ok else Text("OUT", "red"),
            )
    return table


def _bounds(reading: Reading) -> str:
    if reading.below == reading.above:
        return f"±{_number(reading.below)}"
    return f"-{_number(reading.below)}/+{_number(reading.above)}"


def _number(value: float) -> str:
    return f"{value:,.{0 if value >= 1000 else 1 if value >= 20 else 2}f}" if value else "0"
