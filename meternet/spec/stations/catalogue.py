"""The templates of a fleet, by the names that the control API gives them."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from meternet.errors import BadInput
from meternet.spec.document import Document
from meternet.spec.stations.config_keys import ConfigKeys
from meternet.spec.stations.edits import Options
from meternet.spec.stations.flags import Flags
from meternet.spec.stations.template import SHIPPED, Template, Watch, load_template

_TEMPLATES = "station-templates"


@dataclass(frozen=True)
class Listing:
    """`file_at` and `count_at` start a message about either."""

    file: str
    count: int = 0
    file_at: str = ""
    count_at: str = ""


class Catalogue:
    """`listed` are those of the flags or of `config.json`. Each is read when it is first needed."""

    def __init__(
        self, flags: Flags, keys: ConfigKeys, document: Document | None, watch: Watch
    ) -> None:
        self._flags, self._watch = flags, watch
        self._folder = Path(flags.config or "").parent
        self._loaded: dict[tuple[str, Options], Template] = {}
        self.listed: dict[str, Listing] = {}
        if not document:
            file = flags.template or SHIPPED[0]
            listing = Listing(file, flags.count or 1, "--template: ", "--count: ")
            self.listed[_name(Path(file).name)] = listing
            return
        for listing in _in_config(keys, document):
            name = usual = _name(listing.file)
            while name in self.listed:
                name = f"{usual}-{len(self.listed) + 1}" if name == usual else f"{name}+"
            self.listed[name] = listing

    @property
    def counts(self) -> dict[str, int]:
        """Of every template that may be used: how many stations the files ask for."""
        unused = {name: 0 for name in SHIPPED if name not in self.listed}
        return {name: listing.count for name, listing in self.listed.items()} | unused

    @property
    def loaded(self) -> list[Template]:
        return list(self._loaded.values())

    def template(self, name: str, options: Options) -> Template:
        """Raises BadInput."""
        if name not in self.counts:
            raise BadInput(
                f"{self._flags.config} no longer lists {name!r}, of which the control API added "
                "stations; delete them first, or list it with a 'numberOfStations' of 0"
            )
        if (name, options) not in self._loaded:
            listing = self.listed.get(name, Listing(name))
            is_in_config = self._flags.config and name in self.listed
            file = self._located(listing.file) if is_in_config else listing.file
            choices = replace(self._flags.choices(), switches=dict(options.switches))
            template = load_template(file, self._folder, choices, listing.file_at, self._watch)
            self._loaded[name, options] = template
        return self._loaded[name, options]

    def _located(self, file: str) -> str:
        """Early files give a path from the tool's root, such as ./src/assets/station-templates/."""
        folder, usual = self._folder, f"{_TEMPLATES}/{file}"
        for name in (usual, file, f"{_TEMPLATES}/{Path(file).name}"):
            self._watch(folder / name)
            if os.path.lexists(folder / name):
                return name
        return usual if "." in file and os.path.lexists(folder / _TEMPLATES) else file


def _in_config(keys: ConfigKeys, document: Document) -> Iterator[Listing]:
    for index, group in enumerate(keys.station_template_urls):
        path = ("stationTemplateUrls", index)
        yield Listing(
            group.file,
            group.number_of_stations,
            document.problem((*path, "file"), "file: "),
            document.problem((*path, "numberOfStations"), "numberOfStations: "),
        )


def _name(file: str) -> str:
    return file.rpartition(f"{_TEMPLATES}/")[2].removesuffix(".json")
