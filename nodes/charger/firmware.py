"""UpdateFirmware: a download across the link, then an installation once nobody charges."""

from __future__ import annotations

import asyncio
import re
from typing import TYPE_CHECKING, Literal
from urllib.parse import parse_qs

from msgspec.structs import replace

from nodes.charger.outbox import Message
from nodes.charger.state import Installed, Update
from nodes.messages.stations import Firmware
from nodes.transport import TransportError, files

if TYPE_CHECKING:
    from nodes.charger.station import Station

MAX_VERSION = 50


class Updater:
    """Its statuses go through the durable queue, each stored with the step that it tells of."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._update = station.state.get("station", "update", Update)
        installed = station.state.get("nameplate", "firmware", Installed)
        is_current = installed and installed.factory_version == station.spec.firmware.version
        self.installed = installed if is_current else None

    @property
    def version(self) -> str | None:
        return self.installed.version if self.installed else self._station.spec.firmware.version

    @property
    def status(self) -> Message:
        return _notification(self._update.status if self._update else "Idle")

    def recover(self) -> None:
        """At a boot."""
        self._announce()
        if self._update:
            self._station.chores.spawn("firmware", self._carry_out(self._update))

    def order(self, update: Update) -> None:
        """It replaces one under way, unless it is a repeat of that."""
        station, old = self._station, self._update
        if old and old.status != "Idle" and old.location == update.location:
            return
        station.transactions.never_mind("firmware")
        station.state.put("station", "update", update)
        self._update = update
        if not station.reboot:
            station.chores.spawn("firmware", self._carry_out(update))

    async def _carry_out(self, update: Update) -> None:
        station = self._station
        if update.status == "Idle":
            await asyncio.sleep(update.retrieve_at - station.now())
            self._reach(update, "Downloading")
        if update.status == "Downloading":
            try:
                image = await self._download(update)
            except TransportError as error:
                self._fail("DownloadFailed", str(error))
                return
            update.sha256, update.has_digest = (
                (image.digest or image.sha256).hex(),
                bool(image.digest),
            )
            self._reach(update, "Downloaded")
        station.transactions.when_idle("firmware", None, lambda: self._install(update))

    async def _download(self, update: Update) -> files.Downloaded:
        station, url = self._station, update.location
        if station.spec.firmware.failure == "DownloadFailed":
            raise TransportError("the template says so")
        download = files.Download(
            url, station.config.response_timeout_s, station.uplink.tls_for(url)
        )
        while True:
            try:
                return await download.finish()
            except TransportError as error:
                if update.retries <= 0:
                    raise
                station.warn(f"download: {error}; again in {update.retry_s:g} s")
            update.retries -= 1
            station.state.put("station", "update", update)
            await asyncio.sleep(update.retry_s)

    def _install(self, update: Update) -> None:
        station, firmware = self._station, self._station.spec.firmware
        station.connectors.hold("station")
        if update.status != "Installing":
            self._reach(update, "Installing")
        if firmware.failure == "InstallationFailed":
            self._fail("InstallationFailed", "the template says so")
        elif station.config.verifies_images and not update.has_digest:
            self._fail("InstallationFailed", "the image does not end in its SHA-256")
        else:
            version = _named_version(update.location) or raised_version(self.version, firmware)
            self.installed = Installed(firmware.version, version[:MAX_VERSION], update.sha256)
            with station.state.transaction():
                station.state.put("nameplate", "firmware", self.installed)
                self._forget()
            if firmware.resets:
                station.reset("FirmwareUpdate", "Reboot")
                return
            self._announce()
        station.connectors.hold("station", is_held=False)

    def _announce(self) -> None:
        station = self._station
        if self.installed and not self.installed.is_announced:
            self.installed = replace(self.installed, is_announced=True)
            with station.state.transaction():
                station.state.put("nameplate", "firmware", self.installed)
                station.outbox.enqueue(_notification("Installed"))
            station.note(f"runs firmware {self.installed.version}")

    def _reach(
        self, update: Update, status: Literal["Downloading", "Downloaded", "Installing"]
    ) -> None:
        update.status = status
        with self._station.state.transaction():
            self._station.state.put("station", "update", update)
            self._station.outbox.enqueue(_notification(status))

    def _fail(self, status: str, why: str) -> None:
        self._station.warn(f"{status}: {why}")
        with self._station.state.transaction():
            self._forget()
            self._station.outbox.enqueue(_notification(status))

    def _forget(self) -> None:
        self._update = None
        self._station.state.drop("station", "update")


def raised_version(version: str | None, rule: Firmware) -> str:
    """The last number of the rule's group, or of the whole version, goes up by its step."""
    version = version or ""
    match = re.search(rule.pattern, version) if rule.pattern else None
    span = (0, len(version))
    if match and rule.pattern_group and rule.pattern_group <= match.re.groups:
        span = match.span(rule.pattern_group) if match[rule.pattern_group] else span
    numbers = list(re.compile("[0-9]+").finditer(version, *span))
    if not numbers:
        return f"{version}.{rule.step}".removeprefix(".")
    last = numbers[-1]
    raised = str(int(last[0]) + rule.step).zfill(len(last[0]))
    return version[: last.start()] + raised + version[last.end() :]


def _named_version(location: str) -> str | None:
    query = location.partition("#")[0].partition("?")[2]
    return parse_qs(query).get("version", [""])[-1] or None


def _notification(status: str) -> Message:
    return Message("FirmwareStatusNotification", {"status": status})
