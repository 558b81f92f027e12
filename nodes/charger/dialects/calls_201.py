"""The calls of a station in OCPP 2.0.1."""

import msgspec

from nodes.charger.connectors import Connector
from nodes.charger.dialects.base import ALIGNED, SAMPLED, Dialect, given, time_in
from nodes.charger.meter import Reading, Series
from nodes.charger.outbox import Message
from nodes.charger.state import Charge, Reservation, TagInfo, Token
from nodes.charger.transactions import Order
from protocols.ocpp import times
from protocols.ocpp.frames import Payload
from protocols.ocpp.statuses import Status

_ENDINGS = {
    # By the reason of 1.6: stoppedReason and triggerReason.
    "Local": ("Local", "StopAuthorized"),
    "Remote": ("Remote", "RemoteStop"),
    "DeAuthorized": ("DeAuthorized", "Deauthorized"),
    "EVDisconnected": ("EVDisconnected", "EVCommunicationLost"),
    "HardReset": ("ImmediateReset", "ResetCommand"),
    "PowerLoss": ("PowerLoss", "AbnormalCondition"),
}
_OTHER_ENDING = ("Other", "AbnormalCondition")
_TRIGGERS = {
    "Sample.Periodic": "MeterValuePeriodic",
    "Sample.Clock": "MeterValueClock",
    "Trigger": "Trigger",
}


class Dialect201(Dialect):
    series = (
        SAMPLED,
        ALIGNED,
        Series("SampledDataCtrlr.TxEndedInterval", "StopTxnSampledData", is_kept=True),
        Series(
            "AlignedDataCtrlr.TxEndedInterval", "StopTxnAlignedData", is_aligned=True, is_kept=True
        ),
    )
    start_action = "TransactionEvent"

    def boot(self, reason: str) -> Message:
        plate = self.station.spec.nameplate
        prefix = plate.box_serial_prefix if plate.serial_prefix is None else plate.serial_prefix
        about = given(
            model=plate.model,
            vendorName=plate.vendor,
            serialNumber=self.serial("serial", prefix),
            firmwareVersion=self.station.updater.version,
            modem=given(iccid=plate.iccid, imsi=plate.imsi) or None,
        )
        return Message("BootNotification", {"chargingStation": about, "reason": reason})

    def shown(self, status: Status) -> str:
        return status.in_2_0_1

    def status(self, connector: Connector, status: Status, error: str) -> Message | None:
        payload = given(
            timestamp=times.to_text(self.station.now()),
            connectorStatus=status.in_2_0_1,
            evseId=connector.evse,
            connectorId=connector.number,
        )
        return Message("StatusNotification", payload) if connector.id else None

    def authorize(self, token: Token) -> Message:
        return Message("Authorize", {"idToken": _id_token(token)})

    def tag_info(self, answer: Payload) -> TagInfo | None:
        if not (info := answer.get("idTokenInfo")):
            return None
        group = info.get("groupIdToken", {}).get("idToken")
        return TagInfo(info["status"], group, time_in(info, "cacheExpiryDateTime"))

    def started(
        self, charge: Charge, order: Order, reservation: Reservation | None, status: Status
    ) -> list[Message]:
        station = self.station
        reading = station.meter.beginning(charge, "SampledDataCtrlr.TxStartedMeasurands")
        connector = station.connectors.get(charge.connector)
        event = self._event(
            charge,
            "Started",
            "Authorized" if order.remote_start_id is None else "RemoteStart",
            charge.started,
            given(chargingState=status.value, remoteStartId=order.remote_start_id),
            [reading.chosen] if reading.chosen else [],
        )
        event.payload["evse"] = given(id=charge.evse, connectorId=connector and connector.number)
        event.payload["idToken"] = _id_token(charge.token)
        return [event]

    def meter_values(
        self, connector: Connector, charge: Charge | None, value: Payload, context: str
    ) -> Message:
        if not charge:
            return Message("MeterValues", {"evseId": connector.evse, "meterValue": [value]})
        info = {"chargingState": connector.status.value} if context == "Trigger" else {}
        return self._event(charge, "Updated", _TRIGGERS[context], value["timestamp"], info, [value])

    def state_changed(self, charge: Charge, status: Status) -> Message:
        now, info = times.to_text(self.station.now()), {"chargingState": status.value}
        return self._event(charge, "Updated", "ChargingStateChanged", now, info, [])

    def stopped(self, charge: Charge, reason: str, reading: Reading) -> list[Message]:
        stopped_reason, trigger = _ENDINGS.get(reason, _OTHER_ENDING)
        values = [*map(msgspec.json.decode, charge.kept), *filter(None, [reading.chosen])]
        info = {"chargingState": "Idle", "stoppedReason": stopped_reason}
        return [self._event(charge, "Ended", trigger, times.to_text(charge.last_at), info, values)]

    def reason(self, reason: str) -> str:
        return _ENDINGS.get(reason, _OTHER_ENDING)[0]

    def _event(
        self, charge: Charge, kind: str, trigger: str, at: str, info: Payload, values: list[Payload]
    ) -> Message:
        payload = given(
            eventType=kind,
            timestamp=at,
            triggerReason=trigger,
            seqNo=charge.seq_no,
            offline=None if self.station.registration.is_online else True,
            transactionInfo={"transactionId": charge.id, **info},
            meterValue=values or None,
        )
        charge.seq_no += 1
        return Message("TransactionEvent", payload)


def _id_token(token: Token) -> Payload:
    return {"idToken": token.id, "type": token.type}
