"""Takes a scenario's steps, in order or side by side, and keeps their results."""

import asyncio
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from meternet.network.net import Network
from meternet.results.folder import RunFolder
from meternet.results.records import StepResult
from meternet.run import commands, jobs
from meternet.run.arrivals import Arrivals
from meternet.run.books import Books
from meternet.run.cpu_waits import StepWaits
from meternet.run.fidelity import FidelityWatch
from meternet.run.observer import Observer
from meternet.run.tally import Tally
from meternet.spec.awaiting import AwaitNotices, AwaitReadings, AwaitTransactions
from meternet.spec.step_plan import Execute, Parallel, PlannedStep, Wait, every_step
from nodes.messages import Outcome, Progress
from nodes.program import task_group

_LATE_S = 0.05


class Steps:
    """Whoever cancels `take_all` first sets `stopped_by`, which unfinished targets then give.

    `under_way` and `finished` are by the steps' numbers.
    """

    def __init__(
        self, steps: Sequence[PlannedStep], observer: Observer, watch: FidelityWatch
    ) -> None:
        self.arrivals, self.books = Arrivals(), Books()
        self.stopped_by = ""
        self.duration_s = 0.0
        self._steps, self._observer, self._watch = steps, observer, watch
        self.under_way: dict[int, Tally] = {}
        self.finished: dict[int, StepResult] = {}

    @property
    def results(self) -> tuple[StepResult, ...]:
        """In the order of the file."""
        return tuple(result for _, result in sorted(self.finished.items()))

    @property
    def not_run(self) -> tuple[str, ...]:
        return tuple(s.name for s in every_step(self._steps) if s.number not in self.finished)

    @property
    def late_starts(self) -> Iterator[str]:
        """In words. Events keep their times, so such a step may have met others than were meant."""
        for step in every_step(self._steps):
            result, at_s = self.finished.get(step.number), step.spec.at_s
            late_s = result.started_s - at_s if result and at_s is not None else 0.0
            if late_s > _LATE_S and step.spec.wait is None:
                yield f"{step.name} started {late_s:.2f} s after its at"

    async def take_all(self, network: Network, folder: RunFolder) -> None:
        for step in self._steps:
            await self.take(step, network, folder)

    def hear(self, news: Progress | Outcome) -> None:
        if tally := self.under_way.get(news.job):
            if isinstance(news, Progress):
                tally.progress(news)
            else:
                tally.finish(news)

    async def take(self, step: PlannedStep, network: Network, folder: RunFolder) -> None:
        if step.spec.at_s is not None:
            await asyncio.sleep(network.origin + step.spec.at_s - time.monotonic())
        self._observer.step_started(step)
        waits = StepWaits(step, network)
        tally = Tally(step, network.origin, self._observer.of_step(step), waits)
        self.under_way[step.number] = tally
        cut_short_by = ""
        try:
            with self._watch.step(step, waits):
                await self._carry_out(tally, network, folder)
        except BaseException as error:
            cut_short_by = self.stopped_by or repr(error)
            folder.free_reserve()
            raise
        finally:
            del self.under_way[step.number]
            result = tally.result(cut_short_by)
            if step.children and not cut_short_by:
                result = replace(result, unmet=(*self._failed_inside(step), *result.unmet))
            self.finished[step.number] = result.without_tables()
            self.duration_s = time.monotonic() - network.origin
            self._observer.step_finished(result)
            folder.add(result)
            folder.add_profiles(step.number, result)

    async def _carry_out(self, tally: Tally, network: Network, folder: RunFolder) -> None:
        match tally.step.operation:
            case Wait(duration_s):
                await asyncio.sleep(duration_s)
            case Execute() as command:
                await commands.carry_out(command, network, tally)
            case AwaitNotices() as notices:
                await self.arrivals.await_notices(notices, network, tally)
            case AwaitReadings():
                await self.arrivals.await_readings(network, tally)
            case AwaitTransactions():
                await self.books.await_transactions(tally)
            case Parallel():
                await self._take_together(tally.step, network, folder)
            case operation:
                await jobs.carry_out(operation, network, tally)

    async def _take_together(self, step: PlannedStep, network: Network, folder: RunFolder) -> None:
        waiting = iter(step.children)

        async def take_turns() -> None:
            try:
                for child in waiting:
                    await self.take(child, network, folder)
            except Exception as error:
                self.stopped_by = self.stopped_by or repr(error)
                raise

        async with task_group() as group:
            for _ in step.children[: step.concurrency]:
                group.create_task(take_turns())

    def _failed_inside(self, step: PlannedStep) -> tuple[str, ...]:
        results = (self.finished[child.number] for child in step.children)
        return tuple(f"{result.name} failed" for result in results if not result.passed)
