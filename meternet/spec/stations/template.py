"""A station template, read and checked. This imports `ocpp` and `jsonschema`."""

import json
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from random import Random

from meternet.errors import BadInput, suggest
from meternet.spec.document import Document, read_text
from meternet.spec.stations import checks, json_document, settings, tags, translation
from meternet.spec.stations.connectors import Layout
from meternet.spec.stations.sections import take, told
from meternet.spec.stations.template_keys import WATTS, TemplateKeys
from nodes.messages.stations import StationSpec
from protocols.ocpp.versions import Version

SHIPPED = ("ac", "wallbox", "dc", "busy")
_SHIPPED_FOLDER = Path(__file__).with_name("shipped")
_TAGS_NAMED = re.compile(rf'("(?:idTagsFile|authorizationFile)"\s*:\s*){json_document.STRING}')

Watch = Callable[[Path], object]
"""Is told of each file before it is read, or looked for."""


@dataclass(frozen=True)
class Choices:
    """What a flag or a topology sets over a template. `configuration` has keys' values.

    `switches` go by their names in `TemplateKeys`.
    """

    version: Version | None = None
    compression: bool | None = None
    configuration: Mapping[str, str] = field(default_factory=dict)
    reset_s: float | None = None
    switches: Mapping[str, bool] = field(default_factory=dict)


class Template:
    """`cautions` name the keys that have no effect, each with its file and line.

    `urls` may hold passwords. `missing_tags` is the caution that its tags were not found.
    Unless it is None, `held_back_at` starts a message about its `autoStart`, which is false.
    """

    version: Version
    urls: tuple[str, ...]
    cautions: tuple[str, ...]

    def __init__(self, path: Path, choices: Choices, named_at: str, watch: Watch) -> None:
        self.path, self._watch = path, watch
        self.missing_tags: str | None = None
        watch(path)
        self._text = read_text(path, named_at)
        self._tags_text: str | None = None
        cautions: list[str] = []
        document = json_document.parse(self._text, path, cautions)
        try:
            keys = take(TemplateKeys, document, cautions)
        except BadInput as error:
            # A misspelt key may be why another is missing.
            is_lacking = any(each.endswith(" is missing") for each in error.problems)
            raise BadInput(*error.problems, *(cautions if is_lacking else ())) from None
        keys = self._keys = keys.model_copy(update=choices.switches)
        self.held_back_at = None if keys.auto_start else document.problem(("autoStart",), "")
        self.version = choices.version or ("1.6" if keys.ocpp_version == "1.6" else "2.0.1")
        self.urls = keys.supervision_urls
        self._check(document, choices, named_at)
        found = chain(checks.cautions(keys, self.version), settings.cautions(keys, self.version))
        cautions += told(document, found)
        for name in choices.configuration:
            if why := settings.idleness(name, keys, self.version):
                cautions.append(named_at + why)
        self._layout = Layout(keys)
        self._common = self._chosen(choices, self._read_tags(document, cautions))
        self.cautions = tuple(cautions)

    def id_of(self, index: int) -> str:
        keys = self._keys
        return keys.base_name + ("" if keys.fixed_name else f"-{index:05}{keys.name_suffix}")

    def station(self, index: int, seed: int, id: str | None = None) -> StationSpec:
        """The one with this index, from 1. Without an `id`, the template names it."""
        keys, supply = self._keys, self._common.supply
        id = id or self.id_of(index)
        if keys.power:
            power = Random(f"{seed} {id} power").choice(keys.power)
            supply = replace(supply, power_w=power * WATTS[keys.power_unit])
        connectors = self._layout.connectors(Random(f"{seed} {id} connectors"))
        return replace(self._common, id=id, connectors=connectors, supply=supply)

    def copy(self, stem: str) -> dict[str, bytes]:
        """By file name: itself as STEM.json, and its tags, to load the same from one folder."""
        tags_name = f"{stem}.tags.json"
        text = self._text
        if self._keys.id_tags_file:
            text = _TAGS_NAMED.sub(lambda named: named[1] + json.dumps(tags_name), text)
        texts = {f"{stem}.json": text, tags_name: self._tags_text}
        return {name: text.encode() for name, text in texts.items() if text is not None}

    def _check(self, document: Document, choices: Choices, named_at: str) -> None:
        keys, version = self._keys, self.version
        found = chain(checks.problems(keys, version), settings.problems(keys, version))
        problems = told(document, found)
        for name, value in choices.configuration.items():
            if why := settings.objection(name, value, version):
                problems.append(named_at + why)
        if problems:
            raise BadInput(*problems)

    def _read_tags(self, document: Document, cautions: list[str]) -> tuple[str, ...]:
        name = self._keys.id_tags_file
        if not name:
            return ()
        named_at = document.problem(("idTagsFile",), "idTagsFile: ")
        for path in tags.places(name, self.path.parent):
            self._watch(path)
            if os.path.lexists(path):
                self._tags_text = read_text(path, named_at)
                strict = self._keys.ocpp_strict_compliance
                return tags.parse(self._tags_text, path, self.version, strict)
        self.missing_tags = (
            f"{named_at}there is no {name!r} beside the template or in the folder above"
        )
        cautions.append(f"{self.missing_tags}, so its stations have no tags")
        return ()

    def _chosen(self, choices: Choices, id_tags: tuple[str, ...]) -> StationSpec:
        spec = translation.common(self._keys)
        if choices.compression is not None:
            spec = replace(spec, uplink=replace(spec.uplink, compression=choices.compression))
        return replace(
            spec,
            version=self.version,
            main_meter=self._layout.main_meter,
            configuration=settings.merged(self._keys, choices.configuration, self.version),
            id_tags=id_tags,
            reset_s=spec.reset_s if choices.reset_s is None else choices.reset_s,
        )


def load_template(
    name: str | Path | None,
    folder: Path,
    choices: Choices,
    named_at: str = "",
    watch: Watch = lambda _: None,
) -> Template:
    """A file, relative to `folder`, or a shipped template's name. None is the default one.

    Raises `BadInput`. `named_at` starts the message if the file cannot be had, or a choice is bad.
    """
    word = SHIPPED[0] if name is None else str(name)
    if word in SHIPPED:
        return Template(_SHIPPED_FOLDER / f"{word}.json", choices, named_at, watch)
    if re.fullmatch(r"\w*", word) and not (word and os.path.lexists(folder / word)):
        raise BadInput(
            f"{named_at}{word!r} is no file or shipped template; {suggest(word, SHIPPED)}"
        )
    return Template(folder / word, choices, named_at, watch)
