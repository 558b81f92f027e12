"""The time on a meter's clock, and the way in which that meter writes times."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone

from nodes.hes import values
from nodes.hes.errors import Failure
from nodes.hes.session import Session
from nodes.meter.defaults import CLOCK
from protocols.dlms import schema
from protocols.dlms.axdr import Data
from protocols.dlms.classes.clock import ClockStatus
from protocols.dlms.date_time import DateTime
from protocols.dlms.errors import Refusal

_DAYLIGHT_SAVING_ACTIVE = ClockStatus.DAYLIGHT_SAVING_ACTIVE.value
_MAX_DEVIATION_MIN = 14 * 60


@dataclass(frozen=True)
class MeterTime:
    """`shown` has its deviation with the standard's sign, whichever the meter uses."""

    shown: DateTime
    opposite_deviation: bool

    @classmethod
    def of(cls, session: Session, answer: Data | Refusal) -> "MeterTime":
        """Every field is unspecified if the meter did not give a date-time."""
        turned = session.settings.opposite_deviation
        try:
            shown = schema.DATE_TIME.unpack(answer) if isinstance(answer, Data) else DateTime()
        except ValueError:
            shown = DateTime()
        return cls(values.opposite(shown) if turned else shown, turned)

    @property
    def now(self) -> datetime | None:
        """Naive if the meter gives no deviation, and `None` if it names no moment."""
        try:
            return self.shown.to_datetime()
        except ValueError:
            return None

    async def zone(self, session: Session) -> timezone:
        """The offset now in force. Without a deviation, that takes the clock's other attributes."""
        deviation = self.shown.deviation
        if deviation is None:
            deviation = await self._deviation(session)
        if deviation is None or abs(deviation) > _MAX_DEVIATION_MIN:
            raise Failure("the meter's clock does not tell its offset from UTC")
        return timezone(timedelta(minutes=-deviation))

    def written(self, moment: datetime) -> Data:
        """A time in the meter's zone, with a deviation only if the meter itself gives one."""
        if self.shown.deviation is None:
            moment = moment.replace(tzinfo=None)
        status = (self.shown.clock_status or 0) & _DAYLIGHT_SAVING_ACTIVE
        date_time = DateTime.of(moment, status)
        if self.shown.hundredths is None:
            date_time = replace(date_time, hundredths=None)
        if self.opposite_deviation:
            date_time = values.opposite(date_time)
        return schema.DATE_TIME.pack(date_time)

    async def _deviation(self, session: Session) -> int | None:
        names = "time_zone", "status", "daylight_savings_enabled", "daylight_savings_deviation"
        answers = await session.get_list("the time zone", [CLOCK.attribute(x) for x in names])
        time_zone, status, enabled, saving_min = (
            int(x.value) if isinstance(x, Data) and isinstance(x.value, int) else None
            for x in answers
        )
        if time_zone is None:
            return None
        if self.opposite_deviation:
            time_zone = -time_zone
        if self.shown.clock_status is not None:
            status = self.shown.clock_status
        if status is None or status == 0xFF:
            return time_zone if enabled == 0 else None
        if not status & _DAYLIGHT_SAVING_ACTIVE:
            return time_zone
        return None if saving_min is None else time_zone - saving_min
