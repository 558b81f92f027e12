"""Sends a meter's pushes: when it boots, at intervals, around an outage, and when asked."""

import asyncio
import itertools
import logging
import random
from collections.abc import Callable

from nodes import clock, transport
from nodes.messages import MeterConfig
from nodes.meter import defaults
from nodes.meter.push import PushSetup, host_and_port, parse_destination
from nodes.program import task_group
from protocols.dlms import notification
from protocols.dlms.classes import SecurityPolicy
from protocols.dlms.classes.profile_generic import CaptureObject
from protocols.dlms.classes.push_setup import SendDestinationAndMethod, TransportService
from protocols.dlms.date_time import DateTime
from protocols.dlms.device import LogicalDevice
from protocols.dlms.errors import LocalProtocolError
from protocols.dlms.interface import Instance
from protocols.dlms.wrapper import Frame
from protocols.dlms.xdlms import DataNotification

log = logging.getLogger(__name__)

MAX_PUSH_SIZE = 8192
CONNECT_TIMEOUT_S = 30.0

_WINDOW_POLL_S = 1.0
_SHORTEST_PAUSE_S = 0.1
_INVOKE_IDS = range(1, 1 << 24)
_CONTENTS = (
    (defaults.BOOT_PUSH, (defaults.SERIAL_NUMBER, defaults.FIRMWARE_VERSION)),
    (defaults.INTERVAL_PUSH, (defaults.SERIAL_NUMBER, defaults.ENERGY, defaults.ENERGY_EXPORT)),
)
_NOTICES = (
    (defaults.OUTAGE_PUSH, (defaults.SERIAL_NUMBER, defaults.POWER_FAILURES)),
    (defaults.RESTORATION_PUSH, (defaults.SERIAL_NUMBER, defaults.POWER_FAILURES)),
)


class Pusher:
    """`setups` are the Push setup objects for `device`. Nothing is sent but during `run`.

    `now` reads the meter's clock. `commit` stores the invocation counter before it is shown.
    """

    def __init__(
        self,
        config: MeterConfig,
        device: LogicalDevice,
        now: Callable[[], DateTime],
        commit: Callable[[], None],
    ) -> None:
        self._config, self._device, self._now, self._commit = config.push, device, now, commit
        self._random = random.Random(f"{config.identity.seed}/push/{config.identity.number}")
        self._invoke_ids = (number for _ in itertools.count() for number in _INVOKE_IDS)
        notices = _NOTICES if config.push and config.push.last_gasp_s else ()
        self._setups = {
            push: PushSetup(
                push, device, _listed(push, contents), _destination(config, push), self._trigger
            )
            for push, contents in (*_CONTENTS, *notices)
        }
        self.setups = tuple(self._setups.values())
        self._wanted = {setup: asyncio.Event() for setup in self.setups}
        self._is_restored = False

    def note_restoration(self) -> None:
        """The power is back, which the next `run` tells."""
        self._is_restored = defaults.RESTORATION_PUSH in self._setups

    async def gasp(self) -> None:
        """One try, at once: there is no time for a window, a connection or a retry."""
        try:
            await self._send(self._setups[defaults.OUTAGE_PUSH])
        except (transport.TransportError, TimeoutError, LocalProtocolError) as error:
            log.warning("the last gasp is not sent: %s", error)

    async def run(self) -> None:
        """From a boot until it is cancelled. Pushes that are asked for meanwhile merge into one."""
        for wanted in self._wanted.values():
            wanted.clear()
        if self._is_restored:
            self._is_restored = False
            self._trigger(self._setups[defaults.RESTORATION_PUSH])
        if self._config and self._config.register:
            self._trigger(self._setups[defaults.BOOT_PUSH])
        async with task_group() as group:
            for setup in self._wanted:
                group.create_task(self._serve(setup))
            if self._config and self._config.interval_s:
                group.create_task(self._tick(self._config.interval_s))

    def _trigger(self, setup: PushSetup) -> None:
        self._wanted[setup].set()

    async def _tick(self, interval_s: float) -> None:
        # A fleet spreads its pushes over the interval, as it would in the field.
        due_at = clock.monotonic() + self._random.uniform(0, interval_s)
        while True:
            await asyncio.sleep(due_at - clock.monotonic())
            self._trigger(self._setups[defaults.INTERVAL_PUSH])
            due_at = max(due_at + interval_s, clock.monotonic())

    async def _serve(self, setup: PushSetup) -> None:
        wanted = self._wanted[setup]
        while await wanted.wait():
            await self._window(setup)
            await asyncio.sleep(self._random.uniform(0, setup.randomisation_start_interval))
            wanted.clear()
            await self._deliver(setup)
            await asyncio.sleep(_SHORTEST_PAUSE_S)

    async def _window(self, setup: PushSetup) -> None:
        # Polled, since the clock and the windows can both be set meanwhile.
        while not setup.may_send(self._now()):
            await asyncio.sleep(_WINDOW_POLL_S)

    async def _deliver(self, setup: PushSetup) -> None:
        for attempt in range(1 + setup.number_of_retries):
            if attempt:
                await asyncio.sleep(max(setup.repetition_delay, _SHORTEST_PAUSE_S))
            await self._window(setup)
            try:
                await self._send(setup)
            except (transport.TransportError, TimeoutError) as error:
                log.warning("push %s failed: %s", setup.logical_name, str(error) or "no answer")
                continue
            except LocalProtocolError as error:
                log.warning("push %s is not sent: %s", setup.logical_name, error)
            return

    async def _send(self, setup: PushSetup) -> None:
        service, destination, _ = setup.send_destination_and_method
        if not destination:
            return
        address, port = parse_destination(destination.decode())
        async with asyncio.timeout(CONNECT_TIMEOUT_S):
            if service is TransportService.UDP:
                await transport.send_datagram(address, port, self._frame(setup))
                return
            connection = await transport.connect(address, port)
            try:
                await connection.send(self._frame(setup))
            finally:
                connection.close()

    def _frame(self, setup: PushSetup) -> bytes:
        """Ciphered wherever the management client has to cipher."""
        account = self._device.accounts[defaults.MANAGEMENT_CLIENT]
        keys = None if account.security_policy is SecurityPolicy.NOTHING else account.keys
        message = DataNotification(next(self._invoke_ids), self._now().encode(), setup.body())
        apdu = notification.encode(message, keys, self._device.sender)
        if len(apdu) > MAX_PUSH_SIZE:
            raise LocalProtocolError(f"its {len(apdu)} bytes are more than {MAX_PUSH_SIZE}")
        self._commit()
        return Frame(self._device.address, defaults.MANAGEMENT_CLIENT, apdu).encode()


def _listed(push: Instance, contents: tuple[Instance, ...]) -> tuple[CaptureObject, ...]:
    """Its own logical name comes first, so that the receiver can tell which push this is."""
    members = push.attribute("logical_name"), *(each.attribute("value") for each in contents)
    return tuple(CaptureObject(*member) for member in members)


def _destination(config: MeterConfig, push: Instance) -> SendDestinationAndMethod:
    by_udp = config.transport == "udp" or push is defaults.OUTAGE_PUSH
    service = TransportService.UDP if by_udp else TransportService.TCP
    if config.push is None:
        return SendDestinationAndMethod(service, b"")
    return SendDestinationAndMethod(
        service, host_and_port(config.push.address, config.push.port).encode()
    )
