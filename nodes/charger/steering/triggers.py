"""The calls that a station sends when it is told to. Transactions are real ones, with energy."""

import asyncio
from collections.abc import Callable, Mapping

from nodes import clock
from nodes.charger.connectors import Connector
from nodes.charger.outbox import Message, Receipt
from nodes.charger.state import Token
from nodes.charger.station import Station
from nodes.charger.steering.switches import offline, until
from nodes.charger.steering.wording import checked, take_connector, take_token, worded
from nodes.charger.transactions import Order
from nodes.messages.steering import PATIENCE_S, Refused, Trigger
from nodes.ocpp_session import Declined
from nodes.program import Unanswerable
from protocols.ocpp import schemas, times
from protocols.ocpp.frames import Payload


async def trigger(station: Station, request: Trigger) -> Payload | Refused:
    """The central system's answer. Raises `Unanswerable` if there is none."""
    uplink, registration = station.uplink, station.registration
    deadline = clock.monotonic() + PATIENCE_S
    await until(lambda: not (uplink.is_on_first_try or registration.is_awaited), deadline)
    if not uplink.is_connected:
        raise offline(station)
    if not (registration.is_online or request.action == "BootNotification"):
        said = f"answered {registration.status}" if registration.status else "not answered"
        raise Unanswerable(f"the station is not accepted: its BootNotification was {said}")
    if station.outbox.is_swamped:
        raise Unanswerable("too many of the station's calls wait for the central system")
    receipt = _SENDERS.get(request.action, _send)(station, request.action, dict(request.payload))
    await asyncio.wait([receipt.outcome], timeout=max(deadline - clock.monotonic(), 0))
    return _judged(station, receipt)


def _judged(station: Station, receipt: Receipt) -> Payload | Refused:
    if not receipt.outcome.done():
        raise Unanswerable(f"no answer to {receipt.action} within {PATIENCE_S:g} s; it still waits")
    answer = receipt.outcome.result()
    if isinstance(answer, Declined):
        fate = "; it has taken effect at the station all the same" if receipt.is_durable else ""
        raise Unanswerable(f"{answer}{fate}")
    if answer is None:
        fate = f"; its {receipt.action} stays queued" if receipt.is_durable else ""
        raise Unanswerable(f"{offline(station)}{fate}")
    verdict = answer.get("idTagInfo") or answer.get("idTokenInfo") or answer
    status = verdict.get("status", "Accepted") if isinstance(verdict, dict) else "Accepted"
    if status != "Accepted":
        return Refused(f"{receipt.action} was answered with {status!s:.40}", answer)
    return answer


def _send(station: Station, action: str, given: Payload) -> Receipt:
    def learn() -> None:
        if not isinstance(answer := receipt.outcome.result(), dict):
            return
        if action == "BootNotification":
            station.registration.hear(answer)
        elif action == "Authorize" and (info := station.dialect.tag_info(answer)):
            station.authorization.learn(take_token(station, given), info)

    message = worded(station, action, given)
    with station.outbox.receipt_for(message.action) as receipt:
        station.outbox.post(message, is_asked_for=True, then=learn)
    return receipt


def _start(station: Station, action: str, given: Payload) -> Receipt:
    connector, token = take_connector(station, given), take_token(station, given)
    usual = {"connectorId": connector.id, "idTag": token.id, "meterStart": 0}
    _check_edge(station, action, usual, given, token)
    if why := _obstacle(station, connector, token):
        raise Unanswerable(f"connector {connector.id} {why}")
    order = Order(token, started=given.pop("timestamp", None))
    with station.outbox.receipt_for(station.dialect.start_action, given) as receipt:
        station.transactions.start_at_once(connector, order)
    return receipt


