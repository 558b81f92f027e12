"""What a connector's meter shows, and in which units."""

from collections.abc import Mapping
from dataclasses import dataclass

from protocols.ocpp.frames import Payload
from protocols.ocpp.versions import Version


@dataclass(frozen=True)
class Unit:
    """An amount in its measurand's first unit is `scale` times that in this one, plus `offset`."""

    name: str
    scale: float = 1.0
    offset: float = 0.0

    def to_base(self, amount: float) -> float:
        return amount * self.scale + self.offset

    def from_base(self, amount: float) -> float:
        return (amount - self.offset) / self.scale


def _with_kilo(*names: str) -> tuple[Unit, ...]:
    return tuple(unit for name in names for unit in (Unit(name), Unit(f"k{name}", 1000)))


_WAYS = ("Import", "Export")
_METERED = [f"{way}.{kind}" for way in _WAYS for kind in ("Register", "Interval")]
_IN_BOTH = {
    **{f"Energy.Active.{each}": _with_kilo("Wh") for each in _METERED},
    **{f"Energy.Reactive.{each}": _with_kilo("varh") for each in _METERED},
    **{f"Power.Active.{way}": _with_kilo("W") for way in _WAYS},
    **{f"Power.Reactive.{way}": _with_kilo("var") for way in _WAYS},
    **{f"Current.{way}": (Unit("A"),) for way in (*_WAYS, "Offered")},
    "Power.Offered": _with_kilo("W"),
    "Power.Factor": (Unit(""),),
    "Frequency": (Unit("Hz"),),
    "SoC": (Unit("Percent"),),
    "Voltage": (Unit("V"),),
}
_DEGREES = (
    Unit("Celsius"),
    Unit("Celcius"),  # As the first schemas of 1.6 spell it.
    Unit("Fahrenheit", 5 / 9, -160 / 9),
    Unit("K", 1, -273.15),
)
UNITS: Mapping[Version, Mapping[str, tuple[Unit, ...]]] = {
    "1.6": {**_IN_BOTH, "RPM": (Unit(""),), "Temperature": _DEGREES},
    "2.0.1": {
        **_IN_BOTH,
        "Energy.Active.Net": _with_kilo("Wh"),
        "Energy.Reactive.Net": _with_kilo("varh"),
        **{f"Energy.Apparent.{way}": _with_kilo("VAh") for way in (*_WAYS, "Net")},
    },
}
"""The measurands of each version, with the units that they may have."""


def unit_of(measurand: str, name: str | None) -> Unit:
    """The measurand's first unit, unless it has one of that name."""
    units = UNITS["1.6"].get(measurand) or UNITS["2.0.1"][measurand]
    return next((unit for unit in units if unit.name == name), units[0])


@dataclass(frozen=True)
class Sample:
    measurand: str
    value: float
    unit: str
    phase: str | None = None
    location: str | None = None

    def sampled_value(self, version: Version, context: str) -> Payload:
        """As that version's SampledValue."""
        decimals = 5 if self.unit.startswith("k") else 2
        text = f"{self.value:z.{decimals}f}".rstrip("0").rstrip(".")
        sampled: Payload = {"value": text, "context": context, "measurand": self.measurand}
        sampled |= {"phase": self.phase, "location": self.location}
        if version == "1.6":
            sampled["unit"] = None if self.unit in ("", "Hz") else self.unit  # 1.6 has no hertz.
        else:
            sampled["value"] = float(text) if "." in text else int(text)
            sampled["unitOfMeasure"] = {"unit": self.unit} if self.unit else None
        return {key: value for key, value in sampled.items() if value is not None}
