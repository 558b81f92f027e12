"""The `ocpp` step: any one command."""

import msgspec

from nodes.central.station import Station
from nodes.central.work import Work
from nodes.hes.doubts import doubt_about
from nodes.hes.errors import Failure
from nodes.hes.tracker import Tracker
from nodes.messages import CallOcpp, Job
from nodes.ocpp_session import Declined
from protocols.ocpp import commands
from protocols.ocpp.frames import Payload


class Command(Work):
    """Its value is the answer's status if that is all, else its JSON, or a CALLERROR's code."""

    def __init__(self, call: CallOcpp, station: Station, job: Job, tracker: Tracker) -> None:
        super().__init__(station, job, tracker)
        self._call = call

    async def attempt(self) -> str:
        call, doubt = self._call, self._tracker.notes.doubt
        if doubt and call.action not in commands.SAFE_TO_REPEAT:
            raise Failure(f"its answer was lost, and it is not safe to repeat; {doubt}")
        await self._station.connection(self._timeout_s)
        payload = self._payload()
        self._tracker.doubt(doubt_about(call))
        try:
            result = await self._station.call(call.action, payload, self._timeout_s)
        except Declined as declined:
            if call.takes_refusal and declined.code:
                return declined.code
            raise Failure(str(declined)) from None
        if commands.reboots(call.action, payload, result):
            self._station.dismiss()
        if (refused := commands.refusals(result)) and not call.takes_refusal:
            raise Failure(f"{call.action} was answered with {', '.join(refused)}")
        is_plain = result.keys() == {"status"}
        return str(result["status"]) if is_plain else msgspec.json.encode(result).decode()

    def _payload(self) -> Payload:
        call, under_way = self._call, list(self._station.open)
        if not commands.lacks_transaction(self._version, call.action, call.payload):
            return call.payload
        if len(under_way) != 1:
            raise Failure(
                f"the HES knows of {len(under_way)} transactions here that are under way, "
                "and fills in transactionId only for one"
            )
        return call.payload | commands.stop_request(self._version, under_way[0])
