"""The meter's sources, and the registers that show them: ST23 and ST28."""

from typing import Any

from nodes.meter.c12.tables.clock import shown
from nodes.meter.objects.registers import whole_units
from nodes.metering.metering import Metering
from protocols.c12.tables.codes import DELIVERED, LAGGING, RECEIVED, IdCode, Measure, TimeBase

_POWERS = ((IdCode.WATTS, DELIVERED), (IdCode.WATTS, RECEIVED), (IdCode.VARS, LAGGING))

SUMMATIONS = [Measure(code, TimeBase.BULK, quadrants) for code, quadrants in _POWERS]
CHANNELS = [each._replace(time_base=TimeBase.NET_BULK) for each in SUMMATIONS]
DEMAND = Measure(IdCode.WATTS, TimeBase.BLOCK_DEMAND, DELIVERED)


def _present(code: IdCode, quadrants: tuple[int, ...] = (), exponent: int = 0) -> Measure:
    return Measure(code, TimeBase.INSTANTANEOUS, quadrants, exponent)


PRESENT_VALUES = {
    _present(IdCode.WATTS, DELIVERED): ("import_w", 0),
    _present(IdCode.WATTS, RECEIVED): ("export_w", 0),
    _present(IdCode.VARS, LAGGING): ("reactive_var", 0),
    _present(IdCode.RMS_VOLTS, exponent=-2): ("volts", 1),
    _present(IdCode.RMS_AMPERES, exponent=-3): ("amperes", 3),
    _present(IdCode.POWER_FACTOR, exponent=-3): ("power_factor", 3),
    _present(IdCode.FREQUENCY, exponent=-2): ("hertz", 2),
}
"""Each with its part of the `Flow`, and the decimals that it has in every protocol."""

SOURCES = [*SUMMATIONS, *CHANNELS, DEMAND, *PRESENT_VALUES]


def current(metering: Metering, demand_resets: int) -> dict[str, Any]:
    peak = metering.maximum_demand()
    time = shown(peak.clock_s, peak.utc_offset_min).replace(second=0)
    return {
        "NBR_DEMAND_RESETS": demand_resets % 256,
        "TOT_DATA_BLOCK": {
            "SUMMATIONS": list(map(whole_units, metering.energy())),
            "DEMANDS": [{"EVENT_TIME": [time], "DEMAND": [peak.watts]}],
        },
    }


def present(metering: Metering) -> dict[str, Any]:
    flow = metering.flow()
    return {
        "PRESENT_VALUE": [
            round(getattr(flow, name) * 10**decimals) * 10 ** (-measure.exponent - decimals)
            for measure, (name, decimals) in PRESENT_VALUES.items()
        ]
    }
