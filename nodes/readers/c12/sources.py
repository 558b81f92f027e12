"""What a meter's numbers measure, and in which units, as its ST12 and ST16 say."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from nodes.hes.errors import Failure
from nodes.readers.c12.remote_tables import RemoteTables
from protocols.c12.tables.codes import DELIVERED, LAGGING, RECEIVED, IdCode, Measure, TimeBase

UNSCALED = "unscaled"

_POWERS: Mapping[int, tuple[str, str, Mapping[tuple[int, ...], str]]] = {
    IdCode.WATTS: ("", "W", {DELIVERED: "", RECEIVED: "_export"}),
    IdCode.VARS: ("reactive_", "var", {LAGGING: "", (3, 4): "_export"}),
    IdCode.VOLT_AMPERES: ("apparent_", "VA", {DELIVERED: "", RECEIVED: "_export"}),
}
_LEVELS: Mapping[int, tuple[str, str]] = {
    IdCode.RMS_VOLTS: ("voltage", "V"),
    IdCode.RMS_AMPERES: ("current", "A"),
    IdCode.POWER_FACTOR: ("power_factor", ""),
    IdCode.FREQUENCY: ("frequency", "Hz"),
}
_SEGMENTS = ("", "_a_b", "_b_c", "_c_a", "_neutral", "_a", "_b", "_c")
_AMOUNTS = (TimeBase.BULK, TimeBase.NET_BULK)


class Reading(NamedTuple):
    """A register, in its unit. `source` says what it measures, and why if it is not scaled."""

    value: Decimal
    unit: str
    source: str

    def __str__(self) -> str:
        return f"{self.value:f} {self.unit}".rstrip() + f" ({self.source})"


class Source(NamedTuple):
    """With a `doubt`, its numbers are left as they are, and its `unit` says so."""

    name: str
    unit: str = UNSCALED
    factor: Decimal = Decimal(1)
    doubt: str = ""
    time_base: int | None = None
    scalar: int = 1

    def scale(self, number: int | Decimal) -> Decimal:
        return number * self.factor / self.scalar

    def reading(self, value: Any) -> Any:
        """What is no number stays as it is."""
        if not isinstance(value, int | Decimal):
            return value
        return Reading(
            self.scale(value), self.unit, "; ".join(filter(None, (self.name, self.doubt)))
        )

    def doubted(self, doubt: str, unit: str = UNSCALED) -> "Source":
        return self._replace(unit=unit, factor=Decimal(1), scalar=1, doubt=doubt)


class Sources:
    """By their index in ST16. One that cannot be told has a doubt that says why."""

    def __init__(self, listed: list[Source], otherwise: str = "ST16 has no such source") -> None:
        self._listed = listed
        self._otherwise = otherwise

    def __getitem__(self, index: int) -> Source:
        if index < len(self._listed):
            return self._listed[index]
        return Source(f"source_{index}", doubt=self._otherwise)

    @classmethod
    async def of(cls, tables: RemoteTables) -> "Sources":
        try:
            if (await tables.values(0))["FORMAT_CONTROL_1"]["MODEL_SELECT"]:
                return cls([], "ST0 says that the sources are not in ST16")
            links = (await tables.values(16)).get("SOURCES_LINK", ())
            entries = iter((await tables.values(12)).get("UOM_ENTRY", ()))
        except Failure as failure:
            return cls([], str(failure))
        # ST12 has an entry only for each source that says so.
        return cls(
            [
                _source(index, link, next(entries, None) if link["UOM_ENTRY_FLAG"] else None)
                for index, link in enumerate(links)
            ]
        )


def _source(index: int, link: Mapping[str, bool], entry: dict[str, Any] | None) -> Source:
    if entry is None:
        return Source(f"source_{index}", doubt="ST12 gives it no unit")
    measure = Measure.of(entry)
    described = None if entry["NFS"] or entry["ID_RESOURCE"] else _name_and_unit(measure)
    if described is None:
        return Source(f"source_{index}", doubt="meternet does not know its unit in ST12")
    name, unit = described
    name += "_net" * entry["NET_FLOW_ACCOUNTABILITY"] + _SEGMENTS[entry["SEGMENTATION"]]
    name += "_harmonic" * entry["HARMONIC"]
    factor = Decimal(10) ** measure.exponent
    source = Source(name, unit, factor, time_base=measure.time_base)
    if not link["PULSE_ENGR_FLAG"]:
        return source.doubted("the meter counts it in pulses", "pulses")
    if link["CONSTANTS_FLAG"] and link["CONSTANT_TO_BE_APPLIED"]:
        return source.doubted("the constants of ST15 are still to be applied")
    return source


def _name_and_unit(measure: Measure) -> tuple[str, str] | None:
    code, time_base, quadrants, _ = measure
    if time_base == TimeBase.EVENT_COUNT:
        return None
    if code not in _POWERS:
        return None if time_base in _AMOUNTS else _LEVELS.get(code)
    prefix, unit, usual = _POWERS[code]
    suffix = usual.get(quadrants, f"_q{''.join(map(str, quadrants)) or 0}")
    if time_base in _AMOUNTS:
        return f"{prefix}energy{suffix}", f"{unit}h"
    return f"{prefix}{'power' if time_base == TimeBase.INSTANTANEOUS else 'demand'}{suffix}", unit
