"""A station from one boot to the next: its parts, and what concerns them all."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from random import Random

from nodes import clock
from nodes.charger.authorization import Authorization
from nodes.charger.chores import Chores
from nodes.charger.connectors import Connectors
from nodes.charger.diagnostics import Diagnostics
from nodes.charger.dialects import COMMANDS, DIALECTS
from nodes.charger.firmware import Updater
from nodes.charger.flow import Flow
from nodes.charger.generator import TransactionGenerator
from nodes.charger.meter import Meter
from nodes.charger.outbox import Outbox
from nodes.charger.registration import Registration
from nodes.charger.reservations import Reservations
from nodes.charger.settings import Settings
from nodes.charger.state import State
from nodes.charger.transactions import Transactions
from nodes.charger.uplink import Uplink
from nodes.messages import ChargerConfig, Transaction
from nodes.messages.stations import StationSpec
from nodes.ocpp_session import Exchange, Reply, Unheeded
from protocols.ocpp.errors import Code, Fault
from protocols.ocpp.frames import Payload
from protocols.ocpp.versions import FEATURE_PROFILES

log = logging.getLogger(__name__)

JOURNAL_LINES = 32
DRAIN_S, DRAIN_SILENCE_S = 20.0, 3.0
"""For its last messages, when it is stopped. A reset waits as long as an answer may take."""
CLOSE_S = 1.0

_HARDWARE = ("connectors", "main_meter", "nameplate", "supply", "sampling", "firmware")


@dataclass(frozen=True)
class Reboot:
    """`reason` is a BootReason of 2.0.1."""

    reason: str
    pause_s: float


class Station:
    """It knows nothing of an earlier boot but what is in `state`. Making it only reads that."""

    def __init__(
        self,
        config: ChargerConfig,
        state: State,
        boot_reason: str,
        tell: Callable[[Transaction], None],
        observe: Callable[[Exchange], None],
    ) -> None:
        self.config, self.state, self.tell, self.observe = config, state, tell, observe
        self.seed = f"{config.identity.seed}/{config.station.id}"
        self.journal: list[tuple[float, str]] = []
        self.reboot: Reboot | None = None
        self.has_booted = False
        self._now = self._instant = 0.0
        self.chores = Chores()
        self.dialect = DIALECTS[self.spec.version](self)
        self.power = Flow(self)
        self.settings = Settings(config, state, self.power.stage.gives)
        self.meter = Meter(self)
        self.connectors = Connectors(self)
        self.reservations = Reservations(self)
        self.authorization = Authorization(self)
        self.transactions = Transactions(self)
        self.generator = TransactionGenerator(self)
        self.updater = Updater(self)
        self.diagnostics = Diagnostics(self)
        self.outbox = Outbox(self)
        self.uplink = Uplink(self)
        self.registration = Registration(self, boot_reason)

    @property
    def spec(self) -> StationSpec:
        return self.config.station

    @property
    def is_up(self) -> bool:
        return self.has_booted and not self.chores.finished.done()

    def now(self) -> float:
        """Seconds since 1970, which never go back."""
        self._now = max(self._now, clock.unix())
        return self._now

    def instant(self) -> float:
        """For a timestamp that no other has, since central systems know a repeat by it."""
        self._now = self._instant = max(self.now(), self._instant + 0.0011)
        return self._now

    def random(self, purpose: str) -> Random:
        return Random(f"{self.seed}/{purpose}")

    def note(self, line: str, level: int = logging.INFO) -> None:
        log.log(level, "%s: %s", self.spec.id, line)
        self.journal = [*self.journal[1 - JOURNAL_LINES :], (self.now(), line)]

    def warn(self, line: str) -> None:
        self.note(line, logging.WARNING)

    async def run(self) -> None:
        """Until it is halted, or must `reboot`."""
        try:
            if not self.chores.finished.done():
                self.transactions.recover()
                self.has_booted = True
                self.apply_settings()
                self.reservations.prune()
                self.updater.recover()
                self.generator.begin()
                self.uplink.open()
            await self.chores.finished
        finally:
            self.halt()

    def obey(self, action: str, payload: Payload) -> Reply:
        """Raises `Fault` or `Unheeded`."""
        if self.registration.status == "Rejected":
            if self.spec.version == "1.6":
                raise Unheeded  # section 4.2
            if payload.get("requestedMessage") != "BootNotification":  # B03.FR.08
                raise Fault(Code.SECURITY, "the central system has rejected this station")
        command = COMMANDS[self.spec.version].get(action)
        if not command or action in self.spec.commands_off or not self.has_profile_for(action):
            raise Fault(Code.NOT_SUPPORTED, f"this station does not support {action}")
        return command(self, payload)

    def has_profile_for(self, action: str) -> bool:
        profiles = ("Core", *self.settings.members("SupportedFeatureProfiles"))
        return self.spec.version != "1.6" or any(action in FEATURE_PROFILES[p] for p in profiles)

    def apply_settings(self) -> None:
        self.meter.schedule()
        self.power.limit_amperage()
        if self.settings.number("HeartbeatInterval") != self.registration.heartbeat_s:
            self.registration.schedule_heartbeat()
        if self.settings.number("WebSocketPingInterval") != self.uplink.ping_s:
            self.uplink.schedule_ping()

    def take_up(self, config: ChargerConfig, *, is_moved: bool = False) -> None:
        """All but the hardware at once. For that, it reboots when the last charge has ended.

        If it `is_moved`, the URL also replaces one that a central system has set.
        """
        old, old_url = self.config, self.settings.url
        hardware = {part: getattr(old.station, part) for part in _HARDWARE}
        self.config = replace(config, station=replace(config.station, **hardware))
        self.settings.take_up(self.config)
        if is_moved:
            self.settings.impose_url(config.url)
        self.apply_settings()
        if self.spec.generator != old.station.generator:
            self.generator.take_up()
        if self.settings.url != old_url:
            self.registration.forget()
        if self.settings.url != old_url or _connection(self.config) != _connection(old):
            self.uplink.open()
        self.transactions.never_mind("reload")
        if self.spec != config.station:
            self.transactions.when_idle(
                "reload", None, lambda: self.reset("LocalReset", "Reboot", pause_s=0)
            )

    def reset(self, boot_reason: str, stop_reason: str, pause_s: float | None = None) -> None:
        if not self.reboot:
            self.reboot = Reboot(boot_reason, self.spec.reset_s if pause_s is None else pause_s)
            self.note(f"resets: {boot_reason}")
            self._wind_up(stop_reason)
            self.chores.spawn("reset", self._go_down())

    async def switch_off(self) -> None:
        self._wind_up("Other" if self.spec.stops_transactions_when_stopped else None)
        await self.outbox.drain(DRAIN_S, DRAIN_SILENCE_S)
        await self._leave()
        if self.transactions.under_way:
            with self.state.transaction():
                self.meter.keep()
                self.state.put("station", "paused", True)

    async def disconnect(self) -> None:
        """With the closing handshake, if that is quick. It stays so until `Uplink.reopen`."""
        self.uplink.is_held_closed, self.uplink.trouble = True, ""
        with suppress(TimeoutError):
            async with asyncio.timeout(CLOSE_S):
                await self.uplink.close()

    def warn_of_undelivered(self) -> None:
        if left := self.outbox.queued:
            fate = "stay in its state" if self.config.state else "are lost, as it keeps no state"
            self.warn(f"stopped with transaction messages undelivered ({left}), which {fate}")

    def halt(self) -> None:
        self.chores.end()
        self.uplink.drop()

    def _wind_up(self, reason: str | None) -> None:
        """Without a `reason`, transactions stay open."""
        self.generator.stop()
        self.transactions.bar()
        if reason:
            for connector in self.connectors:
                self.transactions.stop(connector, reason)

    async def _go_down(self) -> None:
        await self.outbox.flush(self.config.response_timeout_s)
        await self._leave()

    async def _leave(self) -> None:
        await self.disconnect()
        self.halt()


def _connection(config: ChargerConfig) -> tuple[object, ...]:
    return config.station.uplink, config.station.strict, config.authorities
