"""The registers of ST23 and ST28 in engineering units, and by the names that all meters share."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from decimal import Decimal
from typing import Any, NamedTuple

from nodes.hes.errors import Failure
from nodes.readers.c12.remote_tables import RemoteTables, ends_early, too_long
from nodes.readers.c12.sources import Source, Sources
from protocols.c12.tables import declare
from protocols.c12.tables.codes import TimeBase
from protocols.c12.tables.declarations import Path
from protocols.c12.tables.shapes import pick
from protocols.dlms.units import Quantity

SELECTIONS = {23: 22, 28: 27}
"""Each table of registers, and the one that says what they hold."""

_TOTALS = "TOT_DATA_BLOCK"


class Register(NamedTuple):
    """It is the first in the list `selection` with one of `sources`. DLMS shows `decimals`."""

    table: int
    selection: str
    sources: tuple[str, ...]
    decimals: int = 0


def _summation(name: str) -> Register:
    return Register(23, "SUMMATION_SELECT", (name,))


def _present(*sources: str, decimals: int = 0) -> Register:
    return Register(28, "PRESENT_VALUE_SELECT", sources, decimals)


REGISTERS: Mapping[str, Register] = {
    "energy": _summation("energy"),
    "energy_export": _summation("energy_export"),
    "reactive_energy": _summation("reactive_energy"),
    "maximum_demand": Register(23, "DEMAND_SELECT", ("demand",)),
    "power": _present("power"),
    "power_export": _present("power_export"),
    "reactive_power": _present("reactive_power"),
    "voltage": _present("voltage", "voltage_a", decimals=1),
    "current": _present("current", "current_a", decimals=3),
    "power_factor": _present("power_factor", decimals=3),
    "frequency": _present("frequency", decimals=2),
}


class Absent(Failure):
    """The meter has no such register."""


async def read_register(tables: RemoteTables, name: str) -> Quantity:
    register = REGISTERS[name]
    if register.table not in (await tables.values(0))["STD_TBLS_USED"]:
        raise Absent(f"the meter has no {name}, since ST0 does not list ST{register.table}")
    selections = await tables.values(SELECTIONS[register.table])
    sources = await Sources.of(tables)
    offered = {
        place: sources[index]
        for place, index in enumerate(selections.get(register.selection, ()))
        if register.selection != "DEMAND_SELECT" or place in selections["MIN_OR_MAX_FLAGS"]
    }
    place, source = _choose(name, offered)
    paths: Mapping[str, Path] = {
        "SUMMATION_SELECT": (_TOTALS, "SUMMATIONS", place),
        "DEMAND_SELECT": (_TOTALS, "DEMANDS", place, "DEMAND", 0),
        "PRESENT_VALUE_SELECT": ("PRESENT_VALUE", place),
    }
    # In a table of another size than its layout, any register may have moved.
    value, ended_in, surplus = await tables.decode(declare()[register.table])
    if ended_in is not None:
        raise Failure(ends_early(register.table, ended_in))
    if surplus:
        raise Failure(too_long(register.table))
    try:
        number = pick(value, paths[register.selection])
    except LookupError:
        raise Absent(f"ST{register.table} has no room for {name}") from None
    if not isinstance(number, int | Decimal):
        raise Failure(f"the meter's {name} is {number}")
    return Quantity(_trimmed(source.scale(number), register.decimals), source.unit)


def _choose(name: str, offered: Mapping[int, Source]) -> tuple[int, Source]:
    register = REGISTERS[name]
    matches = [
        (place, source)
        for wanted in register.sources
        for place, source in offered.items()
        if source.name == wanted and source.time_base != TimeBase.NET_BULK
    ]
    for place, source in matches:
        if not source.doubt:
            return place, source
    raw = f"ST{register.table} has the bare numbers"
    if matches:
        raise Failure(f"{name} cannot be given in its unit: {matches[0][1].doubt}; {raw}")
    if offered and all(each.time_base is None for each in offered.values()):
        doubt = next(iter(offered.values())).doubt
        raise Failure(f"which register is {name} cannot be told: {doubt}; {raw}")
    others = ", ".join(each.name for each in offered.values()) or "none of its kind"
    raise Absent(f"the meter has no {name}; ST{register.table} has {others}")


def _trimmed(number: Decimal, decimals: int) -> Decimal:
    """Without zeros beyond `decimals`, as ST12 has no multiplier for tenths."""
    whole, _, fraction = f"{number:f}".partition(".")
    return Decimal(f"{whole}.{fraction[:decimals]}{fraction[decimals:].rstrip('0')}")


async def in_units(tables: RemoteTables, table: int, value: Any) -> Any:
    """ST23 or ST28, as far as it goes, with a `Reading` for each register."""
    try:
        selections, sources = await tables.values(SELECTIONS[table]), await Sources.of(tables)
    except Failure as failure:
        selections, sources = {}, Sources([], str(failure))
    value = deepcopy(value)
    for selection, place, holder, key in _registers(value):
        indexes = selections.get(selection)
        source = sources[indexes[place]] if indexes else sources[place]._replace(name="unknown")
        holder[key] = source.reading(holder[key])
    return value


def _registers(value: Mapping[str, Any]) -> Iterator[tuple[str, int, Any, str | int]]:
    """Each one's list of selections and its place there, and where its number is held."""
    for block in [value.get(_TOTALS, {}), *value.get("TIER_DATA_BLOCK", ())]:
        for place in range(len(block.get("SUMMATIONS", ()))):
            yield "SUMMATION_SELECT", place, block["SUMMATIONS"], place
        for place, demand in enumerate(block.get("DEMANDS", ())):
            for name in demand.keys() & {"CUM_DEMAND", "CONT_CUM_DEMAND"}:
                yield "DEMAND_SELECT", place, demand, name
            for occurrence in range(len(demand.get("DEMAND", ()))):
                yield "DEMAND_SELECT", place, demand["DEMAND"], occurrence
        for place, coincident in enumerate(block.get("COINCIDENTS", ())):
            for occurrence in range(len(coincident["COINCIDENT_VALUES"])):
                yield "COINCIDENT_SELECT", place, coincident["COINCIDENT_VALUES"], occurrence
    for place, demand in enumerate(value.get("PRESENT_DEMAND", ())):
        if "DEMAND_VALUE" in demand:
            yield "PRESENT_DEMAND_SELECT", place, demand, "DEMAND_VALUE"
    for place in range(len(value.get("PRESENT_VALUE", ()))):
        yield "PRESENT_VALUE_SELECT", place, value["PRESENT_VALUE"], place
