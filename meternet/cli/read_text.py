"""What a meter gave, as text: values and objects in aligned columns, and profiles as CSV."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from meternet.cli.findings import Result, Value
from meternet.dlms import ListedObject, MeterError
from meternet.results.tables import cell
from nodes.hes import items
from nodes.hes.rows import Rows
from nodes.readers.base import Fields
from protocols.dlms import classes


def page(results: Mapping[str, Result]) -> str:
    """An empty line parts one table from the next. Errors are told elsewhere."""
    shown = [pair for pair in results.items() if not isinstance(pair[1], MeterError)]
    parts = []
    for _, run in groupby(shown, key=lambda pair: isinstance(pair[1], Value) or pair[0]):
        match list(run):
            case [(what, Fields(_, lines))]:
                parts.append(f"{one_line(what)}\n" + _aligned([("", *each) for each in lines]))
            case [(_, Rows() as profile)]:
                parts.append(_csv(profile))
            case [(_, list() as objects)]:
                parts.append(_aligned(list(_object_rows(objects))))
            case pairs:
                parts.append(_aligned([(k, v.text) for k, v in pairs if isinstance(v, Value)]))
    return "\n".join(parts)


def one_line(text: str) -> str:
    """With all that does not print spelled out, so that it cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(x if x.isprintable() else x.encode("unicode_escape").decode() for x in text)


def name_of(listed: ListedObject) -> str:
    """What `meternet read` calls an object, if its value has a name."""
    return items.NAME_OF.get(listed.logical_name, "")


def class_name(listed: ListedObject) -> str:
    interface = classes.CLASSES.get(listed.class_id)
    return interface.name if interface else ""


def _csv(profile: Rows) -> str:
    table, text = profile.table(), io.StringIO()
    rows = ([cell(one_line(each)) for each in row] for row in (table.headings, *table.rows))
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _object_rows(objects: list[ListedObject]) -> Iterator[Sequence[str]]:
    short = any(listed.base_name is not None for listed in objects)
    yield "OBIS code", *["base name"] * short, "class", "version", "read", "write", "invoke", "name"
    for listed in objects:
        yield (
            str(listed.logical_name),
            *[f"{listed.base_name or 0:04X}"] * short,
            f"{listed.class_id:<2} {class_name(listed)}",
            str(listed.version),
            *map(_spans, (listed.readable, listed.writable, listed.methods)),
            name_of(listed),
        )


def _spans(numbers: tuple[int, ...] | None) -> str:
    """Such as `1-4,7`."""
    if numbers is None:
        return "?"
    runs = groupby(enumerate(sorted(numbers)), key=lambda pair: pair[1] - pair[0])
    spans = ([number for _, number in run] for _, run in runs)
    return ",".join(f"{x[0]}-{x[-1]}" if x[1:] else str(x[0]) for x in spans) or "-"


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [*(max(map(len, column)) for column in list(zip(*rows, strict=True))[:-1]), 0]
    lines = ("  ".join(map(str.ljust, map(one_line, row), widths)).rstrip() for row in rows)
    return "".join(f"{line}\n" for line in lines)
