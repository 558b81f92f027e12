"""An access point as a node."""

import logging
from functools import partial

from nodes.ap.cache import Cache
from nodes.ap.counter import StoredSender
from nodes.ap.jobs import Jobs
from nodes.ap.relay import Relay
from nodes.backhaul.station import Station
from nodes.backhaul.store import Store
from nodes.hes.fieldwork import Fieldwork
from nodes.hes.polling import Harvest, Poller
from nodes.hes.push_receiver import PushReceiver
from nodes.hes.settings import Settings
from nodes.hes.timings import Timings
from nodes.messages import ApConfig, ApState, Inventory, Poll, Push
from nodes.messages.inspection import ApView, Inspect, QueueView
from nodes.meter import defaults
from nodes.program import Program, task_group
from protocols.backhaul import messages as wire

log = logging.getLogger(__name__)

_BESIDE_THE_HES = Settings(
    client=defaults.AP_CLIENT, counter_object=defaults.AP_INVOCATION_COUNTER.logical_name
)


def access_point(config: ApConfig) -> Program:
    return Concentrator(config) if config.backhaul else Router(config)


class Router(Program):
    """The kernel of its namespace forwards the packets, so the program holds no keys or state."""

    def __init__(self, config: ApConfig) -> None:
        super().__init__(config.identity)
        self._mode = config.mode
        self._relays = [Relay(config.identity.address, each) for each in config.relays]

    async def start(self) -> None:
        for relay in self._relays:
            await relay.start()

    async def answer(self, question: object) -> object:
        if isinstance(question, Inspect):
            return ApView(self._mode, self._queue())
        return await super().answer(question)

    def _queue(self) -> QueueView | None:
        return None


class Concentrator(Router):
    """An AP that stores. It needs no warning of a power failure: all that counts is stored first.

    Its own facts are `registered`, by meter, and the count under `refused`.
    """

    def __init__(self, config: ApConfig, timings: Timings | None = None) -> None:
        super().__init__(config)
        assert config.backhaul
        timings = timings or Timings()
        self._config = config
        self._store = store = Store(config.state)
        self.station = Station(config.backhaul, store, self._handle, timings)
        self.receiver = PushReceiver(config.meters, self._pass_on)
        (self._mailbox,) = self.station.mailboxes.values()
        self._cache = Cache(store, {x.name for x in config.meters if x.protocol != "dlms"})
        meters = {meter.name: meter for meter in config.meters}
        self._jobs = Jobs(store, self._mailbox, self._cache, meters)
        self._fieldwork = Fieldwork(
            config.identity,
            timings,
            config.domains,
            settings=_BESIDE_THE_HES if config.mode == "hybrid" else None,
            sender=StoredSender(store),
            is_queued=True,
        )

    async def start(self) -> None:
        await super().start()
        await self.receiver.start(self.identity.address, self._config.push_port)
        await self.station.start(self.identity.address)

    async def run(self) -> None:
        async with task_group() as tasks:
            tasks.create_task(self.station.run())
            tasks.create_task(self._jobs.run(self._fieldwork, self.tell, self.watching))
            for poll in self._config.polls:
                deliver = partial(self._deliver, poll)
                poller = Poller(poll, self._fieldwork, self._store, deliver, self.watching)
                tasks.create_task(poller.run(self.origin_at))

    def close(self) -> None:
        """Call it once `run` has been cancelled."""
        for relay in self._relays:
            relay.close()
        self.receiver.close()
        self._store.close()

    def inventory(self) -> Inventory:
        registered = tuple(self._store.keys("registered"))
        state = ApState(registered, len(self._jobs), self._mailbox.waiting_bytes, self._refused)
        return Inventory(self.identity.address, ap=state)

    def _queue(self) -> QueueView:
        waiting_bytes, limit_bytes = self._mailbox.waiting_bytes, self._mailbox.peer.queue_bytes
        return QueueView(len(self._jobs), waiting_bytes, limit_bytes, self._refused)

    @property
    def _refused(self) -> int:
        return self._store.get("refused", "count", int) or 0

    def _handle(self, peer: str, message: wire.Message) -> None:
        if isinstance(message, wire.Job):
            self._jobs.accept(message)
        else:
            log.warning("%s sent a %s, which only a HES takes", peer, type(message).__name__)

    def _pass_on(self, push: Push) -> None:
        notice = wire.Notice(
            push.meter, push.kind, push.sent, push.values, push.error, push.power_failures
        )
        with self._store.transaction():
            if push.kind == "boot":
                self._store.put("registered", push.meter, push.sent)
            self._offer(notice, notice.lane)

    def _deliver(self, poll: Poll, readings: wire.Readings, harvest: Harvest | None) -> bool:
        is_taken = self._offer(readings, wire.Lane.BULK)
        if harvest:
            for item, text in harvest.registers.items():
                self._cache.add_value(harvest.meter, item, text, harvest.answered)
            if is_taken:  # or else the same rows will come again
                self._cache.add_rows(harvest, poll.history_s)
        return is_taken

    def _offer(self, message: wire.Notice | wire.Readings, lane: wire.Lane) -> bool:
        if has_room := self._mailbox.has_room(lane):
            self._mailbox.post(message, lane)
        else:
            log.warning("the queue is full, so news of %s is refused", message.meter)
            self._store.put("refused", "count", self._refused + 1)
        return has_room
