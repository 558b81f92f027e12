"""The meter's model as data sets and profiles. Values are those of its DLMS objects."""

import hmac
from collections.abc import Iterator
from datetime import UTC
from decimal import Decimal

from nodes.messages import MeterConfig
from nodes.meter import defaults
from nodes.meter.iec.clock import Clock, stamp
from nodes.meter.iec.identity import identification
from nodes.meter.iec.objects import value_of, write_to
from nodes.meter.model import Model
from nodes.metering.events import Event
from nodes.metering.history import Interval
from protocols.dlms.device import CosemObject
from protocols.iec62056_21 import metersim, profile
from protocols.iec62056_21.addresses import DEVICE_ADDRESS, Code, is_same, short
from protocols.iec62056_21.data_sets import DataSet, Value
from protocols.iec62056_21.server import Refusal
from protocols.iec62056_21.stamps import Stamp

_ERROR_WORD = DataSet.of("F.F", "00000000")
_READOUT = (
    *(defaults.SERIAL_NUMBER, defaults.FIRMWARE_VERSION, defaults.RELAY),
    *(defaults.ENERGY, defaults.ENERGY_EXPORT, defaults.REACTIVE_ENERGY, defaults.MAXIMUM_DEMAND),
    *(defaults.POWER, defaults.POWER_EXPORT, defaults.REACTIVE_POWER),
    *(defaults.VOLTAGE, defaults.CURRENT, defaults.POWER_FACTOR, defaults.FREQUENCY),
)


class View:
    """The `Application` of all of a meter's sessions."""

    def __init__(self, config: MeterConfig, model: Model) -> None:
        assert model.history
        self.history = model.history
        self.identification = identification(config)
        self._password = config.secrets.iec_password
        self._model = model
        self._metering = model.metering
        self._clock = Clock(model.metering)

    @property
    def address(self) -> Value:
        return Value.of_octets(self._model.serial_number)

    def admits(self, password: str) -> bool:
        if not (is_right := hmac.compare_digest(password.encode(), self._password)):
            self._metering.report(Event.AUTHENTICATION_FAILED)
        return is_right

    def readout(self) -> list[DataSet]:
        objects = self._model.device.objects
        with self._metering.at(self._metering.now()):
            return [
                *self._own(),
                *(
                    DataSet(short(x.logical_name), (value_of(objects[x.logical_name]),))
                    for x in _READOUT
                ),
            ]

    def read(self, address: str) -> tuple[Value, ...]:
        for own in self._own():
            if is_same(address, own.address):
                return own.values
        return (value_of(self._object_at(address)),)

    def write(self, address: str, value: Value) -> None:
        if self._clock.takes(address, value):
            return
        if any(is_same(address, own.address) for own in self._own()):
            raise Refusal("read only")
        write_to(self._object_at(address), value)

    def profile(self, selection: profile.Selection) -> str:
        periods = (
            profile.Period(
                stamp(each),
                each.status,
                profile.REGISTERS,
                tuple(map(_kilo, (each.imported_wh, each.exported_wh, each.reactive_varh))),
            )
            for each in self.history.intervals()
            if self._past(each, selection.start) >= 0 >= self._past(each, selection.end)
        )
        return profile.encode(periods, self.history.period_s)

    def metersim_readout(self) -> list[DataSet]:
        with self._metering.at(self._metering.now()):
            energy, flow = self._metering.energy(), self._metering.flow()
            kwh = energy.imported / 1e6, energy.exported / 1e6
            moment = self._clock.now().moment
        return metersim.readout(self.address, moment, kwh, flow.import_w / 1000, flow.volts)

    def metersim_records(self, wanted: metersim.Range) -> Iterator[metersim.Record]:
        for each in self.history.intervals():
            if wanted.has(moment := stamp(each).moment):
                flow = map(Decimal, (each.volts, each.amperes, each.power_factor))
                yield metersim.Record(moment, _kilo(each.imported_wh), *flow)

    def _own(self) -> list[DataSet]:
        """What is no DLMS object."""
        return [_ERROR_WORD, DataSet(DEVICE_ADDRESS, (self.address,)), *self._clock.data_sets()]

    def _object_at(self, address: str) -> CosemObject:
        objects, code = self._model.device.objects, Code.parse(address)
        if not (names := [name for name in objects if code and code.names(name)]):
            raise Refusal("unknown address")
        return objects[min(names, key=lambda name: name.b)]

    def _past(self, interval: Interval, end: Stamp | None) -> float:
        """By how many seconds it is later. Without a season, the clock's digits are compared."""
        if end is None:
            return 0
        offset_min = self._clock.offset_min(end.season) if end.season else interval.utc_offset_min
        return interval.clock_s + offset_min * 60 - end.moment.replace(tzinfo=UTC).timestamp()


def _kilo(whole: int) -> Decimal:
    return Decimal(whole).scaleb(-3)
