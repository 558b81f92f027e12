"""A transaction's life, from the tag that asks for it to the answer to its last message."""

from __future__ import annotations

import asyncio
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from nodes import clock
from nodes.charger.connectors import Connector
from nodes.charger.meter import Reading
from nodes.charger.outbox import Message
from nodes.charger.state import Charge, Token
from nodes.messages import Transaction
from protocols.ocpp import times
from protocols.ocpp.frames import Payload
from protocols.ocpp.statuses import Status

if TYPE_CHECKING:
    from nodes.charger.station import Station


@dataclass(frozen=True)
class Order:
    """A wish to charge. The driver takes `plug_in_s` to plug in, and leaves after `duration_s`.

    `started` is the time that its start gives, in place of the true one.
    """

    token: Token
    needs_authorize: bool = True
    duration_s: float | None = None
    plug_in_s: float = 0.0
    remote_start_id: int | None = None
    profile: Payload | None = None
    started: str | None = None


class Transactions:
    """Reasons to stop have their names of 1.6."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._charges = {each.number: each for each in station.state.all("charge", Charge).values()}
        self._when_idle: dict[str, tuple[int | None, Callable[[], object]]] = {}
        self._is_barred = False

    @property
    def under_way(self) -> list[Charge]:
        return [charge for charge in self._charges.values() if not charge.is_over]

    def numbered(self, number: int) -> Charge | None:
        return self._charges.get(number)

    def connector_with(self, id: str) -> Connector | None:
        return next((c for c in self._station.connectors if c.charge and c.charge.id == id), None)

    def recover(self) -> None:
        """At a boot: those that were left open on purpose go on, and others lost their power."""
        station = self._station
        were_paused = station.state.get("station", "paused", bool)
        with station.state.transaction():
            station.state.drop("station", "paused")
            for charge in list(self._charges.values()):
                connector = station.connectors.get(charge.connector)
                if connector:
                    connector.unfinished += 1
                if charge.is_over:
                    continue
                if were_paused and connector:
                    station.power.stage.resume(connector.id, station.now())
                    self._take_up(connector, charge)
                else:
                    self._close(charge, "PowerLoss", station.meter.last_reading(charge))

    def can_start(self, connector: Connector, token: Token) -> bool:
        """As far as can be told before its parent tag is known."""
        station = self._station
        in_the_way = station.reservations.in_the_way(connector, token, None)
        return (
            station.registration.allows_charging
            and station.connectors.is_free(connector)
            and station.outbox.has_room
            and station.outbox.sends(station.dialect.start_action)
            and (not in_the_way or any(each.parent for each in in_the_way))
        )

    def start(self, connector: Connector, order: Order) -> bool:
        """Whether the connector is now Preparing. The tag may yet be refused."""
        if not self.can_start(connector, order.token):
            return False
        self._station.connectors.show(connector, Status.PREPARING)
        self._station.chores.spawn((connector.id, "prepare"), self._prepare(connector, order))
        return True

    def start_at_once(self, connector: Connector, order: Order) -> None:
        """Where it `can_start`. The answer to the start decides on the tag."""
        self._station.connectors.show(connector, Status.PREPARING)
        self._begin(connector, order, None)

    def stop(self, connector: Connector, reason: str = "Local", *, unlocks: bool = True) -> None:
        """End whatever goes on there. Unless it `unlocks`, the connector stays Finishing."""
        station, charge = self._station, connector.charge
        station.chores.cancel((connector.id, "leave"))
        # Not cancelled: no other call may go out until its Authorize is answered.
        station.chores.release((connector.id, "prepare"))
        if charge:
            with station.state.transaction():
                reading = station.meter.end(charge)
                connector.charge = None
                self._close(charge, reason, reading)
            station.connectors.show(connector, Status.FINISHING)
        if unlocks and connector.activity:
            station.connectors.show(connector, None)
        station.power.watch()
        self._run_when_idle()

    def unplug(self, connector: Connector) -> None:
        """The cable is pulled out of the vehicle."""
        station = self._station
        if station.settings.is_on("StopTransactionOnEVSideDisconnect") or not connector.charge:
            unlocks = station.settings.is_on("UnlockConnectorOnEVSideDisconnect")
            self.stop(connector, "EVDisconnected", unlocks=unlocks)
        else:
            station.power.lose_vehicle(connector)

    def settle(self, charge: Charge, answer: Payload | None) -> None:
        """One of its messages has been answered, or given up."""
        station = self._station
        if not charge.id:
            charge.id = station.dialect.transaction_id(answer)
            self.store(charge)
        if charge.is_over:
            self._forget_if_told(charge)
        if not (answer and (info := station.dialect.tag_info(answer))):
            return
        station.authorization.learn(charge.token, info)
        connector = station.connectors.get(charge.connector)
        if info.status == "Accepted" or charge.is_over or not connector:
            return
        if station.settings.is_on("StopTransactionOnInvalidId"):
            self.stop(connector, "DeAuthorized")
        else:
            charge.cut_off_wh = charge.start_wh + station.settings.number("MaxEnergyOnInvalidId")
            self.store(charge)
            station.power.watch()

    def store(self, charge: Charge) -> None:
        self._station.state.put("charge", charge.number, charge)

    def when_idle(self, purpose: str, evse: int | None, do: Callable[[], object]) -> None:
        """Start no more on that EVSE, or for None on any, and `do` once the last has ended."""
        if not self._is_barred:
            self._when_idle[purpose] = evse, do
            self._run_when_idle()

    def never_mind(self, purpose: str) -> None:
        self._when_idle.pop(purpose, None)

    def bar(self) -> None:
        """The station is going down. What waited for it to be idle waits for the next boot."""
        self._is_barred = True
        self._when_idle.clear()

    def is_winding_down(self, evse: int) -> bool:
        return self._is_barred or any(
            scope in (None, evse) for scope, _ in self._when_idle.values()
        )

    def is_idle(self, evse: int | None) -> bool:
        connectors = self._station.connectors.of_evse(evse)
        return all(each.activity in (None, Status.FINISHING) for each in connectors)

    async def _prepare(self, connector: Connector, order: Order) -> None:
        station, token = self._station, order.token
        needs_parent = bool(station.reservations.in_the_way(connector, token, None))
        may_ask = order.needs_authorize or needs_parent
        info = await station.authorization.decide(token, may_ask=may_ask)
        patience_s = station.settings.number("ConnectionTimeOut")
        if info and order.plug_in_s:
            await asyncio.sleep(min(order.plug_in_s, patience_s))
        if not station.chores.is_current((connector.id, "prepare")):
            return
        if not info or station.reservations.in_the_way(connector, token, info.parent):
            station.note(f"connector {connector.id}: the tag is refused")
        elif order.plug_in_s > patience_s:
            station.note(f"connector {connector.id}: no vehicle within {patience_s} s")
        else:
            self._begin(connector, order, info.parent)
            return
        self.stop(connector)

    def _begin(self, connector: Connector, order: Order, parent: str | None) -> None:
        station, now = self._station, self._station.instant()
        number = (station.state.get("station", "charges", int) or 0) + 1
        start_wh = station.power.start(connector, order.profile, now)
        started = order.started or times.to_text(now)
        charge = Charge(
            number, connector.id, connector.evse, order.token, started, start_wh, start_wh, now
        )
        if order.duration_s is not None:
            charge.ends_at = now + order.duration_s
        if station.spec.version == "2.0.1":
            # With the time in it, since a station without state counts from 1 at each start.
            charge.id = str(uuid.uuid5(uuid.NAMESPACE_URL, f"{station.spec.id}/{number}/{started}"))
        self._charges[number] = charge
        reservation = station.reservations.held_for(connector, order.token, parent)
        with station.state.transaction():
            station.state.put("station", "charges", number)
            status = station.power.status_of(connector)
            self._queue(charge, station.dialect.started(charge, order, reservation, status))
            station.meter.keep()
            if reservation:
                station.reservations.cancel(reservation.id)
        self._tell(charge)
        station.note(f"connector {connector.id}: charging from {start_wh} Wh")
        self._take_up(connector, charge)

    def _take_up(self, connector: Connector, charge: Charge) -> None:
        station = self._station
        connector.charge = charge
        station.connectors.show(connector, station.power.status_of(connector))
        station.meter.schedule_for(charge)
        if charge.ends_at is not None:
            left_s = charge.ends_at - station.now()
            station.chores.after((connector.id, "leave"), left_s, self.stop, connector)
        station.power.watch()

    def _close(self, charge: Charge, reason: str, reading: Reading) -> None:
        station = self._station
        charge.is_over = True
        self._queue(charge, station.dialect.stopped(charge, reason, reading))
        self._forget_if_told(charge)
        self._tell(charge, station.dialect.reason(reason))
        station.note(f"connector {charge.connector}: stopped at {charge.last_wh} Wh, {reason}")

    def _queue(self, charge: Charge, messages: list[Message]) -> None:
        for message in messages:
            is_queued = self._station.outbox.enqueue(message, charge.number)
            charge.samples += is_queued and message.action == "MeterValues"
        self.store(charge)

    def _forget_if_told(self, charge: Charge) -> None:
        if not self._station.outbox.holds_any_of(charge.number):
            del self._charges[charge.number]
            self._station.state.drop("charge", charge.number)

    def _tell(self, charge: Charge, reason: str = "") -> None:
        station = self._station
        station.tell(
            Transaction(
                charger=station.config.identity.name,
                known_to="station",
                told_at=clock.monotonic(),
                connector=charge.connector if station.spec.version == "1.6" else charge.evse,
                id_tag=charge.token.id,
                started=charge.started,
                start_wh=charge.start_wh,
                id=charge.id,
                stopped=times.to_text(charge.last_at) if charge.is_over else "",
                stop_wh=charge.last_wh if charge.is_over else None,
                reason=reason,
                samples=charge.samples,
            )
        )

    def _run_when_idle(self) -> None:
        for purpose, (evse, do) in list(self._when_idle.items()):
            if purpose in self._when_idle and self.is_idle(evse):
                del self._when_idle[purpose]
                do()
