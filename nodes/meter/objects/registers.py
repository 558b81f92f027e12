"""Register objects, and those that show what the meter measures."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nodes.messages import DeclaredObject
from nodes.meter import defaults
from nodes.meter.objects.clock import date_time
from nodes.meter.objects.values import Computed, Stored, data, typed_instance
from nodes.metering.metering import Metering
from nodes.metering.registers import Channel
from nodes.metering.zone import moment
from protocols.dlms import classes
from protocols.dlms.axdr import Data, Tag
from protocols.dlms.date_time import DateTime
from protocols.dlms.device import CosemObject
from protocols.dlms.interface import Instance
from protocols.dlms.obis import Obis
from protocols.dlms.schema import Simple, Type
from protocols.dlms.units import UNITS, ScalerUnit

_ROLLS_OVER_AT = 1 << 32

_ENERGIES: tuple[tuple[Instance, Channel, str], ...] = (
    (defaults.ENERGY, "imported", "Wh"),
    (defaults.ENERGY_EXPORT, "exported", "Wh"),
    (defaults.REACTIVE_ENERGY, "reactive", "varh"),
)
_FLOWS = (
    (defaults.POWER, "import_w", Tag.DOUBLE_LONG_UNSIGNED, 0, "W"),
    (defaults.POWER_EXPORT, "export_w", Tag.DOUBLE_LONG_UNSIGNED, 0, "W"),
    (defaults.REACTIVE_POWER, "reactive_var", Tag.DOUBLE_LONG_UNSIGNED, 0, "var"),
    (defaults.VOLTAGE, "volts", Tag.LONG_UNSIGNED, -1, "V"),
    (defaults.CURRENT, "amperes", Tag.DOUBLE_LONG_UNSIGNED, -3, "A"),
    (defaults.POWER_FACTOR, "power_factor", Tag.LONG_UNSIGNED, -3, ""),
    (defaults.FREQUENCY, "hertz", Tag.LONG_UNSIGNED, -2, "Hz"),
)


class StoredRegister(Stored[Any]):
    """`reset` makes a number zero, and anything else what it was at first."""

    def __init__(self, instance: Instance, value: Any, scaler_unit: ScalerUnit) -> None:
        super().__init__(instance, value)
        self._scaler_unit = scaler_unit
        self._default = type(value)() if type(value) in (int, float) else value

    @property
    def scaler_unit(self) -> ScalerUnit:
        return self._scaler_unit

    def reset(self, _: int) -> None:
        self.value = self._default


class ComputedRegister(Computed[Any]):
    """Without `on_reset` it is an instantaneous value, which the next measurement replaces."""

    def __init__(
        self,
        instance: Instance,
        compute: Callable[[], Any],
        scaler_unit: ScalerUnit,
        on_reset: Callable[[], None] | None = None,
    ) -> None:
        super().__init__(instance, compute)
        self._scaler_unit = scaler_unit
        self._on_reset = on_reset

    @property
    def scaler_unit(self) -> ScalerUnit:
        return self._scaler_unit

    def reset(self, _: int) -> None:
        if self._on_reset:
            self._on_reset()


class MaximumDemand(CosemObject):
    """An Extended register. `status` has the load profile's clock bits as of `capture_time`."""

    scaler_unit = ScalerUnit(0, UNITS["W"])

    def __init__(self, instance: Instance, metering: Metering) -> None:
        super().__init__(instance)
        self._metering = metering

    @property
    def value(self) -> Data:
        return Data(Tag.DOUBLE_LONG_UNSIGNED, self._metering.maximum_demand().watts)

    @property
    def status(self) -> Data:
        return Data(Tag.UNSIGNED, self._metering.maximum_demand().status)

    @property
    def capture_time(self) -> DateTime:
        peak = self._metering.maximum_demand()
        return date_time(moment(peak.clock_s, peak.utc_offset_min), peak.status)

    def reset(self, _: int) -> None:
        self._metering.reset_demand()


def register(
    logical_name: Obis | str,
    value_type: Type,
    value: Any,
    unit: str = "",
    *,
    scaler: int = 0,
    writable: bool = False,
) -> StoredRegister | ComputedRegister:
    """A Register. `value` is a plain value of that type, or a function that gives one."""
    if unit not in UNITS:
        raise ValueError(f"COSEM has no unit {unit!r}; a prefix such as k goes into the scaler")
    instance = typed_instance(classes.REGISTER, logical_name, value_type, writable)
    kind = ComputedRegister if callable(value) else StoredRegister
    return kind(instance, value, ScalerUnit(scaler, UNITS[unit]))


def declared(wanted: DeclaredObject) -> CosemObject:
    name, value_type, value = wanted.logical_name, Simple(wanted.value.tag), wanted.value.value
    if wanted.scaler_unit is None:
        return data(name, value_type, value, writable=wanted.writable)
    instance = typed_instance(classes.REGISTER, name, value_type, wanted.writable)
    return StoredRegister(instance, value, wanted.scaler_unit)


def whole_units(thousandths: int) -> int:
    """What an energy register shows."""
    return thousandths // 1000 % _ROLLS_OVER_AT


def measured(metering: Metering) -> list[CosemObject]:
    def energy(channel: Channel) -> Data:
        return Data(Tag.DOUBLE_LONG_UNSIGNED, whole_units(getattr(metering.energy(), channel)))

    def flow(name: str, tag: Tag, scaler: int) -> Data:
        return Data(tag, round(getattr(metering.flow(), name) * 10**-scaler))

    energies = (
        ComputedRegister(
            instance,
            partial(energy, channel),
            ScalerUnit(0, UNITS[unit]),
            partial(metering.reset_energy, channel),
        )
        for instance, channel, unit in _ENERGIES
    )
    flows = (
        ComputedRegister(
            instance, partial(flow, name, tag, scaler), ScalerUnit(scaler, UNITS[unit])
        )
        for instance, name, tag, scaler, unit in _FLOWS
    )
    return [*energies, *flows, MaximumDemand(defaults.MAXIMUM_DEMAND, metering)]
