"""The keys of a fleet's `config.json`."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, ClassVar
from urllib.parse import unquote

from pydantic import BeforeValidator, Field

from meternet.spec.stations.sections import Finding, Idle, Seconds, Section, one_of
from meternet.spec.stations.urls import Urls
from meternet.spec.units import describe

LEVELS = {
    **dict.fromkeys(("emerg", "alert", "crit", "error"), logging.ERROR),
    **dict.fromkeys(("warning", "warn", "notice"), logging.WARNING),
    **dict.fromkeys(("info", "verbose", "debug"), logging.INFO),
}

_TO_STDERR = "the log goes to standard error"
_PROCESSES = "workers are processes; set their number with 'elementsPerWorker' or --workers"


def _share(word: object) -> object:
    if not re.fullmatch(r"auto|all|[1-9][0-9]{0,8}", str(word)):
        raise ValueError(f"expected a number from 1, auto or all, not {describe(word)}")
    return word


class Group(Section):
    idle: ClassVar = {"provisionedNumberOfStations": Idle("no station is held in reserve", "0")}

    file: Annotated[str, Field(min_length=1)]
    number_of_stations: Annotated[int, Field(ge=0)]


class Log(Section):
    idle: ClassVar = {
        **dict.fromkeys(("file", "errorFile", "maxFiles", "maxSize"), Idle(_TO_STDERR)),
        "console": Idle(_TO_STDERR, "true"),
        "rotate": Idle(_TO_STDERR, "false"),
        "format": Idle("the log is plain text", "simple"),
    }

    enabled: bool = True
    level: Annotated[str, one_of(*LEVELS)] = "warning"
    statistics_interval: Annotated[int, Field(ge=0, le=86_400)] = 60


class Worker(Section):
    former: ClassVar = {"elementAddDelay": "elementStartDelay"}
    idle: ClassVar = {
        **dict.fromkeys(("poolMinSize", "poolMaxSize", "resourceLimits"), Idle(_PROCESSES)),
        "processType": Idle(_PROCESSES, "workerSet"),
        "startDelay": Idle("workers start at once", "0"),
    }

    elements_per_worker: Annotated[str, BeforeValidator(_share)] = "auto"
    element_start_delay: Seconds = 0


class PerformanceStorage(Section):
    former: ClassVar = {"URI": "uri"}

    enabled: bool = True
    type: str = "none"
    uri: str | None = Field(default=None, repr=False)

    def file(self, folder: Path) -> Path | None:
        if not self.enabled or self.type != "jsonfile":
            return None
        uri = self.uri or "performanceRecords.json"
        return folder / (unquote(re.sub("^file:(//)?", "", uri)) if uri[:5] == "file:" else uri)

    def cautions(self) -> Iterator[Finding]:
        if self.enabled and self.type not in ("none", "jsonfile"):
            why = f"'performanceStorage' of type {self.type!r} has no effect; use jsonfile"
            yield ("performanceStorage", "type"), why


class Listening(Section):
    host: str = "localhost"
    port: Annotated[int, Field(ge=0, le=65_535)] = 8080


class Authentication(Section):
    """Whatever its `type`, either way to give the password is taken."""

    enabled: bool = False
    type: str = "basic-auth"
    username: str | None = None
    password: str | None = Field(default=None, repr=False)


class UiServer(Section):
    """Whatever its `type`, both HTTP and WebSocket are served."""

    idle: ClassVar = {"version": Idle("the control API speaks HTTP/1.1, and not HTTP/2", "1.1")}

    enabled: bool = False
    type: str = "ws"
    options: Listening = Field(default_factory=Listening)
    authentication: Authentication = Field(default_factory=Authentication)


class ConfigKeys(Section):
    former: ClassVar = {
        "stationTemplateURLs": "stationTemplateUrls",
        "supervisionURLs": "supervisionUrls",
    }
    idle: ClassVar = {
        "$schemaVersion": Idle("this meternet knows version 1", "1"),
        "persistState": Idle("state is kept only with --state", "false"),
    }

    station_template_urls: Annotated[tuple[Group, ...], Field(max_length=1000)]
    supervision_urls: Urls = ()
    supervision_url_distribution: Annotated[
        str, one_of("round-robin", "random", "charging-station-affinity")
    ] = "charging-station-affinity"
    log: Log = Field(default_factory=Log)
    worker: Worker = Field(default_factory=Worker)
    performance_storage: PerformanceStorage = Field(default_factory=PerformanceStorage)
    ui_server: UiServer = Field(default_factory=UiServer)
