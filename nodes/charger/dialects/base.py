"""What a version must put into words, and what the versions' commands share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, ClassVar

from nodes.charger.connectors import Connector
from nodes.charger.meter import Reading, Series
from nodes.charger.outbox import Message
from nodes.charger.state import Charge, Reservation, TagInfo, Token
from nodes.charger.transactions import Order
from nodes.ocpp_session import Reply
from protocols.ocpp import times
from protocols.ocpp.frames import Payload
from protocols.ocpp.statuses import Status

if TYPE_CHECKING:
    from nodes.charger.station import Station

Command = Callable[["Station", Payload], Reply]

SAMPLED = Series("MeterValueSampleInterval", "MeterValuesSampledData")
ALIGNED = Series("ClockAlignedDataInterval", "MeterValuesAlignedData", is_aligned=True)

_SERIAL_DIGITS = 8
_MAX_SERIAL = 25


class Dialect(ABC):
    """`series` are its regular meter values, and `start_action` begins a transaction."""

    series: ClassVar[tuple[Series, ...]]
    start_action: ClassVar[str]

    def __init__(self, station: Station) -> None:
        self.station = station

    @abstractmethod
    def boot(self, reason: str) -> Message: ...

    @abstractmethod
    def shown(self, status: Status) -> str: ...

    @abstractmethod
    def status(self, connector: Connector, status: Status, error: str) -> Message | None: ...

    @abstractmethod
    def authorize(self, token: Token) -> Message: ...

    @abstractmethod
    def tag_info(self, answer: Payload) -> TagInfo | None: ...

    @abstractmethod
    def started(
        self, charge: Charge, order: Order, reservation: Reservation | None, status: Status
    ) -> list[Message]: ...

    @abstractmethod
    def meter_values(
        self, connector: Connector, charge: Charge | None, value: Payload, context: str
    ) -> Message: ...

    @abstractmethod
    def stopped(self, charge: Charge, reason: str, reading: Reading) -> list[Message]: ...

    def state_changed(self, charge: Charge, status: Status) -> Message | None:
        """What a transaction says of a suspension, beside the connector's status."""
        return None

    def reason(self, reason: str) -> str:
        """Its word for a reason to stop."""
        return reason

    def transaction_id(self, answer: Payload | None) -> str:
        """From the answer to a start that had none."""
        return ""

    def completed(self, message: Message, charge: Charge | None) -> Message:
        """With what was not known when it was queued."""
        return message

    def serial(self, part: str, prefix: str | None) -> str | None:
        if prefix is None:
            return None
        state = self.station.state
        if not (digits := state.get("nameplate", part, str)):
            drawn = self.station.random(part).randrange(10**_SERIAL_DIGITS)
            digits = str(drawn).zfill(_SERIAL_DIGITS)
            state.put("nameplate", part, digits)
        return (prefix + digits)[:_MAX_SERIAL]


def given(**fields: object) -> Payload:
    """Without those that are None."""
    return {name: value for name, value in fields.items() if value is not None}


def time_in(payload: Payload, name: str) -> float | None:
    return times.from_text(payload[name]) if name in payload else None


def answer(status: str, then: Callable[[], object] | None = None) -> Reply:
    return Reply({"status": status}, then)


def clear_cache(station: Station, _: Payload) -> Reply:
    return answer(station.authorization.clear_cache())


def start_remotely(station: Station, connectors: Iterable[Connector], order: Order) -> Reply:
    """On the first that can take it, and on one that is reserved for the tag before others."""

    def preference(connector: Connector) -> tuple[bool, bool]:
        own = station.reservations.held_for(connector, order.token, None)
        is_contested = bool(station.reservations.in_the_way(connector, order.token, None))
        return not (own and own.connector), is_contested

    usable = (each for each in connectors if station.transactions.can_start(each, order.token))
    connector = min(usable, key=preference, default=None)
    if not (connector and station.registration.is_online):
        return answer("Rejected")
    return answer("Accepted", lambda: station.transactions.start(connector, order))


def stop_remotely(station: Station, request: Payload) -> Reply:
    connector = station.transactions.connector_with(str(request["transactionId"]))
    if not (connector and station.registration.is_online):
        return answer("Rejected")
    return answer("Accepted", lambda: station.transactions.stop(connector, "Remote"))


def switch(
    station: Station, switches: list[str], connectors: Iterable[Connector], wanted: str
) -> Reply:
    """For ChangeAvailability."""
    is_operative = wanted == "Operative"
    must_wait = not is_operative and any(each.activity for each in connectors)
    return answer(
        "Scheduled" if must_wait else "Accepted",
        lambda: station.connectors.switch(switches, is_operative=is_operative),
    )


def trigger(station: Station, wanted: str, send: Callable[[], object] | None) -> Reply:
    """For TriggerMessage. Without a way to `send` it now, it is rejected."""
    if wanted in station.spec.triggers_off or not station.outbox.sends(wanted):
        return answer("NotImplemented")
    return (
        answer("Accepted", send) if send and not station.outbox.is_swamped else answer("Rejected")
    )


def posting(station: Station, message: Message) -> Callable[[], object]:
    return lambda: station.outbox.post(message, is_asked_for=True)


def for_each(
    connectors: list[Connector], do: Callable[[Connector], None]
) -> Callable[[], None] | None:
    def do_all() -> None:
        for connector in connectors:
            do(connector)

    return do_all if connectors else None
