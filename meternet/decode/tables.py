"""Reads the CSV files that tell names and keys."""

import csv
from collections.abc import Iterator
from ipaddress import ip_address
from pathlib import Path

from meternet.errors import BadInput
from meternet.results.cells import text_of


def rows_of(path: Path, *columns: str) -> Iterator[tuple[str, dict[str, str]]]:
    """Each row with its place, as `FILE:LINE`. The file must have `columns`."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            reader = csv.DictReader(file, restval="")
            if lacking := [name for name in columns if name not in (reader.fieldnames or ())]:
                raise BadInput(f"{path}:1: the header lacks {', '.join(lacking)}")
            for row in reader:
                cells = {name: text_of(text) for name, text in row.items() if name is not None}
                yield f"{path}:{reader.line_num}", cells
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    except (csv.Error, ValueError) as error:
        raise BadInput(f"{path} is no CSV file: {error}") from None


def address_of(place: str, text: str) -> bytes:
    try:
        return ip_address(text.strip()).packed
    except ValueError:
        raise BadInput(f"{place}: the address is not one of IPv4 or IPv6") from None
