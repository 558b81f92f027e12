"""The connectors: whether each may be used, and the status that it reports."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from nodes.charger.state import Charge
from protocols.ocpp.statuses import IN_TRANSACTION, Status, steps

if TYPE_CHECKING:
    from nodes.charger.station import Station


@dataclass(slots=True)
class Connector:
    """Connector 0 is the station. `number` counts within its `evse`, from 1.

    `activity` is its status while it is in use, and `boot_status` until it is first used.
    While `unfinished` is not 0, the central system may believe it to be charging.
    """

    id: int
    evse: int
    number: int
    boot_status: Status | None
    status: Status = Status.AVAILABLE
    activity: Status | None = None
    charge: Charge | None = None
    unfinished: int = 0

    @property
    def switch(self) -> str:
        return f"connector {self.id}"


class Connectors:
    """A connector is operative if three switches are on: its own, its EVSE's and `station`."""

    def __init__(self, station: Station) -> None:
        self._station, spec = station, station.spec
        main_status = spec.main_meter.boot_status if spec.main_meter else None
        self.main = Connector(0, 0, 0, _boot_status(main_status))
        self._by_id: dict[int, Connector] = {}
        for each in spec.connectors:
            number = len(self.of_evse(each.evse)) + 1
            self._by_id[each.id] = Connector(
                each.id, each.evse, number, _boot_status(each.boot_status)
            )
        self._switches = station.state.all("operative", bool)
        self._held: set[str] = set()
        for connector in (self.main, *self):
            if connector.boot_status == Status.UNAVAILABLE:
                self._switches = dict.fromkeys(self.switches_of(connector), False) | self._switches
                connector.boot_status = None

    def __iter__(self) -> Iterator[Connector]:
        """All but connector 0."""
        return iter(self._by_id.values())

    def get(self, id: int) -> Connector | None:
        return self._by_id.get(id) if id else self.main

    def of_evse(self, evse: int | None) -> list[Connector]:
        """For None, those of every EVSE."""
        return [connector for connector in self if evse in (None, connector.evse)]

    def switches_of(self, connector: Connector) -> list[str]:
        """Those that make it inoperative. In 1.6, connector 0 sets each connector's own."""
        if connector.id:
            return [connector.switch]
        is_1_6 = self._station.spec.version == "1.6"
        return [each.switch for each in (self.main, *self)] if is_1_6 else ["station"]

    def is_operative(self, connector: Connector) -> bool:
        switches = ("station", f"evse {connector.evse}", connector.switch)
        return all(self._switches.get(each, True) and each not in self._held for each in switches)

    def is_free(self, connector: Connector) -> bool:
        """Whether a transaction could start on it, reservations aside."""
        return (
            connector is not self.main
            and self.is_operative(connector)
            and Status.FAULTED not in (connector.boot_status, self.main.boot_status)
            and not any(each.activity for each in self.of_evse(connector.evse))
            and not self._station.transactions.is_winding_down(connector.evse)
        )

    def switch(self, switches: Iterable[str], *, is_operative: bool) -> None:
        """A connector that is in use becomes Unavailable when that use ends."""
        with self._station.state.transaction():
            for switch in switches:
                self._switches[switch] = is_operative
                self._station.state.put("operative", switch, is_operative)
            self._station.reservations.prune()

    def hold(self, switch: str, *, is_held: bool = True) -> None:
        """Switch it off for work of the station's own. This is not stored."""
        (self._held.add if is_held else self._held.discard)(switch)
        self.refresh()

    def show(self, connector: Connector, activity: Status | None) -> None:
        connector.activity, connector.boot_status = activity, None
        self.refresh()

    def refresh(self) -> None:
        """Report each change of status, by way of any that must come between."""
        for connector in (self.main, *self):
            for status in steps(connector.status, self._status_of(connector)):
                before, connector.status = connector.status, status
                if self._station.dialect.shown(status) != self._station.dialect.shown(before):
                    self.report(connector)

    def announce(self) -> None:
        """After a boot or a time offline, of which only the outcome is told."""
        for connector in (self.main, *self):
            has_ended = connector.status not in (*IN_TRANSACTION, Status.FINISHING)
            if connector.unfinished and has_ended and self._station.spec.version == "1.6":
                self._post(connector, Status.FINISHING)
            self.report(connector)

    def report(
        self, connector: Connector, error: str = "NoError", *, is_asked_for: bool = False
    ) -> None:
        self._post(connector, connector.status, error, is_asked_for)

    def _post(
        self, connector: Connector, status: Status, error: str = "NoError", asked: bool = False
    ) -> None:
        def delivered() -> None:
            if status == Status.FINISHING and connector.unfinished == unfinished:
                connector.unfinished = 0

        unfinished = connector.unfinished
        message = self._station.dialect.status(connector, status, error)
        if message and self._station.outbox.post(message, is_asked_for=asked, then=delivered):
            connector.unfinished += status in IN_TRANSACTION

    def _status_of(self, connector: Connector) -> Status:
        if connector.activity:
            return connector.activity
        if connector.boot_status == Status.FAULTED:
            return Status.FAULTED
        is_awaited = connector is self.main and any(each.charge for each in self)
        if not (self.is_operative(connector) or is_awaited):
            return Status.UNAVAILABLE
        if connector.id and self._station.reservations.on(connector):
            return Status.RESERVED
        return connector.boot_status or Status.AVAILABLE


def _boot_status(name: str | None) -> Status | None:
    if name == "Occupied":
        return Status.PREPARING
    return Status(name) if name else None
