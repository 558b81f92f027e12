"""Power stages for tests. Times are given as seconds after T0."""

from nodes.charger.power import PowerStage
from nodes.messages.stations import ConnectorSpec, Sampling, StationSpec, Supply
from tests.protocols.ocpp.profiles import T0, installed

POWER, CURRENT, VOLTAGE = "Power.Active.Import", "Current.Import", "Voltage"
INTERVAL = "Energy.Active.Import.Interval"
AC = Supply()  # 3 x 230 V x 32 A
SHARED = Supply(is_shared=True)
DC = Supply(100_000, is_shared=True, current="DC", voltage_v=400, phases=0)


def stage(*profiles, supply=AC, evses=(1,), lists=(), charging=(1,), seed="1", **others):
    """`evses` has the EVSE of each connector, and `lists` the measurands of each."""
    version, registers_wh = others.pop("version", "1.6"), others.pop("registers_wh", {})
    connectors = tuple(
        ConnectorSpec(n, evse, None, tuple(lists)) for n, evse in enumerate(evses, 1)
    )
    spec = StationSpec("cs", version, connectors, supply=supply, sampling=Sampling(**others))
    made = PowerStage(spec, seed, installed(*profiles), registers_wh)
    for connector in charging:
        made.start(connector, T0)
    return made


def by_phase(power, measurand, at_s=0, connector=1):
    return {each.phase: each.value for each in power.sample(connector, [measurand], T0 + at_s)}


def shown(power, measurand, at_s=0, connector=1):
    return by_phase(power, measurand, at_s, connector)[None]
