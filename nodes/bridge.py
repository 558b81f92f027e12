"""A serial port as a TCP port, so that a physical meter can be reached over IP."""

import asyncio
import logging
from contextlib import suppress

from nodes import clock, transport
from nodes.messages import BridgeConfig
from nodes.program import Program, Stopped, task_group

log = logging.getLogger(__name__)

MAX_WAITING = 64
IDLE_S = 120.0
"""A client loses its turn after this long without a byte either way."""

_USUAL_BAUD = 9600
_LINGER_S = 3.0  # A meter begins its answer within 2.2 s.


class _DeviceGone(Stopped):
    """Unlike the loss of a client, this ends the bridge."""


class _Line:
    """The meter's side. Unless it is fixed, IEC 62056-21 changes its speed as a session goes on."""

    def __init__(self, config: BridgeConfig) -> None:
        from protocols.iec62056_21.line_watch import LineWatch  # Most runs have no bridge.

        is_iec = config.protocol == "iec62056-21"
        self._watch = LineWatch() if is_iec and config.baud is None else None
        self._framing = config.framing
        self._fixed = config.baud or _USUAL_BAUD, config.framing or ("7E1" if is_iec else "8N1")
        self._switching = asyncio.Lock()
        self.port = transport.open_serial(config.device, self._settings.baud)

    async def send(self, octets: bytes) -> None:
        if self._watch:
            self._watch.from_reader(octets, clock.monotonic())
        try:
            if self._watch and self._watch.switch_first:
                await self.follow()
            await self.port.send(octets)
            await self.follow()
        except transport.TransportError as error:
            raise _DeviceGone(str(error)) from None

    async def receive(self) -> bytes:
        try:
            octets = await self.port.receive()
            if self._watch:
                self._watch.from_meter(octets, clock.monotonic())
                await self.follow()
        except transport.TransportError as error:
            raise _DeviceGone(str(error)) from None
        return octets

    async def follow(self) -> None:
        async with self._switching:
            if (wanted := self._settings) != self.port.settings:
                await self.port.configure(wanted)

    @property
    def _settings(self) -> transport.LineSettings:
        if self._watch is None:
            return transport.LineSettings(*self._fixed)
        return transport.LineSettings(self._watch.baud, self._framing or self._watch.framing)


class Bridge(Program):
    """Clients have the line one after the other. After `start`, `port` is where it listens."""

    def __init__(self, config: BridgeConfig, idle_s: float = IDLE_S) -> None:
        super().__init__(config.identity)
        self.config, self.port = config, config.port
        self._idle_s = idle_s
        self._line: _Line | None = None
        self._listener: transport.Listener | None = None
        self._waiting: asyncio.Queue[transport.Connection] = asyncio.Queue(MAX_WAITING)
        self._client: transport.Connection | None = None
        self._heard_at = 0.0
        self._ended = asyncio.Event()

    async def start(self) -> None:
        try:
            self._line = _Line(self.config)
            await self._line.follow()
            self._listener = await transport.listen(self.identity.address, self.port, self._accept)
        except transport.TransportError as error:
            raise Stopped(str(error)) from None
        self.port = self._listener.port

    async def run(self) -> None:
        """Until `stop`, or until the device goes."""
        assert self._line
        try:
            async with task_group() as group:
                tasks = [group.create_task(x(self._line)) for x in (self._answer, self._take_turns)]
                await self._ended.wait()
                for task in tasks:
                    task.cancel()
        except _DeviceGone:
            if not self._ended.is_set():
                raise

    async def stop(self) -> None:
        self._ended.set()
        if self._listener:
            self._listener.close()
        while not self._waiting.empty():
            self._waiting.get_nowait().close()
        if self._line:
            self._line.port.abort()

    def _accept(self, connection: transport.Connection) -> None:
        if self._waiting.full():
            log.warning("%d clients are waiting, so %s is refused", MAX_WAITING, connection.peer)
            connection.abort()
        else:
            self._waiting.put_nowait(connection)

    async def _take_turns(self, line: _Line) -> None:
        following = None
        while True:
            client = self._client = following or await self._waiting.get()
            log.info("%s has the line", client.peer)
            try:
                following = None
                await self._listen_to(client, line)
            except transport.TransportError:
                following = await self._linger()
            finally:
                self._client = None
                client.close()

    async def _listen_to(self, client: transport.Connection, line: _Line) -> None:
        self._heard_at = clock.monotonic()
        while clock.monotonic() < (idle_at := self._heard_at + self._idle_s):
            try:
                async with asyncio.timeout_at(idle_at):
                    octets = await client.receive()
            except TimeoutError:
                continue
            await line.send(octets)
            self._heard_at = clock.monotonic()
        log.info("%s has been quiet for %g s", client.peer, self._idle_s)

    async def _linger(self) -> transport.Connection | None:
        """A client that has sent its last may still listen. Gives the next one, if that comes."""
        while clock.monotonic() < (quiet_at := self._heard_at + _LINGER_S):
            with suppress(TimeoutError):
                async with asyncio.timeout_at(quiet_at):
                    return await self._waiting.get()
        return None

    async def _answer(self, line: _Line) -> None:
        """What the meter says while nobody has the line is lost, as on a wire."""
        while True:
            octets = await line.receive()
            if client := self._client:
                self._heard_at = clock.monotonic()
                with suppress(transport.TransportError):
                    await client.send(octets)
