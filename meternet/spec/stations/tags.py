"""A file of id tags: a JSON list of text."""

from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from meternet.errors import BadInput
from meternet.spec.stations import json_document
from meternet.spec.stations.checks import too_long
from meternet.spec.stations.sections import Finding, told
from meternet.spec.units import describe
from protocols.ocpp.versions import Version

_LONGEST = 20, 36
_MAX_PROBLEMS = 10


def places(name: str, folder: Path) -> tuple[Path, ...]:
    """Where a template in `folder` may have them. The last is `assets/`, as seen from
    `assets/station-templates/`."""
    bare = PureWindowsPath(name).name
    return tuple(dict.fromkeys((folder / name, folder / bare, folder / ".." / bare)))


def parse(text: str, path: Path, version: Version, strict: bool) -> tuple[str, ...]:
    document = json_document.parse(text, path, [])
    tags = document.data
    if not isinstance(tags, list):
        why = f'expected a list of id tags, as in ["A1", "B2"], not {describe(tags)}'
        raise BadInput(document.problem((), why))

    def problems() -> Iterator[Finding]:
        for index, tag in enumerate(tags):
            if not (isinstance(tag, str) and tag):
                yield (index,), f"expected an id tag, not {describe(tag)}"
            elif strict and (why := too_long(tag, _LONGEST, version)):
                yield (index,), f"id tag {index + 1}: {why}"

    if found := told(document, problems()):
        raise BadInput(*found[:_MAX_PROBLEMS])
    return tuple(map(str, tags))