def _obstacle(station: Station, connector: Connector, token: Token) -> str | None:
    if connector.charge:
        return "already has a transaction"
    if station.reservations.in_the_way(connector, token, None):
        return "is reserved for another tag"
    if station.transactions.can_start(connector, token):
        return None
    if any(each.activity for each in station.connectors.of_evse(connector.evse)):
        return "is on an EVSE that is in use"
    if station.transactions.is_winding_down(connector.evse):
        return "takes no more transactions until the station has reset"
    return f"cannot start a transaction; it is {connector.status}"


def _stop(station: Station, action: str, given: Payload) -> Receipt:
    if "transactionId" not in given:
        raise Unanswerable("'transactionId' is missing")
    id, is_1_6 = given["transactionId"], station.spec.version == "1.6"
    connector = station.transactions.connector_with(str(id)) if id != "" else None
    if not connector:
        if is_1_6 and "meterStop" in given:  # to close what only the central system holds open
            return _send(station, action, {"timestamp": times.to_text(station.now())} | given)
        raise Unanswerable(f"the station has no transaction {id!r:.60}")
    del given["transactionId"]
    reasons = schemas.schema("1.6", action)["properties"]["reason"]["enum"]
    if (reason := given.pop("reason", "Local")) not in reasons:
        raise Unanswerable(f"'reason' is one of {', '.join(reasons)}")
    names_a_tag = not is_1_6 and bool(given.keys() & {"idTag", "idToken"})
    token = take_token(station, given) if names_a_tag else Token("")
    _check_edge(station, action, {"transactionId": 0, "meterStop": 0}, given, token)
    if names_a_tag:
        given |= station.dialect.authorize(token).payload
    with station.outbox.receipt_for(action if is_1_6 else "TransactionEvent", given) as receipt:
        station.transactions.stop(connector, reason)
    return receipt


def _check_edge(
    station: Station, action: str, usual: Payload, given: Payload, token: Token
) -> None:
    """Before anything happens: that the start or the stop will be a sound call."""
    if station.spec.version != "1.6":
        if others := sorted(given.keys() - {"timestamp"}):
            raise Unanswerable(f"a station of OCPP 2.0.1 takes no {others[0]!r} here")
        action = "TransactionEvent"
        usual = station.dialect.authorize(token).payload | {
            "eventType": "Updated",
            "triggerReason": "Trigger",
            "seqNo": 0,
            "transactionInfo": {"transactionId": ""},
        }
    checked(station, Message(action, usual | {"timestamp": times.to_text(station.now())} | given))


def _meter_values(station: Station, action: str, given: Payload) -> Receipt:
    rest = dict(given)
    connector = take_connector(station, rest, least=0)
    charge, id = connector.charge, rest.pop("transactionId", None)
    is_its_own = charge is not None and charge.id == str(id)
    if "meterValue" in given and not (charge and is_its_own):
        return _send(station, action, given)
    if charge and "meterValue" in given:  # Both sides' books must count it.
        message = worded(station, action, given)
        with station.outbox.receipt_for(action) as receipt, station.state.transaction():
            station.outbox.enqueue(message, charge.number, is_expendable=True)
            charge.samples += bool(given["meterValue"])
            station.transactions.store(charge)
        return receipt
    if id is not None and not is_its_own:
        raise Unanswerable(f"connector {connector.id} has no transaction {id!r:.60}")
    if rest:
        raise Unanswerable(f"{min(rest)!r} needs a 'meterValue' beside it")
    sent = "TransactionEvent" if charge and station.spec.version != "1.6" else action
    with station.outbox.receipt_for(sent) as receipt:
        station.meter.trigger(connector, in_event=True)
    if not receipt.is_taken:
        why = "its template switches them off" if connector in station.meter.metered() else ""
        raise Unanswerable(f"connector {connector.id} sends no values: {why or 'it has no meter'}")
    return receipt


_SENDERS: Mapping[str, Callable[[Station, str, Payload], Receipt]] = {
    "MeterValues": _meter_values,
    "StartTransaction": _start,
    "StopTransaction": _stop,
}
