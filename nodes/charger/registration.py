"""BootNotification and Heartbeat: the station's standing with its central system."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

from nodes import clock
from nodes.charger.outbox import Message
from nodes.ocpp_session import Declined, Unanswered
from nodes.transport import TransportError
from protocols.ocpp import times
from protocols.ocpp.frames import Payload
from protocols.ocpp.keys import MAX_INTEGER

if TYPE_CHECKING:
    from nodes.charger.station import Station

RETRY_S = 30.0
"""Between BootNotifications, where the central system names no interval."""

HEARTBEAT = Message("Heartbeat", {})


class Registration:
    """`status` is the last answer since the station booted, which it did for `reason`."""

    def __init__(self, station: Station, reason: str) -> None:
        self._station, self._reason = station, reason
        self.status: Literal["Accepted", "Pending", "Rejected"] | None = None
        self.heartbeat_s = 0
        self._was_accepted = bool(station.state.get("station", "accepted", bool))
        self._is_asking = False
        self.forget()

    def forget(self) -> None:
        """As for a central system that has yet to hear of it."""
        spec = self._station.spec
        is_automatic = spec.uplink.auto_register or "BootNotification" in spec.calls_off
        self.status = "Accepted" if is_automatic else None
        self._refusals = 0
        self._not_before = 0.0
        self._answered: tuple[str, int] | None = None

    @property
    def answer(self) -> Payload | None:
        """To its last BootNotification, or what it takes for granted without one."""
        if not self.status:
            return None
        at, interval_s = self._answered or (times.to_text(self._station.now()), self.heartbeat_s)
        return {"status": self.status, "currentTime": at, "interval": interval_s}

    @property
    def is_awaited(self) -> bool:
        """Whether a BootNotification is about to leave, or has left and has no answer yet."""
        is_first = "boot" in self._station.chores and not (self.status or self._refusals)
        return self._is_asking or is_first

    @property
    def is_online(self) -> bool:
        return self.status == "Accepted" and self._station.uplink.is_connected

    @property
    def allows_charging(self) -> bool:
        """Also between a boot and its answer, if the last answer before it was Accepted."""
        return self.status == "Accepted" if self.status else self._was_accepted

    def connected(self) -> None:
        if self.status == "Accepted":
            self._go_online()
        else:
            self._station.chores.spawn("boot", self._register())

    def hang_up(self) -> None:
        for chore in ("boot", "heartbeat"):
            self._station.chores.cancel(chore)

    @property
    def on_trigger(self) -> Callable[[], None] | None:
        """None while a BootNotification awaits its answer."""
        return None if self._is_asking else self._trigger

    def _trigger(self) -> None:
        self._not_before, self._refusals = 0.0, 0
        self._station.chores.spawn("boot", self._register("Triggered"))

    def hear(self, answer: Payload) -> None:
        """To a BootNotification that another part has sent."""
        interval_s, chores = self._take(answer), self._station.chores
        if self._is_asking:
            return
        chores.cancel("boot")
        if self.status != "Accepted":
            self._refusals, self._not_before = 1, clock.monotonic() + (interval_s or RETRY_S)
            chores.spawn("boot", self._register())

    def schedule_heartbeat(self) -> None:
        station = self._station
        station.chores.cancel("heartbeat")
        self.heartbeat_s = station.settings.number("HeartbeatInterval")
        if self.is_online and self.heartbeat_s:
            station.chores.after("heartbeat", self.heartbeat_s, self._beat)

    def _beat(self) -> None:
        self._station.outbox.post(HEARTBEAT, then=self.schedule_heartbeat)

    async def _register(self, reason: str | None = None) -> None:
        station = self._station
        limit = station.spec.uplink.registration_retries
        while limit is None or self._refusals <= limit:
            if (wait_s := self._not_before - clock.monotonic()) > 0:
                await asyncio.sleep(wait_s)
            interval_s = 0
            try:
                answer = await self._ask(reason or self._reason)
            except (TransportError, Unanswered):
                return
            except Declined as error:
                station.warn(str(error))
            else:
                interval_s = self._take(answer)
            if self.status == "Accepted":
                return
            self._refusals += 1
            self._not_before = clock.monotonic() + (interval_s or RETRY_S)
        station.warn(f"sends no more BootNotifications after {limit} retries")

    async def _ask(self, reason: str) -> Payload:
        self._is_asking = True
        try:
            return await self._station.uplink.call(self._station.dialect.boot(reason))
        finally:
            self._is_asking = False

    def _take(self, answer: Payload) -> int:
        """Returns its interval."""
        status, interval_s = answer["status"], min(max(int(answer["interval"]), 0), MAX_INTEGER)
        self._answered = answer["currentTime"], interval_s
        station, is_accepted = self._station, status == "Accepted"
        if status != self.status:
            (station.note if is_accepted else station.warn)(f"BootNotification: {status}")
        self.status = status
        with station.state.transaction():
            if is_accepted != self._was_accepted:
                self._was_accepted = is_accepted
                station.state.put("station", "accepted", is_accepted)
            if is_accepted and interval_s:
                station.settings.impose("HeartbeatInterval", str(interval_s))
        if is_accepted:
            self._go_online()
            station.generator.begin()
        else:
            self.schedule_heartbeat()
        return interval_s

    def _go_online(self) -> None:
        self.schedule_heartbeat()
        self._station.connectors.announce()
        self._station.outbox.wake()
