"""A run as it goes: live bars on a terminal, plain lines in a log."""

import time
from textwrap import indent

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Column

from meternet.cli.console import plural, printable
from meternet.network.sandbox import Death
from meternet.results.events import in_words
from meternet.results.records import OperationResult, StepResult
from meternet.run.observer import Observer
from meternet.spec.event_plan import PlannedEvent
from meternet.spec.step_plan import PlannedStep
from meternet.spec.units import DURATION

_LOG_INTERVAL_S = 10
_FAILURES_SHOWN = 10


class Display(Observer):
    def __init__(self, console: Console) -> None:
        self._console = console
        self._bars: Progress | None = None
        self._steps: dict[str, _StepDisplay] = {}

    def network_started(self, nodes: int, startup_s: float) -> None:
        _say(self._console, f"{plural(nodes, 'node')} up in {startup_s:.2f} s")

    def step_started(self, step: PlannedStep) -> None:
        if self._console.is_interactive and not self._bars:
            self._bars = _bars(self._console)
            self._bars.start()
        depth = self._steps[step.parent].depth + 1 if step.parent else 0
        self._steps[step.name] = _StepDisplay(step, depth, self._console, self._bars)

    def of_step(self, step: PlannedStep) -> Observer:
        return self._steps[step.name]

    def step_finished(self, step: StepResult) -> None:
        self._steps.pop(step.name).step_finished(step)
        if self._bars and not self._steps:
            self._bars.stop()
            self._bars = None

    def event_began(self, event: PlannedEvent) -> None:
        when = DURATION.format(event.spec.at_s)
        _say(self._console, f"At {when}, {in_words(event.spec)}", "cyan")

    def changed(self, what: str) -> None:
        _say(self._console, f"Now {what}", "cyan")

    def died(self, death: Death) -> None:
        _say(self._console, str(death), "bold red")
        if tail := death.log_tail():
            _say(self._console, f"  the end of {death.log}:\n{indent(tail, '    ')}")


class _StepDisplay(Observer):
    """One step's bar, or without `bars` its lines."""

    def __init__(
        self, step: PlannedStep, depth: int, console: Console, bars: Progress | None
    ) -> None:
        self.depth = depth
        self._console, self._bars = console, bars
        self._name, self._targets = step.name, len(step.targets)
        self._shares: dict[str, float] = {}
        self._done = 0.0
        self._succeeded = self._failed = 0
        self._logged_at = time.monotonic()
        if bars:
            label = "  " * depth + printable(step.name)
            self._bar = bars.add_task(label, total=self._targets or None, counts="")
        elif step.children:
            self._say(f"parallel, with {plural(len(step.children), 'step')}")
        else:
            on = f" on {plural(self._targets, 'target')}" if step.targets else ""
            self._say(f"{step.spec.action}{on}")

    def progressed(self, target: str, done: float) -> None:
        self._done += done - self._shares.get(target, 0.0)
        self._shares[target] = done
        if self._bars:
            self._bars.update(self._bar, completed=self._done, counts=self._counts())
        elif time.monotonic() - self._logged_at >= _LOG_INTERVAL_S:
            self._logged_at = time.monotonic()
            self._say(f"{self._done / self._targets:.0%}, {self._counts()}")

    def waiting_for(self, aps: tuple[str, ...]) -> None:
        others = f" and {len(aps) - 1} more" if aps[1:] else ""
        self._say(f"still waiting for {aps[0]}{others}; a job waits until the step's expires")

    def operation_finished(self, operation: OperationResult) -> None:
        if operation.ok:
            self._succeeded += 1
        else:
            self._failed += 1
            if self._failed <= _FAILURES_SHOWN:
                self._say(f"{operation.target} failed: {operation.error}", "red")
            elif self._failed == _FAILURES_SHOWN + 1:
                self._say("further failures are in operations.csv", "red")
        self.progressed(operation.target, 1.0)

    def step_finished(self, step: StepResult) -> None:
        if self._bars:
            self._bars.remove_task(self._bar)
        verdict = "passed" if step.passed else "FAILED"
        counts = f", {self._counts()}" if self._targets else ""
        self._say(f"{verdict} in {step.duration_s:.2f} s{counts}")

    def _counts(self) -> str:
        failed = f", {self._failed} failed" if self._failed else ""
        return f"{self._succeeded} of {self._targets} succeeded{failed}"

    def _say(self, line: str, style: str | None = None) -> None:
        _say(self._console, f"{self._name}: {line}", style)


def _bars(console: Console) -> Progress:
    """Short of 80 columns: after a full line, the echo of Ctrl-C would leave a bar behind."""
    names = Column(max_width=22, no_wrap=True)
    return Progress(
        TextColumn("{task.description}", markup=False, table_column=names),
        BarColumn(bar_width=16),
        TaskProgressColumn(),
        TextColumn("{task.fields[counts]}", markup=False),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
    )


def _say(console: Console, line: str, style: str | None = None) -> None:
    console.print(printable(line), style=style)
