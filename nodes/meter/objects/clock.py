"""The Clock object."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import cache

from nodes.meter.objects.switches import to_date_time, to_switch
from nodes.metering import demand
from nodes.metering.events import Status
from nodes.metering.metering import Metering
from nodes.metering.timekeeper import EARLIEST_S, LATEST_S
from nodes.metering.zone import UTC_OFFSETS_MIN, Switch
from protocols.dlms.axdr import Data
from protocols.dlms.classes.clock import PRESET_TIME, ClockBase, ClockStatus, PresetTime
from protocols.dlms.codes import DataAccessResult
from protocols.dlms.date_time import DateTime
from protocols.dlms.device import CosemObject
from protocols.dlms.errors import Refusal
from protocols.dlms.interface import Instance
from protocols.dlms.schema import DATE_TIME, Array, Structure

_SHIFTS_S = range(-900, 901)
_SAVINGS_MIN = range(-120, 121)
_FIELDS = ("year", "month", "day_of_month", "hour", "minute", "second", "hundredths")
_KEPT = Structure(lambda *parts: parts, (DATE_TIME, DATE_TIME, Array(PRESET_TIME)))


class Clock(CosemObject):
    """Shows local time. `time_zone` and deviations have the standard's sign: UTC+2 is -120.

    `measuring_period_s` gives the load profile's capture period, or 0 if it has none.
    """

    clock_base = ClockBase.INTERNAL_CRYSTAL

    def __init__(
        self,
        instance: Instance,
        metering: Metering | None = None,
        measuring_period_s: Callable[[], int] = lambda: 0,
    ) -> None:
        super().__init__(instance)
        self._metering = metering = metering or Metering()
        self._measuring_period_s = measuring_period_s
        # As they were written, with the fields that the zone has no use for.
        self._begin = to_date_time(metering.zone.begin)
        self._end = to_date_time(metering.zone.end)
        self._preset: PresetTime | None = None

    @property
    def time(self) -> DateTime:
        metering = self._metering
        now = metering.now()
        return date_time(metering.zone.local(now.clock_s), metering.status(now))

    @time.setter
    def time(self, value: DateTime) -> None:
        self._step_to(self._meant_by(value))

    @property
    def time_zone(self) -> int:
        return -self._metering.zone.utc_offset_min

    @time_zone.setter
    def time_zone(self, minutes: int) -> None:
        _require(-minutes in UTC_OFFSETS_MIN)
        self._metering.set_zone(self._metering.zone._replace(utc_offset_min=-minutes))

    @property
    def status(self) -> int:
        return clock_status(self._metering.status())

    @property
    def daylight_savings_begin(self) -> DateTime:
        return self._begin

    @daylight_savings_begin.setter
    def daylight_savings_begin(self, value: DateTime) -> None:
        self._metering.set_zone(self._metering.zone._replace(begin=_switch(value)))
        self._begin = value

    @property
    def daylight_savings_end(self) -> DateTime:
        return self._end

    @daylight_savings_end.setter
    def daylight_savings_end(self, value: DateTime) -> None:
        self._metering.set_zone(self._metering.zone._replace(end=_switch(value)))
        self._end = value

    @property
    def daylight_savings_deviation(self) -> int:
        return self._metering.zone.saving_min

    @daylight_savings_deviation.setter
    def daylight_savings_deviation(self, minutes: int) -> None:
        _require(minutes in _SAVINGS_MIN)
        self._metering.set_zone(self._metering.zone._replace(saving_min=minutes))

    @property
    def daylight_savings_enabled(self) -> bool:
        return self._metering.zone.saving_enabled

    @daylight_savings_enabled.setter
    def daylight_savings_enabled(self, enabled: bool) -> None:
        self._metering.set_zone(self._metering.zone._replace(saving_enabled=enabled))

    def adjust_to_quarter(self, _: int) -> None:
        self._adjust_to_nearest(900)

    def adjust_to_measuring_period(self, _: int) -> None:
        self._adjust_to_nearest(self._measuring_period_s() or demand.PERIOD_S)

    def adjust_to_minute(self, _: int) -> None:
        self._adjust_to_nearest(60)

    def adjust_to_preset_time(self, _: int) -> None:
        """Only while the clock is within the preset's validity interval."""
        if self._preset is None:
            raise Refusal(DataAccessResult.OTHER_REASON)
        preset_time, start, end = self._preset
        now = self._metering.zone.local(self._metering.now().clock_s)
        _require(start.span().starts_by(now) and end.span().lasts_until(now))
        self._step_to(self._meant_by(preset_time))

    def preset_adjusting_time(self, preset: PresetTime) -> None:
        self._meant_by(preset.preset_time)
        try:
            preset.validity_interval_start.span()
            preset.validity_interval_end.span()
        except ValueError:
            raise Refusal(DataAccessResult.TYPE_UNMATCHED) from None
        self._preset = preset

    def shift_time(self, seconds: int) -> None:
        _require(seconds in _SHIFTS_S)
        with self._metering.changing() as now:
            self._step_to(now.clock_s + seconds)

    def snapshot(self) -> Data:
        return _KEPT.pack((self._begin, self._end, [self._preset] if self._preset else []))

    def restore(self, snapshot: Data) -> None:
        self._begin, self._end, presets = _KEPT.unpack(snapshot)
        self._preset = presets[0] if presets else None

    def _adjust_to_nearest(self, period_s: int) -> None:
        """Half a period goes up, as 30 seconds do to the next minute."""
        with self._metering.changing() as now:
            offset_s = self._metering.zone.offset_min(now.clock_s) * 60
            periods = (now.clock_s + offset_s + period_s / 2) // period_s
            self._step_to(periods * period_s - offset_s)

    def _step_to(self, clock_s: float) -> None:
        _require(EARLIEST_S <= clock_s < LATEST_S)
        self._metering.set_clock(clock_s)

    def _meant_by(self, value: DateTime) -> float:
        """Without a deviation it is local time, and its status picks from an hour that repeats."""
        zone = self._metering.zone
        try:
            meant = self._completed(value).to_datetime()
        except ValueError:
            raise Refusal(DataAccessResult.TYPE_UNMATCHED) from None
        _require(1900 <= meant.year < 9000)
        if meant.tzinfo:
            return meant.timestamp()
        status = self.status if value.clock_status is None else value.clock_status
        return zone.to_utc_s(meant, bool(status & ClockStatus.DAYLIGHT_SAVING_ACTIVE))

    def _completed(self, value: DateTime) -> DateTime:
        """Fields that are not specified stay as they are, but a given minute starts at its zero."""
        fields = _FIELDS if value.minute is None else _FIELDS[:-2]
        missing = [name for name in fields if getattr(value, name) is None]
        if len(missing) == len(_FIELDS):
            raise ValueError("nothing is specified")
        now = self._metering.zone.local(self._metering.now().clock_s)
        present = DateTime.of(now.astimezone(value.zone or now.tzinfo))
        return replace(value, **{name: getattr(present, name) for name in missing})


def date_time(local: datetime, status: int) -> DateTime:
    """`status` is an interval's, and gives the clock_status."""
    return DateTime.of(local, clock_status(status))


@cache
def clock_status(status: int) -> int:
    doubtful = ClockStatus.DOUBTFUL_VALUE.value if status & Status.CLOCK_DOUBTFUL.value else 0
    saving = status & Status.DAYLIGHT_SAVING.value
    return doubtful | (ClockStatus.DAYLIGHT_SAVING_ACTIVE.value if saving else 0)


def _switch(value: DateTime) -> Switch | None:
    try:
        return to_switch(value)
    except ValueError:
        raise Refusal(DataAccessResult.TYPE_UNMATCHED) from None


def _require(condition: bool) -> None:
    if not condition:
        raise Refusal(DataAccessResult.OTHER_REASON)
