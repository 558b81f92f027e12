"""Connectors that are held for an idTag (1.6, section 5.13)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nodes.charger.connectors import Connector
from nodes.charger.state import Reservation, Token
from protocols.ocpp.statuses import Status

if TYPE_CHECKING:
    from nodes.charger.station import Station


class Reservations:
    """One on connector 0 holds no connector in particular, but keeps one EVSE free."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._by_id = {
            each.id: each for each in station.state.all("reserved", Reservation).values()
        }

    def on(self, connector: Connector) -> Reservation | None:
        return next((r for r in self._by_id.values() if r.connector == connector.id), None)

    def make(self, wanted: Reservation) -> str:
        """The status of ReserveNow. It replaces any with its id."""
        others = [each for each in self._by_id.values() if each.id != wanted.id]
        if refusal := self._refusal(wanted, others):
            return refusal
        self._station.state.put("reserved", wanted.id, wanted)
        self._by_id[wanted.id] = wanted
        self.prune()
        return "Accepted"

    def cancel(self, id: int) -> bool:
        if not self._by_id.pop(id, None):
            return False
        self._station.state.drop("reserved", id)
        self._station.connectors.refresh()
        return True

    def prune(self) -> None:
        """End those that have expired or lost their connector, and wait for the next to expire."""
        station, now = self._station, self._station.now()
        for each in list(self._by_id.values()):
            connector = station.connectors.get(each.connector)
            if each.expires_at <= now or not (
                connector and station.connectors.is_operative(connector)
            ):
                self.cancel(each.id)
        if self._by_id:
            next_at = min(each.expires_at for each in self._by_id.values())
            station.chores.after("expiry", next_at - now, self.prune)
        station.connectors.refresh()

    def held_for(self, connector: Connector, tag: Token, parent: str | None) -> Reservation | None:
        """The one that a transaction would use up."""
        usable = (r for r in self._by_id.values() if r.connector in (connector.id, 0))
        for each in sorted(usable, key=lambda each: -each.connector):
            if tag.is_(each.tag) or (parent and Token(parent).is_(each.parent)):
                return each
        return None

    def in_the_way(self, connector: Connector, tag: Token, parent: str | None) -> list[Reservation]:
        """Those of others that keep this tag from the connector."""
        own = self.held_for(connector, tag, parent)
        others = [each for each in self._by_id.values() if each is not own]
        if own and own.connector:
            return []
        return self._claims_on(connector, others)

    def _claims_on(self, connector: Connector, others: list[Reservation]) -> list[Reservation]:
        connectors = self._station.connectors
        evse_of = {each.id: each.evse for each in connectors}
        if here := [each for each in others if evse_of.get(each.connector) == connector.evse]:
            return here
        taken = {evse_of.get(each.connector) for each in others} | {connector.evse}
        spare = {each.evse for each in connectors if connectors.is_free(each)} - taken
        anywhere = [each for each in others if not each.connector]
        return anywhere if len(anywhere) > len(spare) else []

    def _refusal(self, wanted: Reservation, others: list[Reservation]) -> str | None:
        station = self._station
        connector = station.connectors.get(wanted.connector)
        if not connector or wanted.expires_at <= station.now():
            return "Rejected"
        if not (connector.id or station.settings.is_on("ReserveConnectorZeroSupported")):
            return "Rejected"
        if connector.status in (Status.FAULTED, Status.UNAVAILABLE):
            return connector.status.value
        has_room = any(
            station.connectors.is_free(each)
            and each.status in (Status.AVAILABLE, Status.RESERVED)
            and not self._claims_on(each, others)
            for each in ([connector] if connector.id else station.connectors)
        )
        return None if has_room else "Occupied"
