"""A run as it goes: a live bar on a terminal, plain lines in a log."""

import time
from textwrap import indent

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from meternet.cli.console import plural, printable
from meternet.network.sandbox import Death
from meternet.results.records import OperationResult, StepResult
from meternet.run.observer import Observer
from meternet.spec.step_plan import PlannedStep

_LOG_INTERVAL_S = 10
_FAILURES_SHOWN = 10


class Display(Observer):
    def __init__(self, console: Console) -> None:
        self._console = console
        self._bar: Progress | None = None
        self._name, self._targets = "", 0
        self._shares: dict[str, float] = {}
        self._done = 0.0
        self._succeeded = self._failed = 0
        self._logged_at = 0.0

    def network_started(self, nodes: int, startup_s: float) -> None:
        self._say(f"{plural(nodes, 'node')} up in {startup_s:.2f} s")

    def step_started(self, step: PlannedStep) -> None:
        self._name, self._targets = step.name, len(step.targets)
        self._shares, self._done, self._succeeded, self._failed = {}, 0.0, 0, 0
        self._logged_at = time.monotonic()
        if not self._console.is_interactive:
            on = f" on {plural(self._targets, 'target')}" if step.targets else ""
            self._say(f"{step.name}: {step.spec.action}{on}")
            return
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("{task.fields[counts]}", markup=False),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            refresh_per_second=4,
        )
        self._bar.add_task(printable(step.name), total=self._targets or None, counts="")
        self._bar.start()

    def progressed(self, target: str, done: float) -> None:
        self._done += done - self._shares.get(target, 0.0)
        self._shares[target] = done
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=self._done, counts=self._counts())
        elif time.monotonic() - self._logged_at >= _LOG_INTERVAL_S:
            self._logged_at = time.monotonic()
            self._say(f"{self._name}: {self._done / self._targets:.0%}, {self._counts()}")

    def operation_finished(self, operation: OperationResult) -> None:
        if operation.ok:
            self._succeeded += 1
        else:
            self._failed += 1
            if self._failed <= _FAILURES_SHOWN:
                self._say(f"{self._name}: {operation.target} failed: {operation.error}", "red")
            elif self._failed == _FAILURES_SHOWN + 1:
                self._say(f"{self._name}: further failures are in operations.csv", "red")
        self.progressed(operation.target, 1.0)

    def step_finished(self, step: StepResult) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None
        verdict = "passed" if step.passed else "FAILED"
        counts = f", {self._counts()}" if self._targets else ""
        self._say(f"{step.name}: {verdict} in {step.duration_s:.2f} s{counts}")

    def died(self, death: Death) -> None:
        self._say(str(death), "bold red")
        if tail := death.log_tail():
            self._say(f"  the end of {death.log}:\n{indent(tail, '    ')}")

    def _counts(self) -> str:
        failed = f", {self._failed} failed" if self._failed else ""
        return f"{self._succeeded} of {self._targets} succeeded{failed}"

    def _say(self, line: str, style: str | None = None) -> None:
        self._console.print(printable(line), style=style)
