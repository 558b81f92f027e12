"""The meter as a node: it opens its port, pushes, and reboots into new firmware."""

import asyncio
import logging
from collections.abc import Coroutine
from typing import Any

from nodes.families import port_of
from nodes.messages import Inventory, MeterConfig
from nodes.messages.inspection import Inspect
from nodes.meter.broadcast import BroadcastPort
from nodes.meter.image_transfer import Timings
from nodes.meter.inspection import view_of
from nodes.meter.log_limit import LogLimit
from nodes.meter.model import Model
from nodes.meter.ports import MAX_CONNECTIONS, PORTS, Host
from nodes.program import Program
from protocols.dlms.classes import ImageInfo
from protocols.dlms.schema import show_octets

__all__ = ["MAX_CONNECTIONS", "Meter"]

log = logging.getLogger(__name__)


class Meter(Program):
    """After `start`, `port` is the one that it listens on, or `serial_port` is its device."""

    def __init__(self, config: MeterConfig, timings: Timings | None = None) -> None:
        super().__init__(config.identity)
        self.config = config
        self.port = config.port
        self.serial_port: str | None = None
        self._timings = timings or Timings()
        self.model = Model(config, self._timings, self._activate)
        port = PORTS[config.transport] if config.protocol == "dlms" else port_of(config.protocol)
        try:
            self._port = port(Host(config, self.model, self._spawn, self._fail))
        except BaseException:
            self.model.close()
            raise
        self._broadcast = BroadcastPort(config, self.model, self._fail)
        self._log_limit = LogLimit()
        self._tasks: set[asyncio.Task[None]] = set()
        self._pushing: asyncio.Task[None] | None = None
        self._ended = asyncio.Event()
        self._failure: BaseException | None = None

    async def start(self) -> None:
        if not self.model.metering.powered:
            self.model.power_up()
        # Left until the first command, the making of its history would count as that one's latency.
        self.model.metering.catch_up()
        self._port.number = self.port
        with self._log_limit.applied():
            await self._port.open()
            self._broadcast.open()
        self.port, self.serial_port = self._port.number, self._port.path
        log.info(
            "firmware %s listens on %s", self._version, self.serial_port or f"port {self.port}"
        )

    async def run(self) -> None:
        """Push until `stop`, or raise what broke in the background."""
        if not self._ended.is_set():
            self._start_pushing()
        await self._ended.wait()
        if self._failure:
            raise self._failure

    async def stop(self) -> None:
        self._halt()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self._port.close()
        self._log_limit.report()
        try:
            self.model.close()
        finally:
            self._ended.set()

    async def answer(self, question: object) -> object:
        if isinstance(question, Inspect):
            return view_of(self.model)
        return await super().answer(question)

    async def lose_mains(self) -> None:
        self.model.power_failures.value += 1
        await self.model.pusher.gasp()

    def lose_power(self) -> None:
        self._halt()
        self.model.power_down()

    def inventory(self) -> Inventory:
        return Inventory(
            self.identity.address,
            self._version,
            self.model.image_sha256,
            "connected" if self.model.relay.output_state else "disconnected",
        )

    @property
    def _version(self) -> str:
        return show_octets(self.model.firmware_version.value)

    def _start_pushing(self) -> None:
        with self._log_limit.applied():
            self._pushing = self._spawn(self.model.pusher.run())

    def _activate(self, image: ImageInfo) -> None:
        log.info("activating image %s", show_octets(image.identification))
        self._spawn(self._reboot(image))

    async def _reboot(self, image: ImageInfo) -> None:
        await asyncio.sleep(self._timings.install_s + self._timings.grace_s)
        log.info("rebooting")
        self._port.go_dark()
        self._broadcast.go_dark()
        if self._pushing:
            self._pushing.cancel()
        await asyncio.sleep(self._timings.boot_s)
        self.model.boot_into(image)
        await self.start()
        if self._pushing:
            self._start_pushing()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)
        return task

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        self._failure = self._failure or error
        self._halt()
        self._ended.set()

    def _halt(self) -> None:
        self._port.go_dark()
        self._broadcast.go_dark()
        for task in self._tasks:
            task.cancel()
