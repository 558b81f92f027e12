"""The meter as a node: it listens, serves each connection, and reboots into new firmware."""

import asyncio
import logging
from collections.abc import Coroutine
from typing import Any

from nodes import transport
from nodes.messages import Inventory, MeterConfig
from nodes.meter import defaults
from nodes.meter.image_transfer import Timings
from nodes.meter.model import Model
from nodes.program import Program
from protocols.dlms.classes import ImageInfo
from protocols.dlms.errors import RemoteProtocolError
from protocols.dlms.schema import show_octets
from protocols.dlms.server import Server
from protocols.dlms.wrapper import Deframer, Frame

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 64
"""One more pushes out the connection that has been quiet for longest."""


class Meter(Program):
    """After `start`, `port` is the one that it listens on."""

    def __init__(self, config: MeterConfig, timings: Timings | None = None) -> None:
        super().__init__(config.identity)
        self.port = config.port
        self._timings = timings or Timings()
        self._model = Model(config, self._timings, self._activate)
        self._listener: transport.Listener | None = None
        # Ordered by when each was last heard from.
        self._connections: dict[transport.Connection, asyncio.Task[None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._ended = asyncio.Event()
        self._failure: BaseException | None = None

    async def start(self) -> None:
        self._listener = await transport.listen(self.identity.address, self.port, self._accept)
        self.port = self._listener.port
        log.info("firmware %s listens on port %d", self._version, self.port)

    async def run(self) -> None:
        """Wait for `stop`, or raise what broke in the background."""
        await self._ended.wait()
        if self._failure:
            raise self._failure

    async def stop(self) -> None:
        self._go_dark()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self._ended.set()

    def inventory(self) -> Inventory:
        return Inventory(
            self.identity.address,
            self._version,
            self._model.image_sha256,
            "connected" if self._model.relay.output_state else "disconnected",
        )

    @property
    def _version(self) -> str:
        return show_octets(self._model.firmware_version.value)

    def _accept(self, connection: transport.Connection) -> None:
        if self._listener is None:
            connection.abort()
            return
        if len(self._connections) >= MAX_CONNECTIONS:
            log.warning("%d connections are open; dropping the quietest", MAX_CONNECTIONS)
            self._drop(next(iter(self._connections)))
        self._connections[connection] = self._spawn(self._serve(connection))

    async def _serve(self, connection: transport.Connection) -> None:
        server, deframer = Server(self._model.device), Deframer()
        try:
            while True:
                deframer.feed(await connection.receive())
                self._connections[connection] = self._connections.pop(connection)
                while frame := deframer.next_frame():
                    # The wrapper discards what is addressed to nobody (IEC 62056-4-7).
                    if frame.destination == defaults.LOGICAL_DEVICE:
                        answer = server.answer(frame.source, frame.apdu)
                        await connection.send(
                            Frame(frame.destination, frame.source, answer).encode()
                        )
                    # Requests that came in a heap must not keep other connections waiting.
                    await asyncio.sleep(0)
        except transport.TransportError as error:
            log.debug("a connection ended: %s", error)
        except RemoteProtocolError as error:
            log.warning("closing a connection: %s", error)
        finally:
            self._connections.pop(connection, None)
            connection.close()

    def _activate(self, image: ImageInfo) -> None:
        log.info("activating image %s", show_octets(image.identification))
        self._spawn(self._reboot(image))

    async def _reboot(self, image: ImageInfo) -> None:
        await asyncio.sleep(self._timings.install_s + self._timings.grace_s)
        log.info("rebooting")
        self._go_dark()
        await asyncio.sleep(self._timings.boot_s)
        self._model.boot_into(image)
        await self.start()

    def _go_dark(self) -> None:
        if self._listener:
            self._listener.close()
            self._listener = None
        for connection in list(self._connections):
            self._drop(connection)

    def _drop(self, connection: transport.Connection) -> None:
        self._connections.pop(connection).cancel()
        connection.close()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)
        return task

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and task.exception():
            self._failure = self._failure or task.exception()
            self._ended.set()
