"""Reads and sets a meter's clock, which most meters keep as a time and a date."""

from contextlib import suppress
from datetime import datetime, time
from typing import NamedTuple

from nodes.hes.errors import Failure
from nodes.readers.iec.names import find
from nodes.readers.iec.session import Learnt, Session
from protocols.iec62056_21.addresses import CLOCK, DATE, TIME
from protocols.iec62056_21.data_sets import DataSet
from protocols.iec62056_21.messages import Malformed
from protocols.iec62056_21.stamps import Stamp, parse_date

_JUST_AFTER_MIDNIGHT = time(0, 5)


class Shown(NamedTuple):
    stamp: Stamp
    asked: datetime
    round_trip_s: float


class Dial:
    """It writes a time and a date in the form in which the meter last showed them."""

    def __init__(self, learnt: Learnt) -> None:
        self._learnt = learnt
        self._time = self._date = ""

    async def read(self, session: Session) -> Shown:
        try:
            return await self._read(session)
        except Malformed as error:
            raise Failure(f"cannot read the clock: {error}") from None

    async def set(self, session: Session, stamp: Stamp) -> None:
        await session.program()
        if self._learnt.is_ours:
            await session.write("the clock", DataSet.of(CLOCK, str(stamp)))
            return
        if not self._time:
            await self.read(session)
        await session.write("the clock", DataSet.of(TIME, stamp.like(self._time, "%H%M%S")))
        if parse_date(self._date) != stamp.moment.date():
            await session.write("the clock", DataSet.of(DATE, stamp.like(self._date, "%y%m%d")))
        self._time = self._date = ""

    async def _read(self, session: Session) -> Shown:
        exchanges = session.exchanges
        if not await session.program():
            stamp = stamp_in(await session.readout())
        elif self._learnt.is_ours:
            stamp = Stamp.parse(await _text(session, CLOCK))
        else:
            date_text, time_text = await _text(session, DATE), await _text(session, TIME)
            shown = Shown(Stamp.of(date_text, time_text), exchanges.asked, exchanges.round_trip_s)
            if shown.stamp.moment.time() < _JUST_AFTER_MIDNIGHT:
                date_text = await _text(session, DATE)
            stamp = Stamp.of(date_text, time_text)
            self._date, self._time = date_text, time_text
            return shown._replace(stamp=stamp)
        return Shown(stamp, exchanges.asked, exchanges.round_trip_s)


def stamp_in(readout: list[DataSet]) -> Stamp:
    date, time_of_day, both = (find(address, readout) for address in (DATE, TIME, CLOCK))
    if date is None or time_of_day is None:
        raise Failure(f"the meter's readout has no clock ({TIME} and {DATE})")
    stamp = Stamp.of(date.values[0].text, time_of_day.values[0].text)
    with suppress(Malformed):
        if both and (seasoned := Stamp.parse(both.values[0].text)).moment == stamp.moment:
            return seasoned
    return stamp


async def _text(session: Session, address: str) -> str:
    return (await session.read("the clock", address)).values[0].text
