"""GetDiagnostics: the station's latest log lines, uploaded as a text file."""

from __future__ import annotations

import asyncio
import re
from typing import TYPE_CHECKING

from nodes.charger.outbox import Message
from nodes.transport import TransportError, files
from protocols.ocpp import times

if TYPE_CHECKING:
    from nodes.charger.station import Station


class Diagnostics:
    def __init__(self, station: Station) -> None:
        self._station = station

    @property
    def status(self) -> Message:
        return _notification("Uploading" if "diagnostics" in self._station.chores else "Idle")

    def file_name(self) -> str:
        station = self._station
        id = re.sub(r"[^\w.-]", "_", station.spec.id, flags=re.ASCII)[:100]
        return f"{id}-{re.sub('[-:.]', '', times.to_text(station.instant()))}.log"

    def content(self, since: float, until: float) -> bytes:
        station = self._station
        lines = (
            f"station {station.spec.id}, firmware {station.updater.version or 'unknown'}",
            f"{station.outbox.queued} transaction messages queued",
            *(f"connector {each.id}: {each.status}" for each in station.connectors),
            *(
                f"{times.to_text(at)} {line}"
                for at, line in station.journal
                if since <= at <= until
            ),
        )
        return "".join(f"{line}\n" for line in lines).encode()

    def upload(self, url: str, name: str, content: bytes, retries: int, retry_s: float) -> None:
        """It replaces one under way."""
        self._station.chores.spawn("diagnostics", self._try(url, name, content, retries, retry_s))

    async def _try(self, url: str, name: str, content: bytes, retries: int, retry_s: float) -> None:
        station, status = self._station, "UploadFailed"
        station.outbox.enqueue(_notification("Uploading"))
        for attempt in range(retries + 1):
            await asyncio.sleep(retry_s if attempt else 0)
            try:
                tls = station.uplink.tls_for(url)
                await files.upload(url, name, content, station.config.response_timeout_s, tls)
            except TransportError as error:
                station.warn(f"upload: {error}")
            else:
                status = "Uploaded"
                break
        station.outbox.enqueue(_notification(status))


def _notification(status: str) -> Message:
    return Message("DiagnosticsStatusNotification", {"status": status})
