"""The meter's clock as data sets."""

from datetime import UTC, datetime

from nodes.metering.events import Status
from nodes.metering.history import Interval
from nodes.metering.metering import Metering
from nodes.metering.timekeeper import EARLIEST_S, LATEST_S
from nodes.metering.zone import moment
from protocols.iec62056_21.addresses import CLOCK, DATE, TIME, is_same
from protocols.iec62056_21.data_sets import DataSet, Value
from protocols.iec62056_21.server import Refusal
from protocols.iec62056_21.stamps import Season, Stamp, parse_date, parse_time


class Clock:
    def __init__(self, metering: Metering) -> None:
        self._metering = metering

    def now(self) -> Stamp:
        zone, clock_s = self._metering.zone, self._metering.now().clock_s
        return _stamp(zone.local(clock_s), zone.saving(clock_s))

    def data_sets(self) -> list[DataSet]:
        now = self.now()
        return [
            DataSet.of(TIME, f"{now.moment:%H:%M:%S}"),
            DataSet.of(DATE, f"{now.moment:%y-%m-%d}"),
            DataSet.of(CLOCK, str(now)),
        ]

    def takes(self, address: str, value: Value) -> bool:
        """Whether the address is one of the clock's. If so, it has been set."""
        with self._metering.at(self._metering.now()):
            now = self.now()
            if is_same(address, CLOCK):
                wanted = Stamp.parse(value.text)
            elif is_same(address, TIME):
                time_of_day, season = parse_time(value.text)
                wanted = Stamp(datetime.combine(now.moment, time_of_day), season)
            elif is_same(address, DATE):
                wanted = Stamp(datetime.combine(parse_date(value.text), now.moment.time()))
            else:
                return False
            if wanted.season:
                clock_s = wanted.moment.replace(tzinfo=UTC).timestamp()
                clock_s -= self.offset_min(wanted.season) * 60
            else:
                clock_s = self._metering.zone.to_utc_s(wanted.moment, now.season is Season.SUMMER)
            if not EARLIEST_S <= clock_s < LATEST_S:
                raise Refusal("bad value")
            self._metering.set_clock(clock_s)
        return True

    def offset_min(self, season: Season) -> int:
        zone = self._metering.zone
        if season is Season.UTC:
            return 0
        return zone.utc_offset_min + zone.saving_min * (season is Season.SUMMER)


def stamp(interval: Interval) -> Stamp:
    is_summer = bool(interval.status & Status.DAYLIGHT_SAVING.value)
    return _stamp(moment(interval.clock_s, interval.utc_offset_min), is_summer)


def _stamp(local: datetime, is_summer: bool) -> Stamp:
    return Stamp(local.replace(tzinfo=None), Season.SUMMER if is_summer else Season.NORMAL)
