"""`firmware_push` on a station: it is told where the image is, and reports how it gets on."""

from nodes import clock
from nodes.central.station import Station
from nodes.central.work import Work
from nodes.hes.errors import Failure, Setback
from nodes.hes.tracker import Tracker
from nodes.messages import Job, PushFirmware
from protocols.ocpp import times

RETRIES, RETRY_INTERVAL_S = 3, 5
"""Of the station's own, with which it resumes a download."""

_LOOK_EVERY_S = 0.5
_DONE = {"Downloaded": 0.9, "Installing": 0.95}


class FirmwareUpdate(Work):
    def __init__(
        self,
        push: PushFirmware,
        location: str,
        patience_s: float,
        station: Station,
        job: Job,
        tracker: Tracker,
    ) -> None:
        super().__init__(station, job, tracker)
        self._wanted, self._location = push.version, location
        self._size, self._patience_s = len(push.image), patience_s
        self._has_asked = False

    @property
    def _status(self) -> str:
        """Those before a Downloading are of an earlier update."""
        statuses = self._station.firmware_statuses
        return statuses[-1] if self._has_asked and "Downloading" in statuses else ""

    async def attempt(self) -> str:
        station = self._station
        if self._status in ("", "DownloadFailed"):
            await self._ask()
        while (status := self._status) != "Installed":
            if status == "DownloadFailed":
                raise Setback("the station reports DownloadFailed")
            if status == "InstallationFailed":
                raise Failure("the station reports InstallationFailed")
            if status in _DONE:
                self._tracker.advance(_DONE[status])
            await self._await_more_than(status)
        if station.known.reboots_into_firmware and station.firmware_version != self._wanted:
            raise Failure(f"the station booted with {station.firmware_version or 'no version'}")
        return self._wanted

    async def _ask(self) -> None:
        await self._station.catch_up(self._timeout_s)
        if self._status not in ("", "DownloadFailed"):  # Only the answer had been lost.
            return
        self._tracker.doubt(f"the station may yet run {self._wanted}")
        self._has_asked = True
        self._station.firmware_statuses.clear()
        request = {
            "location": self._location,
            "retrieveDate": times.to_text(clock.unix()),
            "retries": RETRIES,
            "retryInterval": RETRY_INTERVAL_S,
        }
        await self._order("UpdateFirmware", request)

    async def _await_more_than(self, status: str) -> None:
        """For as long as the image moves. A ping would only wait in the queue behind it."""
        station, moved_at, delivered = self._station, clock.monotonic(), self._delivered()
        while not await station.until(lambda: self._status != status, _LOOK_EVERY_S):
            if delivered != (delivered := self._delivered()):
                moved_at = clock.monotonic()
                self._tracker.advance(_DONE["Downloaded"] * min(delivered / self._size, 1))
            elif clock.monotonic() - moved_at > self._patience_s:
                is_held = station.open and status == "Downloaded"
                why = "; it installs only once its transactions have ended" if is_held else ""
                since = status or "UpdateFirmware"
                raise Setback(f"no progress for {self._patience_s:g} s after {since}{why}")

    def _delivered(self) -> int:
        return self._station.download.delivered if self._station.download else 0
