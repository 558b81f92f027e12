"""Flags and files -> the configuration of each station of a fleet."""

import hashlib
import logging
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random
from urllib.parse import quote

from meternet.errors import BadInput
from meternet.spec.document import Document, read_text
from meternet.spec.stations import json_document
from meternet.spec.stations.config_keys import LEVELS, ConfigKeys
from meternet.spec.stations.flags import Flags
from meternet.spec.stations.sections import take, told
from meternet.spec.stations.template import Template, Watch, load_template
from meternet.spec.stations.urls import endpoint
from nodes.messages import ChargerConfig, Identity

MAX_STATIONS = 20_000
STATIONS_PER_WORKER = 500

_TEMPLATES = "station-templates"
_MAX_FOLDER_NAME = 200


@dataclass(frozen=True)
class FleetPlan:
    """`stations` are by id, and their URLs hold no password."""

    stations: Mapping[str, ChargerConfig]
    workers: int
    start_delay_s: float
    log_level: int
    statistics_file: Path | None
    statistics_interval_s: float
    cautions: tuple[str, ...]


@dataclass(frozen=True)
class _Group:
    template: Template
    count: int
    named_at: str


class Planner:
    """Plans again whenever a file has changed. A station keeps its number from plan to plan."""

    def __init__(self, flags: Flags, watch: Watch = lambda _: None) -> None:
        self._flags, self._watch = flags, watch
        self._authorities = flags.authorities()
        self._numbers: dict[str, int] = {}
        self._with_tags: set[Path] = set()

    def plan(self) -> FleetPlan:
        flags, cautions = self._flags, list[str]()
        folder = Path(flags.config or "").parent
        if flags.config:
            document = self._read(Path(flags.config), cautions)
            keys = take(ConfigKeys, document, cautions)
            cautions += told(document, keys.performance_storage.cautions())
            groups = list(self._listed(keys, document, folder))
        else:
            keys = ConfigKeys.model_validate({"stationTemplateUrls": []})
            template = self._template(flags.template, folder, "--template: ")
            groups = [_Group(template, flags.count or 1, "--count: ")]
        stations = self._stations(groups, keys)
        cautions += (caution for group in groups for caution in group.template.cautions)
        workers = self._workers(len(stations), keys.worker.elements_per_worker, cautions)
        self._with_tags = {each.template.path for each in groups if not each.template.missing_tags}
        level = LEVELS[keys.log.level] if keys.log.enabled else logging.CRITICAL
        return FleetPlan(
            stations,
            workers,
            _first(flags.start_delay, keys.worker.element_start_delay / 1000),
            logging.INFO if flags.verbose else level,
            Path(flags.stats) if flags.stats else keys.performance_storage.file(folder),
            _first(flags.stats_interval, keys.log.statistics_interval),
            tuple(dict.fromkeys(cautions)),
        )

    def _read(self, path: Path, cautions: list[str]) -> Document:
        self._watch(path)
        return json_document.parse(read_text(path, "--config: "), path, cautions)

    def _listed(self, keys: ConfigKeys, document: Document, folder: Path) -> Iterator[_Group]:
        for index, group in enumerate(keys.station_template_urls):
            path = ("stationTemplateUrls", index)
            if group.number_of_stations:
                name = self._located(group.file, folder)
                yield _Group(
                    self._template(name, folder, document.problem((*path, "file"), "file: ")),
                    group.number_of_stations,
                    document.problem((*path, "numberOfStations"), "numberOfStations: "),
                )
        if not self._numbers and not any(g.number_of_stations for g in keys.station_template_urls):
            why = "stationTemplateUrls: there is no station; raise a 'numberOfStations'"
            raise BadInput(document.problem(("stationTemplateUrls",), why))

    def _located(self, file: str, folder: Path) -> str:
        """Early files give a path from the tool's root, such as ./src/assets/station-templates/."""
        usual = f"{_TEMPLATES}/{file}"
        for name in (usual, file, f"{_TEMPLATES}/{Path(file).name}"):
            self._watch(folder / name)
            if os.path.lexists(folder / name):
                return name
        return usual if "." in file and os.path.lexists(folder / _TEMPLATES) else file

    def _template(self, name: str | None, folder: Path, named_at: str) -> Template:
        template = load_template(name, folder, self._flags.choices(), named_at, self._watch)
        if template.missing_tags and template.path in self._with_tags:
            raise BadInput(template.missing_tags)
        return template

    def _stations(self, groups: list[_Group], keys: ConfigKeys) -> dict[str, ChargerConfig]:
        flags, stations, numbers = self._flags, dict[str, ChargerConfig](), dict(self._numbers)
        distribution = flags.distribution or keys.supervision_url_distribution
        for group in groups:
            if len(stations) + group.count > MAX_STATIONS:
                raise BadInput(f"{group.named_at}a fleet has at most {MAX_STATIONS:,} stations")
            urls = flags.urls or group.template.urls or keys.supervision_urls
            if not urls:
                raise BadInput(
                    "no central system is named; give --url ws://HOST:PORT/PATH, "
                    f"or 'supervisionUrls' in {flags.config or flags.template or 'a template'}"
                )
            endpoints = [endpoint(url) for url in urls]
            for index in range(1, group.count + 1):
                spec = group.template.station(index, flags.seed)
                if spec.id in stations:
                    raise BadInput(
                        f"{group.named_at}two stations would be named {spec.id!r}; give "
                        f"{group.template.path} a 'baseName' of its own, and no 'fixedName'"
                    )
                number = numbers.setdefault(spec.id, len(numbers) + 1)
                if distribution == "random":
                    url, user, password = Random(f"{flags.seed} {spec.id} url").choice(endpoints)
                else:
                    turn = number if distribution == "round-robin" else index
                    url, user, password = endpoints[(turn - 1) % len(endpoints)]
                if user is not None:
                    uplink = replace(spec.uplink, user=user or spec.id, password=password)
                    spec = replace(spec, uplink=uplink)
                stations[spec.id] = ChargerConfig(
                    Identity(spec.id, number, "", flags.seed),
                    spec,
                    url,
                    Path(flags.state, folder_name(spec.id)) if flags.state else None,
                    flags.timeout,
                    self._authorities,
                )
        self._numbers = numbers
        return stations

    def _workers(self, stations: int, share: str, cautions: list[str]) -> int:
        if self._flags.workers:
            return min(self._flags.workers, stations)
        each = {"auto": STATIONS_PER_WORKER, "all": MAX_STATIONS}.get(share) or int(share)
        wanted, cpus = math.ceil(stations / each), os.cpu_count() or 1
        if wanted > cpus and share != "auto":
            cautions.append(
                f"{self._flags.config}: 'elementsPerWorker' asks for {wanted} workers; "
                f"there are {cpus}, one for each CPU, unless --workers says otherwise"
            )
        return min(wanted, cpus)


def folder_name(id: str) -> str:
    """One part of a path, and another for each id."""
    name = quote(id, safe="")
    if name.startswith("."):
        name = "%2E" + name[1:]
    if len(name) > _MAX_FOLDER_NAME:
        name = f"{name[:100]}+{hashlib.sha256(id.encode()).hexdigest()}"
    return name


def _first(flag: float | None, otherwise: float) -> float:
    return otherwise if flag is None else flag
