"""Takes in the pushes of a client's meters, over TCP and UDP."""

import asyncio
import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from nodes import clock, transport
from nodes.messages import Push, Target
from nodes.meter import defaults
from protocols.dlms import notification, schema
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.date_time import DateTime
from protocols.dlms.errors import RemoteProtocolError, ReplayError
from protocols.dlms.security import ReplayGuard
from protocols.dlms.wrapper import Deframer, Frame
from protocols.dlms.xdlms import DataNotification

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 8
"""From one meter. One more pushes out the oldest."""
MAX_REFUSALS = 100
"""How many of one meter's refused pushes are reported."""
IDLE_S = 180.0

_REMEMBERED_COUNTERS = 64
_KINDS = {
    Data(Tag.OCTET_STRING, bytes(instance.logical_name)): kind
    for kind, instance in (
        ("boot", defaults.BOOT_PUSH),
        ("interval", defaults.INTERVAL_PUSH),
        ("outage", defaults.OUTAGE_PUSH),
        ("restoration", defaults.RESTORATION_PUSH),
    )
}


class _OnceEach(ReplayGuard):
    """Pushes travel apart, so one may overtake another without being a replay."""

    def __init__(self) -> None:
        super().__init__()
        self._recent: set[int] = set()

    def accept(self, counter: int) -> None:
        if counter in self._recent or counter < self.lowest_acceptable:
            raise ReplayError(f"invocation counter {counter} has been used")
        self._recent.add(counter)
        if len(self._recent) > _REMEMBERED_COUNTERS:
            self.last = min(self._recent)
            self._recent.remove(self.last)


class PushReceiver:
    """Knows a meter by its address, and ignores anyone else."""

    def __init__(self, meters: Iterable[Target], report: Callable[[Push], None]) -> None:
        self.port = 0
        self._meters = {meter.address: meter for meter in meters}
        self._report = report
        self._guards: dict[tuple[str, bytes | None], ReplayGuard] = {}
        self._refusals: Counter[str] = Counter()
        self._readers: dict[str, list[asyncio.Task[None]]] = defaultdict(list)
        self._listeners: list[transport.Listener | transport.UdpListener] = []

    async def start(self, address: str, port: int) -> None:
        self._listeners.append(await transport.listen(address, port, self._accept))
        self.port = self._listeners[0].port
        self._listeners.append(await transport.listen_udp(address, self.port, self._datagram))

    def close(self) -> None:
        for listener in self._listeners:
            listener.close()
        for readers in self._readers.values():
            for reader in readers:
                reader.cancel()

    def _accept(self, connection: transport.Connection) -> None:
        if not (meter := self._meters.get(connection.peer.address)):
            connection.abort()
            return
        readers = self._readers[meter.name]
        readers[:] = (reader for reader in readers if not reader.done())
        if len(readers) >= MAX_CONNECTIONS:
            readers.pop(0).cancel()
        readers.append(asyncio.create_task(self._read(meter, connection)))
        readers[-1].add_done_callback(lambda _: connection.close())

    async def _read(self, meter: Target, connection: transport.Connection) -> None:
        deframer = Deframer()
        try:
            while True:
                async with asyncio.timeout(IDLE_S):
                    while not (frame := deframer.next_frame()):
                        deframer.feed(await connection.receive())
                self._take(meter, frame)
                await asyncio.sleep(0)  # A heap of pushes must not keep jobs waiting.
        except (transport.TransportError, TimeoutError):
            return
        except RemoteProtocolError as error:
            self._refuse(meter, error)

    def _datagram(self, datagram: bytes, peer: transport.Peer) -> None:
        if meter := self._meters.get(peer.address):
            try:
                self._take(meter, Frame.decode(datagram))
            except RemoteProtocolError as error:
                self._refuse(meter, error)

    def _take(self, meter: Target, frame: Frame) -> None:
        title = notification.system_title(frame.apdu)
        ciphered = title is not None or meter.security == "hls-gmac"
        guard = self._guards.get((meter.name, title)) or _OnceEach()
        message = notification.decode(frame.apdu, meter.secrets.keys if ciphered else None, guard)
        # Only now, or made-up titles would fill the table.
        self._guards[meter.name, title] = guard
        self._report(described(meter.name, clock.monotonic(), message))

    def _refuse(self, meter: Target, error: RemoteProtocolError) -> None:
        self._refusals[meter.name] += 1
        if (count := self._refusals[meter.name]) <= MAX_REFUSALS:
            cause = f"{error}; further refusals go untold" if count == MAX_REFUSALS else str(error)
            log.warning("%s: push refused: %s", meter.name, cause)
            self._report(Push(meter.name, clock.monotonic(), error=cause))


def described(meter: str, received_at: float, message: DataNotification) -> Push:
    body, kind = message.body, "other"
    if body.tag is Tag.STRUCTURE and body.value and body.value[0] in _KINDS:
        body, kind = Data(Tag.STRUCTURE, body.value[1:]), _KINDS[body.value[0]]
    try:
        sent = str(DateTime.decode(message.date_time))
    except ValueError:  # It need not have one.
        sent = ""
    count = 0
    if kind in ("outage", "restoration"):
        count = next((x.value for x in body.value if x.tag is Tag.DOUBLE_LONG_UNSIGNED), 0)
    return Push(meter, received_at, kind, sent, schema.show(body), power_failures=count)
