"""One run, from a plan to a folder of results."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace
from pathlib import Path

from meternet.errors import MachineLacks
from meternet.network.net import Network, News
from meternet.network.sandbox import Death
from meternet.results import transactions
from meternet.results.baseline import Baseline
from meternet.results.expectations import unmet_overall
from meternet.results.folder import RunFolder
from meternet.results.records import NodeResult, PollTotals, RunResult
from meternet.run import directory
from meternet.run.events import EventLog
from meternet.run.fidelity import FidelityWatch
from meternet.run.observer import Observer
from meternet.run.pushes import PushCount
from meternet.run.scene import Ending, Scene
from meternet.run.steps import Steps
from meternet.spec.load import Plan
from nodes.messages import Polled, Push, Transaction

# Without any other kind of node, or the engine, the rest of a run would measure nothing real.
_DISPENSABLE = ("meter", "charger", "host")


class Run:
    """`began_at` is the monotonic time at which the scenario's file was first read.

    Whoever holds it may set `on_up`, which is awaited before the first step.
    """

    def __init__(
        self,
        plan: Plan,
        out: Path | None,
        observer: Observer,
        began_at: float,
        baseline: Baseline | None = None,
    ) -> None:
        self.on_up: Callable[[Scene], Awaitable[None]] | None = None
        self._baseline = baseline
        self.folder: RunFolder | None = None
        self.result: RunResult | None = None  # set even if the folder could not take it
        self._plan, self._out, self._observer, self._began_at = plan, out, observer, began_at
        self._ending = Ending()
        self._work: asyncio.Task[None] | None = None
        self._watch = FidelityWatch(plan)
        self._steps = Steps(plan.steps, observer, self._watch)
        self._events = EventLog(plan.schedule.events, observer)
        self._problems: list[str] = []
        self._interrupted = False
        self._startup_s: float | None = None
        self._started_unix_s: float | None = None
        self._origin = began_at  # until the first step starts
        self._pushes = PushCount(plan.network)
        self._polls = PollTotals()

    async def carry_out(self) -> RunResult:
        """Run every step. Once the network has been claimed, results are written whatever comes."""
        if self._out:
            RunFolder.check(self._out, self._plan)
        network = Network(
            self._plan.network, self._plan.scenario.seed, self._hear, self._plan.schedule
        )
        try:
            await network.claim()
            self.folder = folder = RunFolder.create(self._out, self._plan.name)
            folder.begin(self._plan)
            directory.publish(self._plan, network, folder.path)
            self._work = work = asyncio.create_task(self._boot_and_step(network, folder))
            if self._steps.stopped_by:
                work.cancel()
            await asyncio.wait([work])
            error = None if work.cancelled() else work.exception()
            if error:
                self._problems.append(str(error))
            self.result = result = await self._collect(network, folder)
            if result.charging:
                folder.add_transactions(self._steps.books.accounts, self._origin)
            folder.finish(result)
            self._ending.tell(result)
        except OSError as refusal:
            where = refusal.filename or (self.folder.path if self.folder else "the run")
            problem = f"{where}: {refusal.strerror}; what was written stays"
            if self.result:
                self.result = replace(self.result, problems=(*self._problems, problem))
            raise MachineLacks(problem) from None
        finally:
            network.stop()
        if error:
            raise error
        return result

    def interrupt(self) -> None:
        """Stop early, and keep what there is."""
        if not (self._work and self._work.done()):
            self._interrupted = True
            self._stop("interrupted")

    def _stop(self, reason: str) -> None:
        if not self._steps.stopped_by:
            self._steps.stopped_by = reason
            if self._work:
                self._work.cancel()

    async def _boot_and_step(self, network: Network, folder: RunFolder) -> None:
        await network.boot(folder.logs, folder.captures)
        self._startup_s = time.monotonic() - self._began_at
        self._observer.network_started(len(network), self._startup_s)
        self._origin = network.origin
        self._started_unix_s = time.time() - (time.monotonic() - network.origin)
        with self._watch.commands(network), self._events.following(network.origin):
            await self._proceed(Scene(self._plan, network, folder, self._steps, self._ending))

    async def _proceed(self, scene: Scene) -> None:
        if self.on_up:
            await self.on_up(scene)
        await self._steps.take_all(scene.network, scene.folder)

    def _hear(self, news: News) -> None:
        if isinstance(news, Death):
            self._mourn(news)
        elif isinstance(news, Push | Polled):
            self._record(news)
        elif isinstance(news, Transaction):
            if self._plan.network.has_books(news.charger):
                self._steps.books.add(news)
        else:
            self._steps.hear(news)

    def _record(self, news: Push | Polled) -> None:
        if not self.folder or self.result:
            return
        try:
            if isinstance(news, Push):
                self._pushes.add(news)
                self._steps.arrivals.add_push(news)
                self.folder.add_push(news, self._origin)
            else:
                every_s = self._plan.network.poll_of(news.meter).every_s
                self._polls = self._polls.plus(news)
                self._steps.arrivals.add_poll(news, self._origin, every_s)
                self.folder.add_readings(news, self._origin)
        except OSError as error:
            if not self._steps.stopped_by:
                table = "pushes.csv" if isinstance(news, Push) else "readings.csv"
                self._problems.append(f"cannot write {table}: {error.strerror}")
                self._stop(self._problems[-1])

    def _mourn(self, death: Death) -> None:
        self._problems.append(str(death))
        node = self._plan.network.nodes.get(death.name)
        is_dispensable = node and (node.stands_in or node.spec.kind in _DISPENSABLE)
        if self._startup_s is None or not is_dispensable:
            self._stop(str(death))
        self._observer.died(death)

    async def _collect(self, network: Network, folder: RunFolder) -> RunResult:
        totals = await network.stop_engine()
        overflowed = network.overflowed_packets()
        unpowered = set(network.unpowered)
        reports = await network.reports()
        unpowered = (unpowered | network.unpowered) - reports.keys()
        inventories = {name: report.inventory for name, report in reports.items()}
        lives = network.power.last_reports | reports
        nodes, delays_s = self._plan.network.nodes, network.power.start_delays_s
        # How long a user's command takes to listen says nothing of the machine.
        late_s = max((s for name, s in delays_s.items() if not nodes[name].stands_in), default=0.0)
        fidelity = self._watch.verdict(totals, overflowed, lives, late_s) if totals else None
        if self._startup_s is not None and not self._problems:
            silent = [name for name in nodes if name not in inventories and name not in unpowered]
            silent += [] if totals else ["the link engine"]
            self._problems += [f"{name} did not answer at the end" for name in silent]
        charging = transactions.totals(self._steps.books.accounts)
        booked = (self._plan.network.has_books(x.name) for x in nodes.values() if x.template)
        result = RunResult(
            name=self._plan.name,
            started_unix_s=self._started_unix_s,
            timelines=totals.timelines if totals else {},
            seed=self._plan.scenario.seed,
            startup_s=self._startup_s,
            duration_s=self._steps.duration_s,
            steps=self._steps.results,
            steps_not_run=self._steps.not_run,
            nodes=tuple(
                NodeResult(name, node.spec.kind, inventories.get(name))
                for name, node in nodes.items()
            ),
            links=totals.links if totals else {},
            fidelity=fidelity,
            problems=tuple(self._problems),
            interrupted=self._interrupted,
            pushes=self._pushes.totals(),
            polls=self._polls if self._plan.network.custody.polls else None,
            charging=charging if any(booked) else None,
            events=self._events.results,
            cautions=self._plan.network.cautions,
            later_cautions=tuple(self._steps.late_starts),
            unpowered=tuple(name for name in nodes if name in unpowered),
        )
        result = replace(result, unmet=tuple(unmet_overall(self._plan.scenario.expect, result)))
        return self._baseline.judge(result) if self._baseline else result
