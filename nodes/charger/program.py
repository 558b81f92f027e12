"""The charging station as a node."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

from nodes import clock
from nodes.changes import Changes
from nodes.charger.state import State, open_state
from nodes.charger.station import Station
from nodes.charger.steering import switches
from nodes.charger.steering.triggers import trigger
from nodes.charger.steering.view import view_of
from nodes.charger.tally import Tally
from nodes.messages import ChargerConfig, Inventory
from nodes.messages.stations import StationSpec
from nodes.messages.steering import Connect, Count, Generate, Look, Move, Switch, Trigger, Wishes
from nodes.ocpp_session import Exchange
from nodes.program import Program, Stopped, Unanswerable
from protocols.ocpp import keys


class Charger(Program):
    """Many may share one event loop. `observe` is told of every call, in either direction.

    `start` opens its state, and raises `Stopped` if it cannot. `run` connects, and goes on until
    `stop`, whatever the central system does. Each boot makes a new `station`. While its `wishes`
    have it stopped, that one has yet to boot. Without a `tally`, it counts no calls of its own.
    """

    def __init__(self, config: ChargerConfig, wishes: Wishes | None = None) -> None:
        super().__init__(config.identity)
        self.wishes = wishes or Wishes()
        self.config = _moved(config, self.wishes.move)
        self.tally: Tally | None = Tally()
        self.observe: Callable[[Exchange], None] = lambda _: None
        self.station: Station | None = None
        self._state: State | None = None
        self._is_up = self._is_ending = False
        self._changes, self._switching = Changes(), asyncio.Lock()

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
        while await self._may_boot() and self._state and (station := self.station):
            if station.reboot or station.config is not self.config:
                station = self.station = self._boot(self._state, reason)
            self._is_up = True
            try:
                await station.run()
            finally:
                self._is_up = False
            if station.reboot:
                reason = station.reboot.reason
                await self._pause(station, station.reboot.pause_s)
            elif station is self.station and self.wishes.is_started:
                return

    def reload(self, config: ChargerConfig) -> None:
        """Take up a changed template, tags or URL. Its id and version stay.

        Raises `Stopped` for a bad value of a key, and then nothing changes.
        """
        old = self.config
        spec = replace(config.station, id=old.station.id, version=old.station.version)
        _check(spec)
        self._take_up(replace(config, station=spec, state=old.state))

    async def answer(self, question: object) -> object:
        if self._is_ending or not self.station:
            raise Unanswerable("the station is shutting down")
        match question:
            case Look(with_keys):
                return view_of(self.station, is_started=self.wishes.is_started, with_keys=with_keys)
            case Count():
                if self.tally and self.config.station.keeps_statistics:
                    return self.tally.counts(self.station.settings.url)
            case Switch(is_on):
                await self._switch(is_on)
            case Move():
                self.wishes = self.wishes.moved(question)
                self._take_up(self.config, is_moved=True)
            case Connect(True):
                await switches.connect(self._running())
            case Connect(False) | Generate(False) if not self.wishes.is_started:
                pass
            case Connect(False):
                await self._running().disconnect()
            case Generate():
                switches.generate(self._running(), question)
            case Trigger():
                return await trigger(self._running(), question)
            case _:
                return await super().answer(question)
        return None

    async def stop(self) -> None:
        """End in good order within about twenty seconds, and close its state."""
        if self._is_ending:
            return
        self._end()
        try:
            async with self._switching:
                if self.station and self.station.has_booted:
                    await self.station.switch_off()
                if self.station:
                    self.station.warn_of_undelivered()
        finally:
            self._close()

    def lose_power(self) -> None:
        self._end()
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
        return Station(self.config, state, reason, lambda told: self.tell(told), self._observe)

    def _observe(self, exchange: Exchange) -> None:
        if self.tally and self.config.station.keeps_statistics:
            self.tally.add(exchange)
        self.observe(exchange)

    async def _may_boot(self) -> bool:
        await self._changes.until(lambda: self.wishes.is_started or self._is_ending, None)
        return not self._is_ending

    async def _pause(self, down: Station, pause_s: float) -> None:
        deadline = clock.monotonic() + pause_s
        await self._changes.until(lambda: self._is_ending or self.station is not down, deadline)

    def _running(self) -> Station:
        if not (self.wishes.is_started and self.station):
            raise Unanswerable("the station is stopped; call startChargingStation")
        if self.station.reboot or not self.station.is_up:
            raise Unanswerable("the station is rebooting")
        return self.station

    async def _switch(self, is_on: bool) -> None:
        async with self._switching:
            if is_on == self.wishes.is_started or not self.station:
                return
            self.wishes = replace(self.wishes, is_started=is_on)
            if not is_on and self.station.has_booted:
                await self.station.switch_off()
                if self._state:
                    self.station = self._boot(self._state, "PowerUp")
            self._changes.tell()
            await asyncio.sleep(0)  # in which it boots

    def _take_up(self, config: ChargerConfig, *, is_moved: bool = False) -> None:
        self.config, station = _moved(config, self.wishes.move), self.station
        if not (station and self._state) or self._is_ending:
            return
        if station.is_up and self.wishes.is_started and not station.reboot:
            station.take_up(self.config, is_moved=is_moved)
            return
        if is_moved:
            station.settings.impose_url(self.config.url)
        if not station.has_booted:
            self.station = self._boot(self._state, "PowerUp")

    def _end(self) -> None:
        self._is_ending = True
        self._changes.tell()

    def _close(self) -> None:
        if self.station:
            self.station.halt()
        if self._state:
            self._state.close()
            self._state = None


def _moved(config: ChargerConfig, move: Move | None) -> ChargerConfig:
    if not move:
        return config
    spec = config.station
    if move.user is not None:
        uplink = replace(spec.uplink, user=move.user or spec.id, password=move.password)
        spec = replace(spec, uplink=uplink)
    return replace(config, station=spec, url=move.url)


def _check(spec: StationSpec) -> None:
    try:
        for entry in spec.configuration:
            keys.check_setting(spec.version, entry.name, entry.value)
    except ValueError as error:
        raise Stopped(f"{spec.id}: {error}") from None
