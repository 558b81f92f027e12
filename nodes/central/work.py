"""What every job on a station shares."""

from abc import ABC, abstractmethod

from nodes import clock
from nodes.central.station import Station
from nodes.hes.errors import Failure
from nodes.hes.tracker import Tracker
from nodes.messages import Job
from nodes.ocpp_session import Declined
from protocols.ocpp.frames import Payload


class Work(ABC):
    """One job on one station. Each attempt goes on from where the last one was.

    The connection is the station's own, so an attempt that fails leaves it alone.
    """

    def __init__(self, station: Station, job: Job, tracker: Tracker) -> None:
        self._station, self._job, self._tracker = station, job, tracker
        self._version, self._timeout_s = station.known.version, job.response_timeout_s

    async def await_first_boot(self) -> None:
        """Stations boot as the first step begins, which is no part of that step's latency.

        What an event does to them is.
        """
        station = self._station
        left_s = min(self._timeout_s, station.undisturbed_until - clock.monotonic())
        await station.until(lambda: station.has_booted, left_s)

    @abstractmethod
    async def attempt(self) -> str: ...

    def abort(self) -> None:  # noqa: B027
        pass

    async def close(self) -> None:  # noqa: B027
        pass

    async def _order(self, action: str, payload: Payload) -> Payload:
        try:
            return await self._station.call(action, payload, self._timeout_s)
        except Declined as declined:
            raise Failure(str(declined)) from None
