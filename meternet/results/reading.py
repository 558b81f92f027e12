"""Opens a run folder, of this release or an earlier one."""

import csv
import json
from collections import defaultdict
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from meternet.errors import BadInput
from meternet.results.cells import text_of
from meternet.results.stored import FORMAT, Interval, Link, Node, Operation, Results, Step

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
    try:
        steps = msgspec.convert(summary.get("steps"), list[Step])
        links = msgspec.convert(summary.get("links"), dict[str, Link])
        parts = {"folder": folder, "steps": {}, "links": {}, "inventory": inventory}
        results = msgspec.convert(summary | parts, Results)
    except msgspec.ValidationError as error:
        raise BadInput(f"{folder / 'summary.json'} is damaged: {error}") from None
    replace = msgspec.structs.replace
    return replace(
        results,
        steps={s.name: replace(s, operations=tuple(operations[s.name])) for s in steps},
        links={
            name: replace(each, timeline=tuple(timelines[name])) for name, each in links.items()
        },
    )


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
