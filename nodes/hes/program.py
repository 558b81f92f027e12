"""The HES as a node: it works on meters itself, or hands the work to their APs."""

from dataclasses import replace
from typing import TYPE_CHECKING

from nodes import clock
from nodes.backhaul.store import Store
from nodes.families import central_system
from nodes.hes.dispatch import Dispatch
from nodes.hes.doubts import doubt_about
from nodes.hes.fieldwork import Attempt as Attempt
from nodes.hes.fieldwork import Fieldwork
from nodes.hes.polling import Harvest, Poller, polled
from nodes.hes.push_receiver import PushReceiver
from nodes.hes.timings import Timings
from nodes.messages import HesConfig, Job, Outcome, Polled, Progress, Push, Transaction
from nodes.program import Program, Report, task_group
from protocols.backhaul.messages import Readings

if TYPE_CHECKING:
    from nodes.central.system import CentralSystem

POWER_LOST = "the HES lost power"


class Hes(Program):
    """It has a `dispatch` if any AP stores, and is a `central` system if there are chargers."""

    def __init__(self, config: HesConfig, timings: Timings | None = None) -> None:
        super().__init__(config.identity)
        timings = timings or Timings()
        self.dispatch: Dispatch | None = None
        self._config = config
        self._receiver: PushReceiver | None = None
        self._store = Store(config.state)
        self.central: CentralSystem | None = None
        if config.central:
            self.central = central_system()(
                config.central, config.identity.address, self._store, timings, self._pass_on
            )
        self._fieldwork = Fieldwork(config.identity, timings, config.domains, central=self.central)
        self._is_powered = True
        if config.backhaul:
            self.dispatch = Dispatch(config.backhaul, self._store, self._pass_on, timings)

    async def start(self) -> None:
        if meters := self._config.pushing_meters:
            self._receiver = PushReceiver(meters, self.on_push)
            await self._receiver.start(self.identity.address, self._config.push_port)
        if self.dispatch:
            await self.dispatch.station.start(self.identity.address)
        if self.central:
            await self.central.start()

    async def run(self) -> None:
        async with task_group() as tasks:
            if self.central:
                tasks.create_task(self.central.run(self.origin_at or clock.monotonic()))
            if self.dispatch:
                tasks.create_task(self.dispatch.station.run())
            for poll in self._config.polls:
                poller = Poller(poll, self._fieldwork, self._store, self._deliver, self.watching)
                tasks.create_task(poller.run(self.origin_at))

    async def carry_out(self, job: Job, report: Report) -> None:
        if job.concurrency < 1 or job.retries < 0:
            raise ValueError("a job needs a concurrency of 1 or more, and retries of 0 or more")
        routed = tuple(target for target in job.targets if not target.via)
        stored = [target for target in job.targets if target.via]

        def report_routed(news: Progress | Outcome) -> None:
            if self.dispatch and isinstance(news, Outcome) and doubt_about(job.operation):
                self.dispatch.note_change(news.target)
            report(news)

        async with task_group() as tasks:
            if stored:
                if not self.dispatch:
                    raise ValueError(f"the HES has no backhaul to {stored[0].via}")
                tasks.create_task(self.dispatch.carry_out(job, stored, report))
            if routed:
                own = replace(job, targets=routed, concurrency=job.shares()[None])
                tasks.create_task(self._fieldwork.carry_out(own, report_routed))

    def lose_power(self) -> None:
        """Routed work is lost. Nothing more is taken in, since it could no longer be reported."""
        self._is_powered = False
        self._fieldwork.cut_short(POWER_LOST)
        if self.dispatch:
            self.dispatch.station.stop_receiving()

    def close(self) -> None:
        """Call it once `run` has been cancelled."""
        if self._receiver:
            self._receiver.close()
        if self.central:
            self.central.close()
        self._store.close()

    def _deliver(self, readings: Readings, _: Harvest | None) -> bool:
        if self._is_powered:
            self._pass_on(polled(readings))
        return self._is_powered

    def _pass_on(self, news: Push | Polled | Transaction) -> None:
        if isinstance(news, Push):
            self.on_push(news)
        else:
            self.tell(news)
