"""Takes steps as they are ordered, side by side, and keeps them as a scenario would have them."""

import asyncio
from typing import Any

from meternet.network.net import Network
from meternet.results.folder import RunFolder
from meternet.run.steps import Steps
from meternet.spec.event_plan import Schedule
from meternet.spec.load import Plan
from meternet.spec.orders import StepPlanner
from meternet.spec.step_plan import PlannedStep


class Commissions:
    """Steps run in `tasks`. `written` has the outermost ones by number, as a file has them."""

    def __init__(
        self,
        plan: Plan,
        steps: Steps,
        network: Network,
        folder: RunFolder,
        tasks: asyncio.TaskGroup,
    ) -> None:
        self.written: dict[int, dict[str, Any]] = {}
        self._planner, self._steps = StepPlanner(plan), steps
        self._network, self._folder, self._tasks = network, folder, tasks
        self._running: dict[asyncio.Task[None], PlannedStep] = {}

    def start(
        self, written: object, schedule: Schedule, trusted: bool
    ) -> tuple[PlannedStep, asyncio.Task[None]]:
        """Raises BadInput as `StepPlanner.plan` does."""
        step = self._planner.plan(written, schedule, list(self._running.values()), trusted)
        task = self._tasks.create_task(self._take(step))
        self._running[task] = step
        task.add_done_callback(self._running.pop)
        return step, task

    async def _take(self, step: PlannedStep) -> None:
        self.written[step.number] = self._folder.stored(step)
        await self._steps.take(step, self._network, self._folder)
