"""A CSV file of a link's delay, loss and rate over time."""

import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from meternet.errors import BadInput, suggest
from meternet.spec.document import MAX_FILE_BYTES, decode, read_bytes
from meternet.spec.units import DURATION, RATE, SHARE, UNLIMITED, Dimension

MAX_ROWS = 20_000

# A heading's first word: the field of `Settings` that it sets, and what it measures.
_COLUMNS = {
    "time": ("at_s", DURATION),
    "at": ("at_s", DURATION),
    "delay": ("delay_s", DURATION),
    "jitter": ("jitter_s", DURATION),
    "loss": ("loss", SHARE),
    "rate": ("rate_bps", RATE),
}
_HEADING = re.compile(r"([A-Za-z]+)[\s_]*[(\[]?([^\s()\[\]]*)[)\]]?")
_WITH_EXPONENT = re.compile(r"[0-9]+(\.[0-9]*)?[eE][-+]?[0-9]{1,2}")
_SPELT_OUT = {"percent": "%", "pct": "%", "s": "s", "sec": "s", "ms": "ms"}
# A spreadsheet's error, such as #REF! or #N/A, starts a row and no comment.
_COMMENT = re.compile(r"#(?![^\s0-9a-z,;][^\sa-z,;]*[,;\t])")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9eE,])")
_DECIMAL_POINT = re.compile(r"\b0\.|\.([0-9]{1,2}(?![0-9])|[0-9]{4})")


@dataclass(frozen=True)
class Row:
    """`place` is the file and line; `given` has the fields of `Settings` that the row sets."""

    place: str
    at_s: float
    given: dict[str, float]


@dataclass(frozen=True)
class Trace:
    content: bytes
    rows: tuple[Row, ...]


@dataclass(frozen=True)
class _Column:
    name: str
    field: str
    dimension: Dimension
    unit: str

    @classmethod
    def parse(cls, heading: str) -> "_Column":
        match = _HEADING.fullmatch(heading)
        name = match[1].lower() if match else heading
        if not match or name not in _COLUMNS:
            hint = suggest(name[:60], _COLUMNS)
            raise ValueError(f"unknown column {heading[:60]!r}; {hint} (or remove the column)")
        field, dimension = _COLUMNS[name]
        unit = _SPELT_OUT.get(match[2].lower(), match[2])
        if unit and unit not in dimension.units:
            raise ValueError(f"unknown unit in the column {heading!r}; use {dimension.offered}")
        return cls(name, field, dimension, unit)

    def value(self, cell: str) -> float:
        if self.dimension is RATE and cell == UNLIMITED:
            return math.inf
        if _WITH_EXPONENT.fullmatch(cell):  # as programs write very small and very large numbers
            cell = f"{Decimal(cell):f}"
        if self.dimension is RATE and re.fullmatch(r"[0.]+[A-Za-z/ ]*", cell):
            raise ValueError("rate: must be more than 0; for an outage, write a loss of 100%")
        try:
            return self.dimension.parse(cell + self.unit if cell[-1] in "0123456789." else cell)
        except ValueError as error:
            raise ValueError(f"{self.name}: {error}") from None


def read_trace(path: Path, named_at: str = "") -> Trace:
    """`named_at` starts the message if the file cannot be had."""
    try:
        content = read_bytes(path, MAX_FILE_BYTES)
    except ValueError as error:
        raise BadInput(f"{named_at}{error}") from None
    return Trace(content, parse_trace(decode(content, path), str(path)))


def parse_trace(text: str, source: str) -> tuple[Row, ...]:
    columns: list[_Column] = []
    rows: list[Row] = []
    for line, cells in _records(text, source):
        try:
            if not columns:
                columns = _columns(cells)
                continue
            given = _values(columns, cells)
            at_s = given.pop("at_s")
            if rows and at_s <= rows[-1].at_s:
                raise ValueError("time must rise from one row to the next")
            if len(rows) == MAX_ROWS:
                raise ValueError(f"a trace has at most {MAX_ROWS:,} rows")
        except ValueError as error:
            raise BadInput(f"{source}:{line}: {error}") from None
        rows.append(Row(f"{source}:{line}", at_s, given))
    if not rows:
        raise BadInput(
            f"{source}:1: a trace needs a heading such as time,delay,loss,rate and a row"
        )
    return tuple(rows)


def _records(text: str, source: str) -> Iterator[tuple[int, list[str]]]:
    """Each line that holds something, as a spreadsheet of any country may have saved it."""
    lines = _without_comments(list(io.StringIO(text, newline=None)))
    first = next((line for line in lines if line.strip()), "")
    delimiter = max(",;\t", key=first.count)
    body = "".join(lines)
    points_may_group = "," in body or not _DECIMAL_POINT.search(body)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if delimiter == ";":
                if points_may_group and (cell := next(filter(_THOUSANDS.match, cells), "")):
                    raise BadInput(
                        f"{source}:{reader.line_num}: the point in {cell[:60]} could mark "
                        "thousands or decimals; leave it out, or write a decimal comma"
                    )
                cells = [cell.replace(",", ".") for cell in cells]
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise BadInput(f"{source}:{reader.line_num}: not valid CSV: {error}") from None


def _without_comments(lines: list[str]) -> list[str]:
    """NumPy writes the heading as a comment, so one just above the first numbers is kept."""
    kept = ["\n" if _COMMENT.match(line) else line for line in lines]
    first = next((n for n, line in enumerate(kept) if line.strip()), 0)
    if first and kept[first][0].isdigit():
        kept[first - 1] = lines[first - 1].removeprefix("#")
    return kept


def _columns(headings: list[str]) -> list[_Column]:
    columns = [_Column.parse(heading) for heading in headings]
    fields = [column.field for column in columns]
    for position, column in enumerate(columns):
        if column.field in fields[:position]:
            raise ValueError(f"there are two columns for {column.name}")
    if "at_s" not in fields or len(fields) < 2:
        raise ValueError("the heading needs time, and at least one of delay, jitter, loss and rate")
    return columns


def _values(columns: list[_Column], cells: list[str]) -> dict[str, float]:
    if len(cells) > len(columns):
        raise ValueError(f"this row has {len(cells)} cells, and the heading has {len(columns)}")
    given = {c.field: c.value(cell) for c, cell in zip(columns, cells, strict=False) if cell}
    if "at_s" not in given:
        raise ValueError("this row has no time")
    return given
