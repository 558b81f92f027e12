"""The calls of a station in OCPP 1.6."""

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

NO_TRANSACTION_ID = -1
"""What the errata prescribe once a StartTransaction has been given up."""


class Dialect16(Dialect):
    series = (
        SAMPLED,
        ALIGNED,
        Series(SAMPLED.interval, "StopTxnSampledData", is_kept=True),
        Series(ALIGNED.interval, "StopTxnAlignedData", is_aligned=True, is_kept=True),
    )
    start_action = "StartTransaction"

    def boot(self, reason: str) -> Message:
        plate = self.station.spec.nameplate
        payload = given(
            chargePointVendor=plate.vendor,
            chargePointModel=plate.model,
            chargePointSerialNumber=self.serial("serial", plate.serial_prefix),
            chargeBoxSerialNumber=self.serial("box serial", plate.box_serial_prefix),
            firmwareVersion=self.station.updater.version,
            iccid=plate.iccid,
            imsi=plate.imsi,
            meterType=plate.meter_type,
            meterSerialNumber=self.serial("meter serial", plate.meter_serial_prefix),
        )
        return Message("BootNotification", payload)

    def shown(self, status: Status) -> str:
        return status.value

    def status(self, connector: Connector, status: Status, error: str) -> Message:
        payload = given(
            connectorId=connector.id,
            errorCode="OtherError" if status == Status.FAULTED else error,
            status=status.value,
            timestamp=times.to_text(self.station.now()),
        )
        return Message("StatusNotification", payload)

    def authorize(self, token: Token) -> Message:
        return Message("Authorize", {"idTag": token.id})

    def tag_info(self, answer: Payload) -> TagInfo | None:
        if not (info := answer.get("idTagInfo")):
            return None
        return TagInfo(info["status"], info.get("parentIdTag"), time_in(info, "expiryDate"))

    def started(
        self, charge: Charge, order: Order, reservation: Reservation | None, status: Status
    ) -> list[Message]:
        station = self.station
        payload = given(
            connectorId=charge.connector,
            idTag=charge.token.id,
            meterStart=charge.start_wh,
            reservationId=reservation.id if reservation else None,
            timestamp=charge.started,
        )
        reading = station.meter.beginning(charge, "StopTxnSampledData")
        if kept := self._for_stop(reading):
            charge.kept = (msgspec.json.encode(kept),)
        return [Message("StartTransaction", payload), *self._at_edge(charge, reading)]

    def meter_values(
        self, connector: Connector, charge: Charge | None, value: Payload, context: str
    ) -> Message:
        return Message("MeterValues", {"connectorId": connector.id, "meterValue": [value]})

    def stopped(self, charge: Charge, reason: str, reading: Reading) -> list[Message]:
        data = [*map(msgspec.json.decode, charge.kept), *filter(None, [self._for_stop(reading)])]
        payload = given(
            idTag=charge.token.id if reason == "Local" else None,
            meterStop=charge.last_wh,
            timestamp=times.to_text(charge.last_at),
            reason=reason,
            transactionData=data or None,
        )
        messages = [*self._at_edge(charge, reading), Message("StopTransaction", payload)]
        return messages[::-1] if self.station.spec.sampling.out_of_order_end else messages

    def transaction_id(self, answer: Payload | None) -> str:
        return str(int((answer or {}).get("transactionId", NO_TRANSACTION_ID)))

    def completed(self, message: Message, charge: Charge | None) -> Message:
        if charge and message.action != self.start_action:
            message.payload["transactionId"] = int(charge.id or NO_TRANSACTION_ID)
        return message

    def _for_stop(self, reading: Reading) -> Payload | None:
        has_register = self.station.spec.sampling.transaction_data
        return reading.chosen or (reading.register if has_register else None)

    def _at_edge(self, charge: Charge, reading: Reading) -> list[Message]:
        payload = {"connectorId": charge.connector, "meterValue": [reading.register]}
        return [Message("MeterValues", payload)] if self.station.spec.sampling.begin_end else []
