"""Flags and files -> the configuration of each station of a fleet."""

import hashlib
import logging
import math
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count, islice
from pathlib import Path
from random import Random
from typing import NamedTuple
from urllib.parse import quote

from meternet.errors import BadInput, suggest
from meternet.spec.document import Document, read_text
from meternet.spec.stations import json_document
from meternet.spec.stations.catalogue import Catalogue
from meternet.spec.stations.config_keys import LEVELS, ConfigKeys, UiServer
from meternet.spec.stations.edits import Addition, Edits, Options, Origin
from meternet.spec.stations.flags import Flags
from meternet.spec.stations.sections import take, told
from meternet.spec.stations.template import Template, Watch
from meternet.spec.stations.urls import Endpoint, endpoint
from nodes.messages import ChargerConfig, Identity

MAX_STATIONS = 20_000
STATIONS_PER_WORKER = 500

_MAX_FOLDER_NAME = 200
_TOO_MANY = f"a fleet has at most {MAX_STATIONS:,} stations"
_endpoint = lru_cache(maxsize=1024)(endpoint)  # Stations share the text of a URL.


@dataclass(frozen=True)
class FleetPlan:
    """`stations` are by id, and their URLs hold no password.

    If it `is_steered`, it has a control API, which alone starts the stations that are `held_back`.
    `templates` are those that may be used, each with the stations that the files ask for.
    """

    stations: Mapping[str, ChargerConfig]
    workers: int
    start_delay_s: float
    log_level: int
    statistics_file: Path | None
    statistics_interval_s: float
    cautions: tuple[str, ...]
    is_steered: bool = False
    ui_server: UiServer | None = None
    held_back: frozenset[str] = frozenset()
    origins: Mapping[str, Origin] = field(default_factory=dict)
    templates: Mapping[str, int] = field(default_factory=dict)
    edits: Edits = field(default_factory=Edits)

    def without(self, ids: Collection[str]) -> "FleetPlan":
        return replace(
            self,
            stations={id: config for id, config in self.stations.items() if id not in ids},
            origins={id: origin for id, origin in self.origins.items() if id not in ids},
            edits=self.edits.without(self.origins[id] for id in ids),
        )


class _Files(NamedTuple):
    keys: ConfigKeys
    catalogue: Catalogue
    cautions: list[str]


class _Member(NamedTuple):
    origin: Origin
    template: Template
    urls: tuple[str, ...]
    named_at: str


