"""What a user's name for a table, or for one of its fields, stands for."""

import re
from collections.abc import Collection
from typing import NamedTuple

from protocols.c12.access import MANUFACTURER, table_name
from protocols.c12.tables import Catalogue, Table
from protocols.c12.tables.declarations import Found
from protocols.c12.tables.errors import hint

PROFILES = ("load_profile", "event_log")


class Named(NamedTuple):
    """`table` is `None` if nothing declares it, and `field` if all of it is meant."""

    id: int
    table: Table | None
    field: Found | None = None


def look_up(catalogue: Catalogue, name: str, others: Collection[str]) -> Named:
    """Such as ST12, UOM_ENTRY_TBL or MT1.LIMITS[2]. A `ValueError` may suggest one of `others`."""
    first, dot, field = name.partition(".")
    number = _table_id(catalogue, first.upper())
    if number is None:
        if name.lower() in PROFILES:
            raise ValueError(f"{name} is a profile, so it takes a read_profile step")
        if re.fullmatch(r"\d{1,4}", name):
            prefix, number = divmod(int(name), MANUFACTURER)
            raise ValueError(f"unknown name {name!r}; did you mean {'SM'[prefix > 0]}T{number}?")
        usage = f"give a table such as ST12 or MT1, or one of {', '.join(others)}"
        advice = hint(first, [*others, *catalogue.by_name], usage)
        raise ValueError(f"a C12 meter has no {name!r}; {advice}")
    table = catalogue.get(number)
    if not dot:
        return Named(number, table)
    if table is None:
        raise ValueError(f"{table_name(number)} is not declared, so it has no field {field}")
    return Named(number, table, table.find(field))


def _table_id(catalogue: Catalogue, name: str) -> int | None:
    if found := re.fullmatch(r"([SM])T(\d{1,9})", name, re.ASCII):
        if int(found[2]) >= MANUFACTURER:
            raise ValueError(f"there is no {name}; tables run from 0 to {MANUFACTURER - 1}")
        return int(found[2]) + MANUFACTURER * (found[1] == "M")
    return catalogue.by_name[name].id if name in catalogue.by_name else None
