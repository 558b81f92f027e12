"""The state of a step's targets while it runs."""

import asyncio
import time
from collections.abc import Iterable

from meternet.network.messages import CommandOutput
from meternet.results.expectations import unmet
from meternet.results.records import OperationResult, StepResult
from meternet.run.cpu_waits import StepWaits
from meternet.run.observer import Observer
from meternet.spec.scenario import JOB_ACTIONS, Expect
from meternet.spec.step_plan import PlannedStep
from nodes.messages import Outcome, Progress


class Tally:
    """Times in its results count from `origin`, a reading of the monotonic clock."""

    def __init__(
        self, step: PlannedStep, origin: float, observer: Observer, waits: StepWaits | None = None
    ) -> None:
        self.step = step
        self.complete = asyncio.Event()
        self._origin, self.observer, self._waits = origin, observer, waits
        self._started_at = self.heard_at = time.monotonic()
        self._under_way: dict[str, Progress] = {}
        self._finished: dict[str, OperationResult] = {}

    @property
    def unfinished(self) -> list[str]:
        return [target for target in self.step.targets if target not in self._finished]

    @property
    def started_s(self) -> float:
        return self._started_at - self._origin

    def state_of(self, target: str) -> OperationResult | Progress | None:
        """None while it waits for its turn."""
        return self._finished.get(target) or self._under_way.get(target)

    def progress(self, progress: Progress) -> None:
        if progress.target in self._finished:
            return
        if self._waits and progress.target not in self._under_way:
            self._waits.begin(progress.target, progress.started_at)
        self._under_way[progress.target], self.heard_at = progress, time.monotonic()
        self.observer.progressed(progress.target, progress.done)

    def finish(self, outcome: Outcome, output: CommandOutput | None = None) -> None:
        if outcome.target in self._finished:
            return
        if self._waits:
            self._waits.end(outcome.target, outcome.finished_at)
        operation = OperationResult(
            target=outcome.target,
            started_s=outcome.started_at - self._origin,
            latency_s=outcome.finished_at - outcome.started_at,
            attempts=outcome.attempts,
            value=outcome.value,
            error=outcome.error,
            output=output,
            table=outcome.table,
            via=self._via(outcome.target),
            age_s=outcome.age_s if self._via(outcome.target) and not outcome.error else None,
        )
        self._record(operation)

    def abandon(self, under_way: str, not_begun: str, only: Iterable[str] | None = None) -> None:
        """Fail each unfinished target, or `only` those of these, with one of these reasons."""
        now = time.monotonic()
        for target in self.step.targets if only is None else only:
            if target not in self._finished:
                reason = under_way if target in self._under_way else not_begun
                self._record(self._unfinished(target, reason, now))

    def result(self, cut_short_by: str = "") -> StepResult:
        """If the step was cut short, its unfinished targets fail with that reason."""
        now = time.monotonic()
        operations = tuple(
            self._finished.get(target) or self._unfinished(target, cut_short_by, now)
            for target in self.step.targets
        )
        expect, duration_s = self.step.spec.expect, now - self._started_at
        if self.step.children:  # the rest were defaults for the steps inside
            expect = Expect.model_construct(duration_s=expect.duration_s)
        # A step that was cut short has measured only its quickest targets.
        failures = [cut_short_by] if cut_short_by else unmet(expect, operations, duration_s)
        return StepResult(
            name=self.step.name,
            action=self.step.spec.action,
            duration_s=duration_s,
            operations=operations,
            unmet=tuple(failures),
            parent=self.step.parent,
            started_s=self.started_s,
        )

    def _record(self, operation: OperationResult) -> None:
        self._finished[operation.target], self.heard_at = operation, time.monotonic()
        self.observer.operation_finished(operation)
        if len(self._finished) == len(self.step.targets):
            self.complete.set()

    def _unfinished(self, target: str, reason: str, now: float) -> OperationResult:
        via = self._via(target)
        if not (last := self._under_way.get(target)):
            return OperationResult(target, None, None, attempts=0, error=reason, via=via)
        started_s, latency_s = last.started_at - self._origin, now - last.started_at
        return OperationResult(target, started_s, latency_s, last.attempts, error=reason, via=via)

    def _via(self, target: str) -> str:
        if self.step.spec.action not in JOB_ACTIONS:
            return ""
        return "store" if target in self.step.stored else "route"