class Planner:
    """Plans again whenever a file has changed. A station keeps its number from plan to plan.

    Unless it `heeds_ui_server`, only `--port` gives the fleet a control API.
    """

    def __init__(
        self, flags: Flags, watch: Watch = lambda _: None, heeds_ui_server: bool = True
    ) -> None:
        self._flags, self._watch, self._heeds_ui_server = flags, watch, heeds_ui_server
        self._authorities = flags.authorities()
        self._numbers: dict[str, int] = {}
        self._with_tags: set[Path] = set()
        self._first_ui_server: UiServer | None = None

    def plan(self, edits: Edits | None = None) -> FleetPlan:
        return self._plan(self._read(), edits or Edits())

    def adding(
        self, plan: FleetPlan, name: str, number: int, options: Options
    ) -> tuple[FleetPlan, list[str]]:
        """With more stations of a template, at its lowest free indexes; and their ids."""
        files = self._read()
        if name not in files.catalogue.counts:
            hint = suggest(name[:200], files.catalogue.counts)
            raise BadInput(f"listTemplates gives no {name[:200]!r}; {hint}")
        template, plan = files.catalogue.template(name, options), self._plan(files, plan.edits)
        if len(plan.stations) + number > MAX_STATIONS:
            raise BadInput(f"{_TOO_MANY}, and this one has {len(plan.stations):,}")
        if template.id_of(1) == template.id_of(2) and (
            number > 1 or template.id_of(1) in plan.stations
        ):
            raise BadInput(f"{name!r} has a 'fixedName', so there is only one station of it")
        free = (index for index in count(1) if template.id_of(index) not in plan.stations)
        indexes = list(islice(free, number))
        added = (*plan.edits.added, *(Addition(Origin(name, each), options) for each in indexes))
        plan = self._plan(files, replace(plan.edits, added=added))
        return plan, [*map(template.id_of, indexes)]

    @property
    def _is_steered(self) -> bool:
        server = self._first_ui_server if self._heeds_ui_server else None
        return self._flags.port is not None or bool(server and server.enabled)

    def _read(self) -> _Files:
        flags, cautions = self._flags, list[str]()
        if not flags.config:
            keys = ConfigKeys.model_validate({"stationTemplateUrls": []})
            return _Files(keys, Catalogue(flags, keys, None, self._watch), cautions)
        path = Path(flags.config)
        self._watch(path)
        document = json_document.parse(read_text(path, "--config: "), path, cautions)
        keys = take(ConfigKeys, document, cautions)
        cautions += told(document, keys.performance_storage.cautions())
        self._check(keys, document, cautions)
        return _Files(keys, Catalogue(flags, keys, document, self._watch), cautions)

    def _check(self, keys: ConfigKeys, document: Document, cautions: list[str]) -> None:
        self._first_ui_server = self._first_ui_server or keys.ui_server
        if keys.ui_server != self._first_ui_server:
            why = "a change of 'uiServer' has no effect until the command is started again"
            cautions.append(document.problem(("uiServer",), why))
        has_any = any(group.number_of_stations for group in keys.station_template_urls)
        if not (has_any or self._numbers or self._is_steered):
            why = "stationTemplateUrls: there is no station; raise a 'numberOfStations'"
            raise BadInput(document.problem(("stationTemplateUrls",), why))

    def _plan(self, files: _Files, edits: Edits) -> FleetPlan:
        flags, (keys, catalogue, cautions) = self._flags, files
        stations, members = self._stations(self._members(catalogue, edits), keys)
        for template in catalogue.loaded:
            cautions += template.cautions
            if template.held_back_at and not self._is_steered:
                why = "'autoStart' has no effect without --port, since nothing could start them"
                cautions.append(template.held_back_at + why)
        workers = self._workers(len(stations), keys.worker.elements_per_worker, cautions)
        self._with_tags = {each.path for each in catalogue.loaded if not each.missing_tags}
        level = LEVELS[keys.log.level] if keys.log.enabled else logging.CRITICAL
        folder, counts = Path(flags.config or "").parent, catalogue.counts
        held_back = (id for id, each in members.items() if each.template.held_back_at)
        # One that has left the files is forgotten, so that it comes back when they name it again.
        deleted = (each for each in edits.deleted if each.number <= counts.get(each.template, 0))
        return FleetPlan(
            stations,
            workers,
            _first(flags.start_delay, keys.worker.element_start_delay / 1000),
            logging.INFO if flags.verbose else level,
            Path(flags.stats) if flags.stats else keys.performance_storage.file(folder),
            _first(flags.stats_interval, keys.log.statistics_interval),
            tuple(dict.fromkeys(cautions)),
            self._is_steered,
            keys.ui_server,
            frozenset(held_back if self._is_steered else ()),
            {id: each.origin for id, each in members.items()},
            counts,
            Edits(edits.added, frozenset(deleted)),
        )

    def _members(self, catalogue: Catalogue, edits: Edits) -> Iterator[_Member]:
        left_out, total = edits.deleted | {each.origin for each in edits.added}, len(edits.added)
        for name, listing in catalogue.listed.items():
            if listing.count:
                template = self._template(catalogue, name, Options())
                total += listing.count
                total -= sum(
                    each.template == name and each.number <= listing.count for each in left_out
                )
                if total > MAX_STATIONS:
                    raise BadInput(listing.count_at + _TOO_MANY)
                for origin in (Origin(name, index) for index in range(1, listing.count + 1)):
                    if origin not in left_out:
                        yield _Member(origin, template, (), listing.count_at)
        for origin, options in edits.added:
            template = self._template(catalogue, origin.template, options)
            yield _Member(origin, template, options.urls, "with those of the control API, ")

    def _template(self, catalogue: Catalogue, name: str, options: Options) -> Template:
        template = catalogue.template(name, options)
        if template.missing_tags and template.path in self._with_tags:
            raise BadInput(template.missing_tags)
        return template

    def _stations(
        self, members: Iterator[_Member], keys: ConfigKeys
    ) -> tuple[dict[str, ChargerConfig], dict[str, _Member]]:
        flags, stations, numbers = self._flags, dict[str, ChargerConfig](), dict(self._numbers)
        by_id: dict[str, _Member] = {}
        for member in list(members):
            spec = member.template.station(member.origin.number, flags.seed)
            if by_id.setdefault(spec.id, member) is not member:
                raise BadInput(
                    f"{member.named_at}two stations would be named {spec.id!r}; give "
                    f"{member.template.path} a 'baseName' of its own, and no 'fixedName'"
                )
            number = numbers.setdefault(spec.id, len(numbers) + 1)
            url, user, password = self._endpoint(member, spec.id, number, keys)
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
        return stations, by_id

    def _endpoint(self, member: _Member, id: str, number: int, keys: ConfigKeys) -> Endpoint:
        flags = self._flags
        urls = member.urls or flags.urls or member.template.urls or keys.supervision_urls
        if not urls:
            raise BadInput(
                "no central system is named; give --url ws://HOST:PORT/PATH, "
                f"or 'supervisionUrls' in {flags.config or flags.template or 'a template'}"
            )
        distribution = flags.distribution or keys.supervision_url_distribution
        if distribution == "random":
            return _endpoint(Random(f"{flags.seed} {id} url").choice(urls))
        turn = number if distribution == "round-robin" else member.origin.number
        return _endpoint(urls[(turn - 1) % len(urls)])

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
