"""`firmware_push` on a station: it is told where the image is, and reports how it gets on."""

from nodes import clock
from nodes.central.station import Station
from nodes.central.work import Work
from nodes.hes.errors import Failure, Setback
from nodes.hes.timings import Timings
from nodes.hes.tracker import Tracker
from nodes.messages import Job
from protocols.ocpp import times

RETRY_INTERVAL_S = 5

_DONE = {"Downloading": 0.1, "Downloaded": 0.8, "Installing": 0.9, "Installed": 1.0}


class FirmwareUpdate(Work):
    def __init__(
        self,
        version: str,
        location: str,
        timings: Timings,
        station: Station,
        job: Job,
        tracker: Tracker,
    ) -> None:
        super().__init__(station, job, tracker)
        self._wanted, self._location = version, location
        self._patience_s = timings.patience_s + station.known.reset_s + self._timeout_s
        self._boots: int | None = None

    async def attempt(self) -> str:
        station = self._station
        await station.connection(self._timeout_s)
        if self._boots is None or station.firmware_status in ("", "DownloadFailed"):
            await self._ask()
        while (status := station.firmware_status) != "Installed":
            if status == "DownloadFailed":
                raise Setback("the station reports DownloadFailed")
            if status == "InstallationFailed":
                raise Failure("the station reports InstallationFailed")
            self._tracker.advance(_DONE.get(status, 0.0))
            await self._await_more_than(status)
        if station.boots != self._boots and station.firmware_version != self._wanted:
            raise Failure(f"the station booted with {station.firmware_version or 'no version'}")
        return self._wanted

    async def _ask(self) -> None:
        self._tracker.doubt(f"the station may yet run {self._wanted}")
        self._boots, self._station.firmware_status = self._station.boots, ""
        request = {
            "location": self._location,
            "retrieveDate": times.to_text(clock.unix()),
            "retries": self._job.retries,
            "retryInterval": RETRY_INTERVAL_S,
        }
        await self._order("UpdateFirmware", request)

    async def _await_more_than(self, status: str) -> None:
        """A download takes as long as the link needs, and the station ends one that stalls."""
        station = self._station

        def has_news() -> bool:
            return station.firmware_status != status

        if status == "Downloading":
            while not await station.until(has_news, self._timeout_s):
                await station.check_alive(self._timeout_s)
        elif not await station.until(has_news, self._patience_s):
            why = "; it installs only once its transactions have ended" if station.open else ""
            raise Setback(
                f"no news for {self._patience_s:g} s after {status or 'UpdateFirmware'}{why}"
            )
