"""The central system's ports, and the stations that connect to them."""

import asyncio
import logging
from collections.abc import Callable
from urllib.parse import quote

from nodes.backhaul.store import Store
from nodes.central.answers import answer
from nodes.central.charge import Charging
from nodes.central.command import Command
from nodes.central.firmware import FirmwareUpdate
from nodes.central.ledger import Ledger
from nodes.central.station import Station
from nodes.central.work import Work
from nodes.hes.timings import Timings
from nodes.hes.tracker import Tracker
from nodes.messages import CallOcpp, CentralConfig, Charge, Job, PushFirmware, Transaction
from nodes.meter.push import host_and_port
from nodes.ocpp_session import OcppSession, Reply
from nodes.transport import Listener, files, websocket
from nodes.transport.files.patient import Patient
from nodes.transport.websocket import WebSocket
from protocols.ocpp.frames import MAX_MESSAGE_BYTES, Payload
from protocols.ocpp.versions import SUBPROTOCOLS

log = logging.getLogger(__name__)

_BOOTED = "station booted"


class CentralSystem:
    """After `start`, `port` and `file_port` are those that it listens on."""

    def __init__(
        self,
        config: CentralConfig,
        address: str,
        store: Store,
        timings: Timings,
        tell: Callable[[Transaction], None],
    ) -> None:
        self.port, self.file_port = config.port, config.file_port
        self._config, self._address, self._store = config, address, store
        self._timings, self._tell = timings, tell
        booted = set(store.keys(_BOOTED))
        self.stations = {s.name: Station(s, has_booted=s.name in booted) for s in config.stations}
        self._ledger = Ledger(store, self._hear)
        for transaction in self._ledger.open():
            self.stations[transaction.charger].hear(transaction)
        self._by_address = {each.known.address: each for each in self.stations.values()}
        self._sockets: dict[str, WebSocket] = {}
        self._images: dict[str, bytes] = {}
        self._listeners: list[Listener] = []
        self._failures: asyncio.Queue[Exception] = asyncio.Queue()

    async def start(self) -> None:
        self._listeners = [
            await websocket.listen(
                self._address,
                self.port,
                self._subprotocol_at,
                self._serve,
                max_bytes=MAX_MESSAGE_BYTES,
                handshake_s=self._config.silence_s,
            ),
            await files.serve(self._address, self.file_port, self._images, on_client=self._note),
        ]
        self.port, self.file_port = (listener.port for listener in self._listeners)

    async def run(self, origin_at: float) -> None:
        """From the first step on. It raises what breaks in a connection, such as the store."""
        for station in self.stations.values():
            station.undisturbed_until = origin_at + self._config.undisturbed_s
        raise await self._failures.get()

    def close(self) -> None:
        for listener in self._listeners:
            listener.close()
        for socket in self._sockets.values():
            socket.abort()

    def work(self, job: Job, tracker: Tracker) -> Work:
        """For the tracker's target."""
        station = self.stations[tracker.target]
        match operation := job.operation:
            case Charge():
                return Charging(operation, station, job, tracker)
            case CallOcpp():
                return Command(operation, station, job, tracker)
            case PushFirmware(version, image):
                self._images[path := f"/firmware/{job.id}"] = image
                server = host_and_port(self._address, self.file_port)
                location = f"http://{server}{path}?version={quote(version, safe='')}"
                silence_s = max(job.response_timeout_s, self._config.silence_s)
                patience_s = self._timings.patience_s + station.known.reset_s + silence_s
                return FirmwareUpdate(operation, location, patience_s, station, job, tracker)
        raise TypeError(f"a charger cannot carry out {operation}")

    def _note(self, line: Patient) -> None:
        if station := self._by_address.get(line.peer.address):
            station.download = line

    def _station_at(self, path: str) -> Station | None:
        return self.stations.get(path.rpartition("/")[2])

    def _subprotocol_at(self, path: str) -> str | None:
        station = self._station_at(path)
        return SUBPROTOCOLS[station.known.version] if station else None

    async def _serve(self, socket: WebSocket) -> None:
        try:
            await self._attend(socket)
        except Exception as error:  # The library would only end the connection.
            self._failures.put_nowait(error)

    async def _attend(self, socket: WebSocket) -> None:
        station = self._station_at(socket.path)
        assert station
        name = station.known.name
        if not socket.subprotocol:
            log.warning("%s does not speak OCPP %s", name, station.known.version)
            return
        # A station that has given up on a connection cannot always say so.
        if earlier := self._sockets.get(name):
            earlier.abort()
        self._sockets[name], station.session, station.statuses = socket, None, {}

        def is_current() -> bool:
            return self._sockets.get(name) is socket

        def answered() -> None:
            if is_current():
                station.attend(session)
            if not station.has_booted and station.has_caught_up:
                station.has_booted = True
                self._store.put(_BOOTED, name, True)
            station.changes.tell()

        def handle(action: str, payload: Payload) -> Reply:
            return Reply(answer(station, self._ledger, action, payload), answered)

        session = OcppSession(socket, station.known.version, name, handle)
        log.info("%s has connected", name)
        log.info("%s: %s", name, await session.run())
        if is_current():
            del self._sockets[name]
            station.session = None

    def _hear(self, transaction: Transaction) -> None:
        self.stations[transaction.charger].hear(transaction)
        self._tell(transaction)
