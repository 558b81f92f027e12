"""What was given to some runs, and where that differs."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meternet.errors import BadInput
from meternet.results.events import in_flow_style
from meternet.spec import document
from meternet.spec.actions import MAX_IMAGE_BYTES
from meternet.spec.model import validate
from meternet.spec.scenario import Scenario

ABSENT = "-"
_CHARACTERS_SHOWN = 80


@dataclass(frozen=True)
class Difference:
    """`key` is a dotted path, as for `--set`. There is a value for each run."""

    key: str
    values: tuple[str, ...]


def differences(folders: Sequence[Path]) -> tuple[Difference, ...]:
    inputs = [_input(folder) for folder in folders]
    orders = [list(each["steps"]) for each in inputs]
    common = [[name for name in order if all(name in o for o in orders)] for order in orders]
    return (*_differences("", inputs), *_differences("order of steps", common))


def _input(folder: Path) -> dict[str, Any]:
    """Validation fills in the keys that an earlier release did not have."""
    scenario = validate(Scenario, document.read(folder / "scenario.yaml"))
    data = scenario.model_dump(mode="json", by_alias=True, exclude_none=True)
    data["steps"] = dict(_by_name(data["steps"]))
    data["events"] = {str(position): event for position, event in enumerate(data["events"])}
    pushes = (step.get("firmware_push", {}) for step in data["steps"].values())
    topology = data["topology"]
    for key, owners in (
        ("file", pushes),
        ("extension", topology["nodes"].values()),
        ("tables", topology["nodes"].values()),
        ("template", topology["nodes"].values()),
        ("trace", topology["links"].values()),
    ):
        for owner in owners:
            if key in owner:
                owner[key] = _fingerprint(folder / owner[key])
    return data


def _by_name(steps: Sequence[dict[str, Any]]) -> Iterator[tuple[str, dict[str, Any]]]:
    """A parallel step keeps only the names of those inside it, which follow it."""
    for position, step in enumerate(steps):
        inside = step.get("parallel", ())
        names = {"parallel": [each.get("name") for each in inside]} if inside else {}
        yield step.pop("name", str(position)), step | names
        yield from _by_name(inside)


def _fingerprint(copy: Path) -> str:
    """A run names its copy of a file by its use, so only the content tells two apart."""
    try:
        content = document.read_bytes(copy, MAX_IMAGE_BYTES)
    except ValueError as error:
        raise BadInput(str(error)) from None
    return f"a file of {len(content):,} B, SHA-256 {hashlib.sha256(content).hexdigest()[:12]}"


def _differences(key: str, values: Sequence[Any]) -> Iterator[Difference]:
    if all(value == values[0] for value in values):
        return
    mappings = [value for value in values if isinstance(value, dict)]
    if len(mappings) < len(values):
        texts = (ABSENT if value is None else _cut(in_flow_style(value)) for value in values)
        yield Difference(key, tuple(texts))
    if len(mappings) < 2 or all(mapping == mappings[0] for mapping in mappings):
        return
    for inner in dict.fromkeys(inner for mapping in mappings for inner in mapping):
        found = [value.get(inner) if isinstance(value, dict) else None for value in values]
        if any(mapping.get(inner) != mappings[0].get(inner) for mapping in mappings):
            yield from _differences(f"{key}.{inner}" if key else inner, found)


def _cut(text: str) -> str:
    """With a digest of the whole, since two texts may differ only in what is cut."""
    if len(text) <= _CHARACTERS_SHOWN:
        return text
    return f"{text[:_CHARACTERS_SHOWN]}... #{hashlib.sha256(text.encode()).hexdigest()[:6]}"
