"""What a meter gave, as one JSON object with a member for each thing that was asked for."""

import json
import math
from collections.abc import Mapping
from decimal import Decimal
from enum import Enum
from typing import Any

from meternet.cli.findings import Result, Value
from meternet.cli.read_text import class_name, name_of
from meternet.dlms import Column, ListedObject, MeterError, Quantity, Refused
from nodes.hes import values
from nodes.hes.rows import Heading, Rows
from nodes.readers.base import Fields
from protocols.dlms.obis import Obis


def document(results: Mapping[str, Result]) -> str:
    members = [f"  {json.dumps(what)}: {_result(result)}" for what, result in results.items()]
    return "{\n" + ",\n".join(members) + "\n}\n"


def line(results: Mapping[str, Result]) -> str:
    """The same on one line. No text in JSON holds a line break."""
    return "".join(part.strip() for part in document(results).split("\n")) + "\n"


def _result(result: Result) -> str:
    match result:
        case Value(Quantity() as quantity):
            return dump(quantity)
        case Value(bytes() as octets):  # Its text alone does not tell 1234 from 31323334.
            return dump({"value": octets, "hex": octets.hex()})
        case Value(value):
            return dump({"value": value})
        case Fields(nested, _, problem):
            return dump({"fields": nested} | ({"error": problem} if problem else {}))
        case Rows(columns, rows):
            names = [column.name for column in columns]
            records = [dict(zip(names, row, strict=True)) for row in rows]
            return (
                f'{{"columns": {_lines(list(map(_column, columns)))}, "rows": {_lines(records)}}}'
            )
        case MeterError():
            reasons = result.reasons if isinstance(result, Refused) else ()
            return dump({"error": str(result), "reasons": reasons})
    return _lines(list(map(_object, result)))


def _column(column: Heading) -> dict[str, Any]:
    source = column.capture_object._asdict() if isinstance(column, Column) else {}
    return {"name": column.name, "unit": column.unit, **source}


def _object(listed: ListedObject) -> dict[str, Any]:
    return {**vars(listed), "class": class_name(listed) or None, "name": name_of(listed) or None}


def _lines(records: list[dict[str, Any]]) -> str:
    return "[" + ",".join(f"\n    {dump(each)}" for each in records) + "\n  ]" if records else "[]"


def dump(value: Any) -> str:
    """The `json` module cannot write a `Decimal` exactly. What is no finite number is null."""
    if type(value) is int:
        return str(value)
    match value:
        case Decimal():
            return f"{value:f}" if value.is_finite() else "null"
        case float() if not math.isfinite(value):
            return "null"
        case Enum() | Obis():
            return json.dumps(str(value))
        case None | int() | float() | str():
            return json.dumps(value)
        case dict():
            return "{" + ", ".join(f"{json.dumps(k)}: {dump(v)}" for k, v in value.items()) + "}"
        case tuple() if hasattr(value, "_fields"):
            return dump(dict(zip(value._fields, value, strict=True)))
        case list() | tuple():
            return "[" + ", ".join(map(dump, value)) + "]"
    return json.dumps(values.show(value))
