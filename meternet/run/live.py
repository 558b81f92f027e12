"""A run whose steps and events are ordered while it goes on, until it is told to end."""

import asyncio
import time
from dataclasses import replace

from meternet.network.net import Network
from meternet.results import replay
from meternet.results.folder import RunFolder
from meternet.results.records import EventResult, RunResult
from meternet.run.commissions import Commissions
from meternet.run.runner import Run
from meternet.run.scene import Controls, Scene
from meternet.run.switchboard import Switchboard
from nodes.program import task_group


class LiveRun(Run):
    """`interrupt` is its usual end. It counts as one only before it is up, or during a step."""

    _controls: Controls | None = None

    def interrupt(self) -> None:
        if self._controls and not self._steps.under_way:
            self._stop("the network was stopped")
        else:
            super().interrupt()

    async def _boot_and_step(self, network: Network, folder: RunFolder) -> None:
        network.is_live = True
        network.power.make_restartable(network.hosts)
        await super()._boot_and_step(network, folder)

    async def _proceed(self, scene: Scene) -> None:
        network = scene.network
        switchboard = Switchboard(network, self._observer.changed)
        try:
            async with task_group() as tasks:
                commissions = Commissions(scene.plan, scene.steps, network, scene.folder, tasks)
                self._controls = Controls(switchboard, commissions)
                if self.on_up:
                    await self.on_up(replace(scene, controls=self._controls))
                await asyncio.Event().wait()
        finally:
            switchboard.close()
            self._steps.duration_s = time.monotonic() - network.origin

    async def _collect(self, network: Network, folder: RunFolder) -> RunResult:
        events = self._controls.switchboard.events if self._controls else []
        written = self._controls.commissions.written if self._controls else {}
        result = await super()._collect(network, folder)
        steps = replay.at_their_times(written, self._steps.finished, result.duration_s)
        folder.rewrite_scenario(steps, [event.spec for event in events])
        return replace(
            result,
            events=tuple(EventResult(event, reached=True) for event in events),
            later_cautions=tuple(replay.differences(self._steps.finished, self._steps.stopped_by)),
        )
