"""The charging station as a node."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from nodes.charger.state import State, open_state
from nodes.charger.station import Station
from nodes.messages import ChargerConfig, Inventory
from nodes.messages.stations import StationSpec
from nodes.ocpp_session import Exchange
from nodes.program import Program, Stopped
from protocols.ocpp import keys


class Charger(Program):
    """Many may share one event loop. `observe` is told of every call, in either direction.

    `start` opens its state, and raises `Stopped` if it cannot. `run` connects, and goes on until
    `stop`, whatever the central system does. Each boot makes a new `station`.
    """

    def __init__(self, config: ChargerConfig) -> None:
        super().__init__(config.identity)
        self.config = config
        self.observe: Callable[[Exchange], None] = lambda _: None
        self.station: Station | None = None
        self._state: State | None = None
        self._is_up = False
        self._ending = asyncio.Event()

    @property
    def is_connected(self) -> bool:
        return bool(self.station and self.station.uplink.is_connected)

    @property
    def is_registered(self) -> bool:
        """Whether the central system has accepted it since it last booted."""
        return bool(self._is_up and self.station and self.station.registration.status == "Accepted")

    @property
    def charging(self) -> int:
        """How many transactions are under way."""
        return len(self.station.transactions.under_way) if self.station else 0

    @property
    def queued(self) -> int:
        """How many transaction messages have yet to be answered."""
        return self.station.outbox.queued if self.station else 0

    async def start(self) -> None:
        _check(self.config.station)
        self._state = open_state(self.config.state, self.config.station)
        try:
            self.station = self._boot(self._state, "PowerUp")
        except Stopped:
            self._close()
            raise

    async def run(self) -> None:
        reason = "PowerUp"
        while self._state and self.station and not self._ending.is_set():
            if self.station.reboot or self.station.config is not self.config:
                self.station = self._boot(self._state, reason)
            self._is_up = True
            try:
                await self.station.run()
            finally:
                self._is_up = False
            if not self.station.reboot:
                return
            reason = self.station.reboot.reason
            with suppress(TimeoutError):
                await asyncio.wait_for(self._ending.wait(), self.station.reboot.pause_s)

    def reload(self, config: ChargerConfig) -> None:
        """Take up a changed template, tags or URL. Its id and version stay.

        Raises `Stopped` for a bad value of a key, and then nothing changes.
        """
        old = self.config
        spec = replace(config.station, id=old.station.id, version=old.station.version)
        _check(spec)
        self.config = replace(config, station=spec, state=old.state)
        if self._is_up and self.station and not (self.station.reboot or self._ending.is_set()):
            self.station.take_up(self.config)

    async def stop(self) -> None:
        """End in good order within about twenty seconds, and close its state."""
        was_ending = self._ending.is_set()
        self._ending.set()
        if was_ending:
            return
        try:
            if self.station and self.station.has_booted:
                await self.station.switch_off()
        finally:
            self._close()

    def lose_power(self) -> None:
        self._ending.set()
        try:
            if self._state and self.station and self.station.has_booted:
                self.station.meter.keep()
        finally:
            self._close()

    def inventory(self) -> Inventory:
        if installed := self.station.updater.installed if self.station else None:
            return Inventory(self.identity.address, installed.version, installed.sha256)
        return Inventory(self.identity.address, self.config.station.firmware.version or "")

    def _boot(self, state: State, reason: str) -> Station:
        return Station(
            self.config, state, reason, lambda told: self.tell(told), lambda it: self.observe(it)
        )

    def _close(self) -> None:
        if self.station:
            self.station.halt()
        if self._state:
            self._state.close()
            self._state = None


def _check(spec: StationSpec) -> None:
    try:
        for entry in spec.configuration:
            keys.check_setting(spec.version, entry.name, entry.value)
    except ValueError as error:
        raise Stopped(f"{spec.id}: {error}") from None
