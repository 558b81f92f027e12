"""A decoded table as `Fields`, for people and for JSON."""

from collections.abc import Iterator
from datetime import time
from typing import Any

from nodes.hes import values
from nodes.readers.base import Fields
from nodes.readers.c12.sources import Reading
from protocols.c12.tables.declarations import Path, path_text
from protocols.c12.tables.scalars import Invalid

UNUSED: Any = object()
"""In place of an element that holds nothing yet. It has no line, and is null in JSON."""

SURPLUS = "surplus_bytes"


def fields_of(value: Any, path: Path = (), problem: str = "") -> Fields:
    """`path` is where `value` lies in its table."""
    return Fields(_nested(value), tuple(_lines(value, path)), problem)


def _nested(value: Any) -> Any:
    match value:
        case dict():
            return {name: _nested(each) for name, each in value.items()}
        case list():
            count = max((n for n, each in enumerate(value, 1) if each is not UNUSED), default=0)
            return [_nested(each) for each in value[:count]]
        case frozenset():
            return sorted(value)
        case bytes() | Invalid() | time():
            return _text(value)
    return None if value is UNUSED else value


def _lines(value: Any, path: Path) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list):
        for step, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _lines(each, (*path, step))
    elif value is not UNUSED:
        yield path_text(path), _text(value)


def _text(value: Any) -> str:
    match value:
        case None:
            return "none"
        case bytes():
            return value.hex()
        case frozenset():
            return "{" + ", ".join(map(str, sorted(value))) + "}"
        case Reading() | Invalid():
            return str(value)
    return values.show(value)
