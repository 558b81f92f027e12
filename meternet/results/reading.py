"""Opens a run folder, of this release or an earlier one."""

import csv
import json
from collections import defaultdict
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec.structs import replace

from meternet.errors import BadInput
from meternet.results.cells import text_of
from meternet.results.stored import FORMAT, Interval, Node, Operation, Results, Step

TIMELINE = "link_timeline.csv"
_MAY_BE_EMPTY = ("started_s", "latency_s", "age_s", "queue_bytes")

Row = TypeVar("Row", Operation, Interval, Node)


def read_results(folder: str | PathLike[str]) -> Results:
    """Raises BadInput if the folder holds no run that has ended, or one of a newer format."""
    folder = Path(folder)
    summary = read_summary(folder)
    operations: defaultdict[str, list[Operation]] = defaultdict(list)
    for operation in _rows(folder / "operations.csv", Operation):
        operations[operation.step].append(operation)
    timelines: defaultdict[str, list[Interval]] = defaultdict(list)
    for interval in _rows(folder / TIMELINE, Interval) if (folder / TIMELINE).exists() else ():
        timelines[interval.link].append(interval)
    inventory = {node.node: node for node in _rows(folder / "inventory.csv", Node)}
    results = without_tables(summary, folder)
    return replace(
        results,
        steps={n: replace(s, operations=tuple(operations[n])) for n, s in results.steps.items()},
        links={n: replace(k, timeline=tuple(timelines[n])) for n, k in results.links.items()},
        inventory=inventory,
    )


def without_tables(summary: dict[str, Any], folder: Path) -> Results:
    """All that the content of `summary.json` gives."""
    try:
        steps = {step.name: step for step in msgspec.convert(summary.get("steps"), list[Step])}
        parts = {"folder": folder, "steps": steps, "inventory": {}}
        return msgspec.convert(summary | parts, Results)
    except msgspec.ValidationError as error:
        raise BadInput(f"{folder / 'summary.json'} is damaged: {error}") from None


def read_summary(folder: Path) -> dict[str, Any]:
    """`summary.json`, once it is known to be of a format that this release reads."""
    path = folder / "summary.json"
    if not path.is_file():
        why = "has no summary.json" if folder.is_dir() else "is no folder"
        raise BadInput(f"{folder} {why}; name the folder of a run that has ended")
    try:
        summary = json.loads(path.read_bytes())
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{path} is damaged: {error}") from None
    version = summary.get("format") if isinstance(summary, dict) else None
    if type(version) is not int or version < 1:
        raise BadInput(f"{path} names no format, so meternet did not write it")
    if version > FORMAT:
        raise BadInput(
            f"{folder} is a run of format {version}, and this meternet reads up to format "
            f"{FORMAT}; open it with a newer meternet"
        )
    return dict(summary)


def _rows(path: Path, kind: type[Row]) -> Iterator[Row]:
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            for row in (reader := csv.DictReader(file)):
                if None in row or None in row.values():
                    raise csv.Error("its cells do not match the header")
                cells = {
                    key: None if key in _MAY_BE_EMPTY and not text else text_of(text)
                    for key, text in row.items()
                }
                yield msgspec.convert(cells, kind, strict=False)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    except (csv.Error, ValueError) as error:
        raise BadInput(f"{path}:{reader.line_num}: this row is damaged: {error}") from None
